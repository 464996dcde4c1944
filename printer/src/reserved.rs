//! The one place that knows which words a target language keeps for itself.

use crate::Language;

/// C up to C23, C++ up to C++26 (which may include the header), and common extensions.
const C_KEYWORDS: &str = "alignas alignof and and_eq asm auto bitand bitor bool break case catch \
    char char8_t char16_t char32_t class co_await co_return co_yield compl concept const \
    const_cast consteval constexpr constinit continue contract_assert decltype default delete do \
    double dynamic_cast else enum explicit export extern false float for friend goto if inline \
    int long mutable namespace new noexcept not not_eq nullptr operator or or_eq private \
    protected public register reinterpret_cast requires restrict return short signed sizeof \
    static static_assert static_cast struct switch template this thread_local throw true try \
    typedef typeid typename typeof typeof_unqual union unsigned using virtual void volatile \
    wchar_t while xor xor_eq";

/// Macros and types that compilers, or the headers of nearly any program, define.
const C_PREDEFINED: &str = "AVR EOF NULL errno i386 linux unix \
    clock_t div_t double_t float_t mode_t ptrdiff_t size_t ssize_t time_t timer_t wint_t";

/// What `<stdint.h>` gives limits for, apart from its own types.
const C_LIMITED: &str = "PTRDIFF RSIZE SIG_ATOMIC SIZE WCHAR WINT";

/// Of every edition. As a raw identifier, each is a name like any other.
const RUST_KEYWORDS: &str = "abstract as async await become box break const continue do dyn else \
    enum extern false final fn for gen if impl in let loop macro match mod move mut override priv \
    pub ref return static struct trait true try type typeof unsafe unsized use virtual where \
    while yield";

/// Keywords that cannot be raw identifiers.
const RUST_PATH_KEYWORDS: &str = "_ Self crate self super";

/// Whether `name` must give way to another.
pub fn is_reserved(name: &str, language: Language) -> bool {
    match language {
        Language::C => among(C_KEYWORDS, name) || among(C_PREDEFINED, name) || in_stdint(name),
        Language::Rust => among(RUST_PATH_KEYWORDS, name),
    }
}

/// How a name that is not reserved is written.
pub fn spell(name: &str, language: Language) -> String {
    match language {
        Language::Rust if among(RUST_KEYWORDS, name) => format!("r#{name}"),
        _ => name.to_owned(),
    }
}

/// `name` in ASCII letters, digits and underscores.
pub fn ascii(name: &str) -> String {
    let character = |c: char| match c {
        _ if c.is_ascii_alphanumeric() => c.to_string(),
        _ if c.is_alphanumeric() => format!("u{:04x}", u32::from(c)),
        _ => "_".to_owned(),
    };
    name.chars().map(character).collect()
}

/// `name` in the form of an identifier, which may still be a reserved one.
pub fn identifier(name: &str, language: Language) -> String {
    let name = ascii(name);
    let needs_a_letter = match name.as_bytes() {
        [] | [b'0'..=b'9', ..] => true,
        // These belong to the C implementation, whatever follows.
        [b'_', b'_' | b'A'..=b'Z', ..] => language == Language::C,
        _ => false,
    };
    if needs_a_letter {
        format!("v{name}")
    } else {
        name
    }
}

fn among(words: &str, name: &str) -> bool {
    words.split(' ').any(|word| word == name)
}

fn in_stdint(name: &str) -> bool {
    match name.rsplit_once('_') {
        Some((stem, "t")) => is_stdint_stem(stem),
        Some((stem, "MIN" | "MAX" | "WIDTH" | "C")) if stem == stem.to_uppercase() => {
            among(C_LIMITED, stem) || is_stdint_stem(&stem.to_lowercase())
        }
        _ => false,
    }
}

/// Such as `uint_fast8`.
fn is_stdint_stem(stem: &str) -> bool {
    let signed = stem.strip_prefix('u').unwrap_or(stem);
    let family = signed.trim_end_matches(|c: char| c.is_ascii_digit());
    if family == signed {
        among("intmax intptr int_farptr", signed)
    } else {
        among("int int_least int_fast", family)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn knows_the_names_of_stdint() {
        for name in [
            "int32_t",
            "uint_fast8_t",
            "INTPTR_MAX",
            "SIZE_MAX",
            "UINT8_C",
        ] {
            assert!(is_reserved(name, Language::C), "{name}");
        }
        for name in ["int_t", "internal_t", "INTAKE_MAX", "size_MAX"] {
            assert!(!is_reserved(name, Language::C), "{name}");
        }
    }

    #[test]
    fn any_text_becomes_an_identifier() {
        assert_eq!(identifier("P(soc)", Language::C), "P_soc_");
        assert_eq!(identifier("τ1", Language::Rust), "u03c41");
        assert_eq!(identifier("2nd", Language::Rust), "v2nd");
        assert_eq!(identifier("__LINE__", Language::C), "v__LINE__");
    }
}
