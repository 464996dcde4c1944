//! Numbers as people read them.

pub use qestim_dsl::{Scale, number, rounded};

pub fn with_unit(value: f64, unit: &str) -> String {
    format!("{} {unit}", number(value, 9)).trim_end().to_owned()
}

pub fn range(min: f64, max: f64, unit: &str) -> String {
    format!("{} .. {}", number(min, 5), with_unit(rounded(max, 5), unit))
}
