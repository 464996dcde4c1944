//! The floating helpers that a factored covariance calls most, as host code with the same bits.
//! Interpreted, they would make its trials and its lives take ten times as long.

use crate::program::LARGEST;
use crate::program::{Helper, Program};
use crate::soft_float::{Operation, helpers};

#[derive(Clone, Copy, Debug)]
pub(super) enum Shortcut {
    Make,
    Add,
    Mul,
    Reciprocal,
}

const SHORTCUTS: [(Operation, Shortcut); 4] = [
    (Operation::Make, Shortcut::Make),
    (Operation::Add, Shortcut::Add),
    (Operation::Mul, Shortcut::Mul),
    (Operation::Reciprocal, Shortcut::Reciprocal),
];

/// Per helper. A program whose helpers are not the compiler's own has none.
pub(super) fn shortcuts(program: &Program) -> Vec<Option<Shortcut>> {
    let mut shortcuts = vec![None; program.helpers.len()];
    let is_same =
        |(a, b): (&Helper, Helper)| a.body.statements == b.body.statements && a.result == b.result;
    if program.helpers.len() > Operation::Reciprocal as usize
        && program.helpers.iter().zip(helpers()).all(is_same)
    {
        for (operation, shortcut) in SHORTCUTS {
            shortcuts[operation as usize] = Some(shortcut);
        }
    }
    shortcuts
}

impl Shortcut {
    #[inline]
    pub fn apply(self, a: i32, b: i32) -> i32 {
        match self {
            Self::Make => make(a, b),
            Self::Add => add(a, b),
            Self::Mul => mul(a, b),
            Self::Reciprocal => reciprocal(a),
        }
    }
}

fn signed(size: i32, sign: i32) -> i32 {
    if sign < 0 { -size } else { size }
}

fn mantissa(size: i32) -> i32 {
    (size & 0x7F_FFFF) + (1 << 23)
}

fn packed(field: i32, doubled: i32) -> i32 {
    match field {
        ..0 => 0,
        254.. => LARGEST,
        _ => ((field << 23) + ((doubled.min((1 << 25) - 1) + 1) >> 1)).min(LARGEST),
    }
}

fn make(count: i32, shift: i32) -> i32 {
    if count == 0 {
        return 0;
    }
    let up = count.abs().leading_zeros() as i32 - 1;
    let field = shift.clamp(-1024, 1024) - up + 156;
    signed(packed(field, (count.abs() << up) >> 6), count)
}

fn add(a: i32, b: i32) -> i32 {
    let larger = a.abs().max(b.abs()) >> 23;
    let aligned = |x: i32| {
        let bits = (mantissa(x.abs()) << 6) >> (larger - (x.abs() >> 23)).min(31);
        bits * x.signum()
    };
    make(aligned(a) + aligned(b), larger - 156)
}

fn mul(a: i32, b: i32) -> i32 {
    let top = ((i64::from(mantissa(a.abs())) * i64::from(mantissa(b.abs()))) >> 18) as i32;
    let carry = top >> 29;
    let field = (a.abs() >> 23) + (b.abs() >> 23) + carry - 128;
    packed(field, top >> (carry + 4)) * a.signum() * b.signum()
}

fn reciprocal(x: i32) -> i32 {
    let size = x.abs().clamp(1 << 23, 0x7E00_0000);
    let digits = (1i64 << 49) / i64::from(mantissa(size));
    signed(make(digits as i32, 101 - (size >> 23)), x)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Machine;
    use crate::program::Statement;
    use crate::soft_float::quotient::tests::calling;
    use qestim_runtime::Random;

    /// Any code, a small one, one near 1, or one at the end of a range.
    fn operand(random: &mut Random) -> i32 {
        let any = (random.bits() as i32).max(-i32::MAX);
        let ends = [0, LARGEST, -i32::MAX, 0x3FFF_FFFF, 1 << 23];
        match random.bits() % 4 {
            0 => any,
            1 => any % 200,
            2 => signed(0x3F00_0000 + any.abs() % 0x0180_0000, -i32::from(any < 0)),
            _ => ends[any.unsigned_abs() as usize % ends.len()],
        }
    }

    #[test]
    fn each_gives_the_bits_of_its_helper() {
        let mut random = Random::new(1);
        for (operation, shortcut) in SHORTCUTS {
            let mut program = calling(helpers(), operation as usize);
            assert!(shortcuts(&program)[operation as usize].is_some());
            let changed = &mut program.helpers[0].body.statements;
            changed.push(Statement::Comment(String::new()));
            assert!(shortcuts(&program).iter().all(Option::is_none));
            let mut machine = Machine::new(&program);
            for _ in 0..100_000 {
                let [a, b] = [(); 2].map(|()| operand(&mut random));
                let mut interpreted = [0];
                machine.step(&[a, b][..program.inputs.len()], &mut interpreted);
                assert_eq!(
                    shortcut.apply(a, b),
                    interpreted[0],
                    "{shortcut:?} of {a}, {b}"
                );
            }
        }
    }
}
