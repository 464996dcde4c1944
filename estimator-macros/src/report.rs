//! Hands a spec's errors and warnings to rustc.

use crate::invocation::Spec;
use proc_macro2::{Span, TokenStream};
use qestim_dsl::{Diagnostic, Diagnostics, Severity, Sources};
use quote::{quote, quote_spanned};

pub fn errors(spec: &Spec, diagnostics: &Diagnostics) -> syn::Error {
    let errors = diagnostics.items.iter();
    let errors = errors
        .filter(|it| it.severity == Severity::Error)
        .map(|it| {
            let ((first, last), message) = place(spec, it, &diagnostics.sources);
            // Stable Rust cannot join spans, but an error can run from one token to another.
            let [first, last] = [first, last].map(|span| quote_spanned!(span=> _));
            syn::Error::new_spanned(quote!(#first #last), message)
        });
    let all = errors.reduce(|mut all, next| {
        all.combine(next);
        all
    });
    all.unwrap_or_else(|| syn::Error::new(Span::call_site(), diagnostics.render(false)))
}

/// Stable Rust lets a macro warn only through the use of something deprecated.
pub fn warnings(spec: &Spec, diagnostics: &Diagnostics) -> TokenStream {
    let warnings = diagnostics.items.iter().map(|it| {
        let ((span, _), message) = place(spec, it, &diagnostics.sources);
        let mention = quote_spanned!(span=> SpecWarning);
        quote! {
            const _: () = {
                #[deprecated(note = #message)]
                struct SpecWarning;
                let _ = #mention;
            };
        }
    });
    warnings.collect()
}

/// The first and last token to underline, and what to say there.
fn place(spec: &Spec, diagnostic: &Diagnostic, sources: &Sources) -> ((Span, Span), String) {
    let span = match spec {
        Spec::File(path) => path.span(),
        Spec::Inline(inline) => {
            let primary = diagnostic.labels.first().map(|(span, _)| *span);
            let primary = primary.filter(|span| span.file == 0);
            if let Some(tokens) = primary.and_then(|it| inline.locate(it.start..it.end)) {
                return (tokens, beside_tokens(diagnostic, sources));
            }
            Span::call_site()
        }
    };
    ((span, span), with_excerpt(diagnostic, sources))
}

/// For a place that rustc cannot show. It prints the severity itself.
fn with_excerpt(diagnostic: &Diagnostic, sources: &Sources) -> String {
    let text = Diagnostics::new(vec![diagnostic.clone()], sources.clone()).render(false);
    let without_severity = text.split_once(": ").map_or(&*text, |(_, rest)| rest);
    without_severity.trim_end().to_owned()
}

/// For a place that rustc underlines.
fn beside_tokens(diagnostic: &Diagnostic, sources: &Sources) -> String {
    let mut text = diagnostic.message.clone();
    for (span, label) in diagnostic.labels.iter().filter(|it| !it.1.is_empty()) {
        let excerpt = sources.text(*span).lines().next().unwrap_or_default();
        text += &match excerpt {
            "" => format!("\n{label}"),
            _ => format!("\n`{excerpt}`: {label}"),
        };
    }
    if let Some(help) = &diagnostic.help {
        text += &format!("\nhelp: {help}");
    }
    text
}

#[cfg(test)]
mod tests {
    use quote::quote;

    #[test]
    fn an_error_in_a_file_shows_its_line() {
        for call in [
            quote!("tests/specs/mistake.est"),
            quote!(use "tests/specs/mistake.est";),
        ] {
            let error = crate::expand(&syn::parse2(call).unwrap()).unwrap_err();
            let message = error.to_string();
            assert!(message.starts_with("unknown name `curent`"), "{message}");
            assert!(message.contains("mistake.est:3:15"), "{message}");
            assert!(
                message.contains("3 | output load = curent lsb"),
                "{message}"
            );
        }
    }
}
