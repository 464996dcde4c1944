//! Turns an output's count into binary fixed point in SI units, with one multiply and one shift.

use crate::program::Port;

/// The signed integer types that can hold the result, the cheapest first.
const WIDTHS: [u32; 3] = [32, 64, 128];

/// So many of the result's last bits to a count keep every count apart, despite the rounding.
const STEPS_PER_COUNT: f64 = 4.0;

/// The factor has so many more bits than the result, since a count multiplies its error.
const GUARD_BITS: u32 = 30;

/// For a count in the port's range, `((count - anchor) * factor + offset) >> shift` is its value
/// in SI units times `2^fraction_bits`. It fits `bits`, and every step fits `working_bits`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Accessor {
    pub bits: u32,
    pub fraction_bits: u32,
    pub working_bits: u32,
    /// The count in range that is nearest zero: the error of `factor` grows from here.
    pub anchor: i32,
    pub factor: i128,
    pub offset: i128,
    pub shift: u32,
}

impl Accessor {
    /// The narrowest type that keeps the port's counts apart, with the most fraction bits that
    /// its range allows. There is none for a range beyond 2^127 in SI units.
    pub fn of(port: &Port) -> Option<Self> {
        let finest = |bits: u32| {
            let mut fractions = (0..=bits).rev();
            fractions.find_map(|fraction_bits| {
                let with_shift = |shift| Self::fitting(port, bits, fraction_bits, shift);
                // Nothing is wider than 128 bits. A product that fills them needs no guard bits.
                with_shift(GUARD_BITS).or_else(|| with_shift(0).filter(|_| bits == 128))
            })
        };
        let keeps_counts_apart =
            |it: &Self| libm::ldexp(port.counts.lsb, it.fraction_bits as i32) >= STEPS_PER_COUNT;
        let mut candidates = WIDTHS.into_iter().filter_map(finest);
        candidates.find(|it| keeps_counts_apart(it) || it.bits == 128)
    }

    fn fitting(port: &Port, bits: u32, fraction_bits: u32, shift: u32) -> Option<Self> {
        let working_bits = (2 * bits).min(128);
        let scaled = |si: f64| {
            let value = libm::round(libm::ldexp(si, (fraction_bits + shift) as i32));
            (value.abs() < libm::ldexp(1.0, 127)).then_some(value as i128)
        };
        let anchor = port.min.max(0).min(port.max);
        let half = (1 << shift) >> 1;
        let accessor = Self {
            bits,
            fraction_bits,
            working_bits,
            anchor,
            factor: scaled(port.counts.lsb)?,
            offset: scaled(port.counts.to_si(anchor))?.checked_add(half)?,
            shift,
        };
        // The map is monotonic, so the ends of the range decide.
        accessor.convert(port.min)?;
        accessor.convert(port.max)?;
        Some(accessor)
    }

    /// The bits for `count`, unless a step does not fit its type.
    fn convert(&self, count: i32) -> Option<i128> {
        let steps = i128::from(count) - i128::from(self.anchor);
        let factor = fit(self.factor, self.working_bits)?;
        let product = fit(steps.checked_mul(factor)?, self.working_bits)?;
        let sum = fit(product.checked_add(self.offset)?, self.working_bits)?;
        fit(sum >> self.shift, self.bits)
    }
}

fn fit(value: i128, bits: u32) -> Option<i128> {
    matches!(value >> (bits - 1), 0 | -1).then_some(value)
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use qestim_dsl::model::Counts;

    fn port(lsb: f64, zero: f64, min: i32, max: i32) -> Port {
        let written = String::new();
        Port {
            name: "x".into(),
            shape: Default::default(),
            doc: Vec::new(),
            unit: String::new(),
            counts: Counts { lsb, zero, written },
            min,
            max,
            within: None,
        }
    }

    #[test]
    fn picks_the_narrowest_type_with_the_most_fraction_bits() {
        let format = |port| Accessor::of(&port).map(|it| (it.bits, it.fraction_bits));
        assert_eq!(format(port(1e-6, 0.0, 0, 1_000_000)), Some((32, 30)));
        assert_eq!(format(port(0.1, 273.15, -200, 600)), Some((32, 22)));
        assert_eq!(format(port(1e-12, 0.0, 0, 1000)), Some((64, 64)));
        assert_eq!(format(port(3.6e6, 0.0, 0, 1000)), Some((64, 31)));
        assert_eq!(format(port(1e-24, 0.0, 0, 1000)), Some((128, 128)));
        assert_eq!(format(port(1e40, 0.0, 0, 1000)), None);
    }

    #[test]
    fn a_tiny_lsb_keeps_its_digits_at_a_large_count() {
        let port = port(1.517e-30, 0.0, 0, i32::MAX);
        let accessor = Accessor::of(&port).unwrap();
        let si = libm::ldexp(accessor.convert(i32::MAX).unwrap() as f64, -128);
        assert!((si / 1.517e-30 - f64::from(i32::MAX)).abs() < 1e-3);
    }

    proptest! {
        #[test]
        fn stays_within_a_quarter_count(
            exponent in -30.0..25.0_f64,
            mut counts in any::<[i32; 3]>(),
            narrowing in 0..31_u32,
            celsius: bool,
        ) {
            counts.sort_unstable();
            let [min, count, max] = counts.map(|count| count >> narrowing);
            let lsb = libm::pow(10.0, exponent);
            let zero = if celsius && lsb > 1e-9 { 273.15 } else { 0.0 };
            let port = port(lsb, zero, min, max);
            let accessor = Accessor::of(&port).unwrap();
            let bits = accessor.convert(count).unwrap();
            let si = libm::ldexp(bits as f64, -(accessor.fraction_bits as i32));
            prop_assert!((si - port.counts.to_si(count)).abs() <= 0.251 * lsb);
        }
    }
}
