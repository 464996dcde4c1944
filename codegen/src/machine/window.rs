//! Tests of one value against constants, which guard every clamp and normalising shift.

use crate::program::{Binary, Expr};

/// So many values after `start`, going round from the largest `i32` to the least. It holds some
/// values and not all, so what lies outside it is a window too.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Window {
    pub start: i32,
    pub more: u32,
}

impl Window {
    fn between(lo: i64, hi: i64) -> Option<Self> {
        let (lo, hi) = (lo.max(i32::MIN.into()), hi.min(i32::MAX.into()));
        let more = u32::try_from(hi - lo).ok().filter(|&it| it < u32::MAX)?;
        let start = lo as i32;
        Some(Self { start, more })
    }

    fn last(self) -> i32 {
        self.start.wrapping_add_unsigned(self.more)
    }

    pub fn outside(self) -> Self {
        Self {
            start: self.last().wrapping_add(1),
            more: u32::MAX - 1 - self.more,
        }
    }

    #[inline(always)]
    pub fn holds(self, value: i32) -> bool {
        value.wrapping_sub(self.start) as u32 <= self.more
    }

    /// The value that `condition` tests, and where it holds. `None` for any other condition.
    pub fn of(condition: &Expr) -> Option<(&Expr, Self)> {
        let Expr::Binary(test, a, b) = condition else {
            return None;
        };
        if *test == Binary::Or {
            let ((value, low), (other, high)) = (Self::of(a)?, Self::of(b)?);
            let are_ends = low.start == i32::MIN && high.last() == i32::MAX;
            let inside = Self::between(i64::from(low.last()) + 1, i64::from(high.start) - 1)?;
            return (are_ends && value == other).then_some((value, inside.outside()));
        }
        let (value, shift) = match &**a {
            Expr::Binary(Binary::Shr, value, by) => match **by {
                Expr::Int(by @ 0..=30) => (&**value, by),
                _ => (&**a, 0),
            },
            value => (value, 0),
        };
        let Expr::Int(constant) = **b else {
            return None;
        };
        // The values that the shift takes to the constant.
        let first = i64::from(constant) << shift;
        let last = first + (1 << shift) - 1;
        let window = match test {
            Binary::Less => Self::between(i64::MIN, first - 1),
            Binary::LessOrEqual => Self::between(i64::MIN, last),
            Binary::Greater => Self::between(last + 1, i64::MAX),
            Binary::GreaterOrEqual => Self::between(first, i64::MAX),
            Binary::Equal => Self::between(first, last),
            Binary::NotEqual => Self::between(first, last).map(Self::outside),
            _ => None,
        };
        Some((value, window?))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::program::build::{op, with};

    type Test = (Binary, fn(&i32, &i32) -> bool);
    const TESTS: [Test; 6] = [
        (Binary::Less, i32::lt),
        (Binary::LessOrEqual, i32::le),
        (Binary::Greater, i32::gt),
        (Binary::GreaterOrEqual, i32::ge),
        (Binary::Equal, i32::eq),
        (Binary::NotEqual, i32::ne),
    ];
    const EDGES: [i32; 7] = [i32::MIN, -1 << 30, -8, 0, 1, 8, i32::MAX];

    #[test]
    fn a_window_holds_where_its_condition_does() {
        let values = EDGES.map(|it| [it.saturating_sub(1), it, it.saturating_add(1)]);
        let mut simple = Vec::new();
        for ((test, holds), shift) in TESTS
            .into_iter()
            .flat_map(|it| [(it, 0), (it, 3), (it, 30)])
        {
            for constant in EDGES {
                let shifted = with(Binary::Shr, Expr::Input(0), shift);
                let truths = values
                    .concat()
                    .into_iter()
                    .map(|it| holds(&(it >> shift), &constant));
                simple.push((with(test, shifted, constant), Vec::from_iter(truths)));
            }
        }
        let mut all = simple.clone();
        for ((a, of_a), (b, of_b)) in simple
            .iter()
            .flat_map(|a| simple.iter().map(move |b| (a, b)))
        {
            let truths = of_a.iter().zip(of_b).map(|(a, b)| a | b);
            all.push((op(Binary::Or, a.clone(), b.clone()), truths.collect()));
        }
        let mut found = 0;
        for (condition, truths) in &all {
            let Some((_, window)) = Window::of(condition) else {
                continue;
            };
            found += 1;
            for (value, &truth) in values.concat().into_iter().zip(truths) {
                assert_eq!(window.holds(value), truth, "{condition:?} at {value}");
                assert_eq!(window.outside().holds(value), !truth);
            }
        }
        assert!(found > simple.len());
    }
}
