//! Products: of all ways to multiply, the one whose cycles and error cost least together.

use super::Lowering;
use super::fixed::{Fixed, Known, finest_lsb, octaves};

use crate::ssa::{Label, MOST, bits};

pub struct Factor {
    operand: Operand,
    /// The weight of an error in this factor.
    weight: f64,
}

enum Operand {
    Fixed(Fixed),
    /// With its magnitude, and the finest lsb that it fits.
    Known(Known, f64, f64),
}

impl Factor {
    pub fn fixed(x: Fixed, weight: f64) -> Self {
        let operand = Operand::Fixed(x);
        Self { operand, weight }
    }

    pub fn known(known: Known, class: f64, weight: f64) -> Self {
        let reach = known.range().magnitude();
        let operand = Operand::Known(known, reach, finest_lsb(class, reach, 1));
        Self { operand, weight }
    }

    fn lsb(&self) -> f64 {
        match self.operand {
            Operand::Fixed(x) => x.lsb,
            Operand::Known(_, _, lsb) => lsb,
        }
    }
}

#[derive(Clone, Copy)]
enum Shape {
    Single,
    /// This factor is split at this bit, for two products.
    Split(usize, u32),
    /// Both are split at this bit. The product of the low pieces is left out unless `exact`.
    Both {
        at: u32,
        exact: bool,
    },
    Wide {
        shift: u32,
        round: bool,
        limit: Option<i32>,
    },
}

/// A factor with some low bits dropped.
#[derive(Clone, Copy)]
struct Cut {
    shift: u32,
    round: bool,
    magnitude: i64,
    price: f64,
}

#[derive(Clone, Copy)]
pub struct Plan {
    shape: Shape,
    cuts: [Cut; 2],
    pub price: f64,
}

fn is_square(factors: &[Factor; 2]) -> bool {
    matches!([&factors[0].operand, &factors[1].operand], [Operand::Fixed(a), Operand::Fixed(b)] if a.reg == b.reg)
}

/// The bit at which `wide` can be split so that both pieces times `narrow` fit.
fn split_bit(wide: i64, narrow: i64) -> Option<u32> {
    let room = MOST / narrow.max(1);
    let fits = |&at: &u32| (wide >> at) < room && (1 << at) - 1 <= room;
    [16, 8, bits(room + 1) - 1].into_iter().find(fits)
}

impl Lowering<'_> {
    /// The pieces of a product. `limit` is a magnitude past which it may be cut off.
    pub(super) fn product(
        &mut self,
        factors: [Factor; 2],
        weight: f64,
        limit: Option<f64>,
    ) -> Vec<Fixed> {
        let plan = self.plan_product(&factors, weight, None, limit);
        self.multiply(&factors, plan)
    }

    /// `aim` is an lsb that would save the caller a shift.
    pub(super) fn plan_product(
        &self,
        factors: &[Factor; 2],
        weight: f64,
        aim: Option<f64>,
        limit: Option<f64>,
    ) -> Plan {
        let square = is_square(factors);
        let cuts = [0, 1].map(|side| self.cuts(&factors[side], square));
        let lsb = factors[0].lsb() * factors[1].lsb();
        let aim = aim.map(|aim| octaves(aim / lsb));
        let (profile, mut best) = (&self.profile, None::<Plan>);
        let mut offer = |shape: Shape, cuts: [Cut; 2], price: f64| {
            let price = price + cuts[0].price + if square { 0.0 } else { cuts[1].price };
            if best.is_none_or(|best| price < best.price) {
                best = Some(Plan { shape, cuts, price });
            }
        };
        let piece = profile.multiply + profile.add + profile.shift;
        let splitting =
            |at: u32| profile.shift + profile.add * if at.is_multiple_of(8) { 1.0 } else { 2.0 };

        for &b in &cuts[1] {
            let fits =
                |a: &&Cut| a.magnitude * b.magnitude <= MOST && (!square || a.shift == b.shift);
            let aimed = |a: &&Cut| Some((a.shift + b.shift) as i32) == aim;
            let useful = |a: &&Cut| aimed(a) || matches!(factors[0].operand, Operand::Known(..));
            let mut fitting = cuts[0].iter().filter(fits);
            for a in fitting.next().into_iter().chain(fitting.filter(useful)) {
                let saved = if aimed(&a) { profile.shift } else { 0.0 };
                offer(
                    Shape::Single,
                    [*a, b],
                    self.code_price(profile.multiply - saved),
                );
            }
        }
        for (side, other) in [(0, 1), (1, 0)].into_iter().filter(|_| !square) {
            for &narrow in &cuts[other] {
                let split =
                    |&wide: &Cut| Some((wide, split_bit(wide.magnitude, narrow.magnitude)?));
                if let Some((wide, at)) = cuts[side].iter().take(4).find_map(split) {
                    let pair = if side == 0 {
                        [wide, narrow]
                    } else {
                        [narrow, wide]
                    };
                    offer(
                        Shape::Split(side, at),
                        pair,
                        self.code_price(profile.multiply + piece + splitting(at)),
                    );
                }
            }
        }
        let whole = [cuts[0][0], cuts[1][0]];
        let [a, b] = whole.map(|cut| cut.magnitude);
        for at in 1..=16 {
            let (high_a, high_b, low) = ((a >> at) + 1, (b >> at) + 1, (1 << at) - 1);
            if high_a * high_b <= MOST && high_a.max(high_b) * low <= MOST {
                let (splits, pieces) = if square { (1.0, 1.0) } else { (2.0, 2.0) };
                let cycles = profile.multiply + splits * splitting(at) + pieces * piece;
                let dropped = self.error_price(weight * libm::ldexp(lsb, 2 * at as i32 - 1));
                offer(
                    Shape::Both { at, exact: false },
                    whole,
                    self.code_price(cycles) + dropped,
                );
                offer(
                    Shape::Both { at, exact: true },
                    whole,
                    self.code_price(cycles + piece + profile.add),
                );
            }
        }
        for (shape, price) in self.wide_shapes(a * b, lsb, weight, limit) {
            offer(shape, whole, price);
        }
        best.unwrap_or(Plan {
            shape: Shape::Single,
            cuts: whole,
            price: f64::INFINITY,
        })
    }

    /// The factor with 0, 1, 2, ... low bits dropped.
    fn cuts(&self, factor: &Factor, square: bool) -> Vec<Cut> {
        let weight = if square {
            2.0 * factor.weight
        } else {
            factor.weight
        };
        let cut = |shift: u32| {
            let lsb = factor.lsb() * (1i64 << shift) as f64;
            let (magnitude, (price, round)) = match &factor.operand {
                Operand::Known(known, reach, _) => (
                    (reach / lsb).round() as i64,
                    (self.known_price(known, *reach, lsb, weight), false),
                ),
                Operand::Fixed(x) if shift == 0 => (self.bounds(*x).magnitude(), (0.0, false)),
                Operand::Fixed(x) => {
                    let ((price, round), bounds) = (self.truncation(lsb, weight), self.bounds(*x));
                    let magnitude =
                        ((bounds.hi >> shift) + i64::from(round)).max(-(bounds.lo >> shift));
                    (
                        magnitude,
                        (price + self.code_price(self.profile.shift), round),
                    )
                }
            };
            Cut {
                shift,
                round,
                magnitude,
                price,
            }
        };
        let whole = cut(0);
        [whole]
            .into_iter()
            .chain((1..bits(whole.magnitude)).map(cut))
            .collect()
    }

    fn wide_shapes(
        &self,
        magnitude: i64,
        lsb: f64,
        weight: f64,
        limit: Option<f64>,
    ) -> Vec<(Shape, f64)> {
        let profile = &self.profile;
        let shape = |shift: u32, limit: Option<i32>, extra: f64| {
            let (dropping, round) = self.truncation(libm::ldexp(lsb, shift as i32), weight);
            let moving = if shift == 32 { 0.0 } else { profile.wide_shift };
            let rounding = if round { profile.wide_shift } else { 0.0 };
            let price =
                self.call_price(profile.wide_multiply + moving + rounding + extra) + dropping;
            (
                Shape::Wide {
                    shift,
                    round,
                    limit,
                },
                price,
            )
        };
        // One bit is left free: the product is likely to be added to something.
        let least = bits(magnitude).saturating_sub(30);
        let mut shapes = vec![shape(least, None, 0.0), shape(32, None, 0.0)];
        if let Some(limit) = limit {
            let shift = octaves(finest_lsb(lsb, 2.0 * limit, 0) / lsb)
                .max(0)
                .unsigned_abs();
            let counts = (limit / libm::ldexp(lsb, shift as i32)).ceil() as i32;
            shapes
                .extend((shift < least).then(|| shape(shift, Some(counts), 2.0 * profile.branch)));
        }
        shapes
    }

    pub(super) fn multiply(&mut self, factors: &[Factor; 2], plan: Plan) -> Vec<Fixed> {
        let [a, b] = [0, 1].map(|side| self.cut(&factors[side], plan.cuts[side]));
        match plan.shape {
            Shape::Single => vec![self.times(a, b)],
            Shape::Split(side, at) => {
                let (wide, narrow) = if side == 0 { (a, b) } else { (b, a) };
                self.pieces(wide, at)
                    .map(|piece| self.times(piece, narrow))
                    .to_vec()
            }
            Shape::Both { at, exact } => {
                let ([a_high, a_low], [b_high, b_low]) = (self.pieces(a, at), self.pieces(b, at));
                let mut parts = vec![self.times(a_high, b_high), self.times(a_high, b_low)];
                if a.reg == b.reg {
                    parts[1].lsb *= 2.0;
                } else {
                    parts.push(self.times(a_low, b_high));
                }
                if exact {
                    let lsb = a_low.lsb * if at == 16 { 2.0 } else { 1.0 };
                    let a_low = self.shifted(a_low, lsb, false);
                    parts.push(self.times(a_low, b_low));
                }
                parts
            }
            Shape::Wide {
                shift,
                round,
                limit,
            } => {
                let reg = self.ssa.wide(a.reg, b.reg, shift, round, limit);
                vec![Fixed {
                    reg,
                    lsb: libm::ldexp(a.lsb * b.lsb, shift as i32),
                }]
            }
        }
    }

    fn cut(&mut self, factor: &Factor, cut: Cut) -> Fixed {
        let lsb = libm::ldexp(factor.lsb(), cut.shift as i32);
        match &factor.operand {
            Operand::Known(known, ..) => self.quantised(known, lsb),
            Operand::Fixed(x) => self.piece(*x, |this| this.shifted(*x, lsb, cut.round)),
        }
    }

    /// The bits of `x` from `at` up, and those below.
    fn pieces(&mut self, x: Fixed, at: u32) -> [Fixed; 2] {
        let high = self.piece(x, |this| {
            this.shifted(x, libm::ldexp(x.lsb, at as i32), false)
        });
        let reg = self.ssa.low_bits(x.reg, at);
        [high, Fixed { reg, ..x }]
    }

    fn piece(&mut self, whole: Fixed, make: impl FnOnce(&mut Self) -> Fixed) -> Fixed {
        let piece = make(self);
        let dropped = super::fixed::octaves(piece.lsb / whole.lsb);
        if dropped > 0 && piece.reg != whole.reg {
            (self.ssa).label(piece.reg, Label::HighBits(whole.reg, dropped.into()));
        }
        piece
    }

    fn times(&mut self, a: Fixed, b: Fixed) -> Fixed {
        let reg = self.ssa.product(a.reg, b.reg);
        Fixed {
            reg,
            lsb: a.lsb * b.lsb,
        }
    }
}
