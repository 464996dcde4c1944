//! Builds the random draws of a particle filter.

use super::{Graph, Op, Range, Value};
use qestim_dsl::model::Particles;

pub const GENERATOR_RANGE: Range = Range {
    lo: 0.0,
    hi: Particles::MULTIPLIER as f64 * 32_768.0 - 1.0,
};

impl Graph {
    /// Advances `generator`, and returns a draw with mean 0 and variance 1.
    pub fn draw(&mut self, generator: &mut Value) -> Value {
        *generator = self.applied(Op::Generator, *generator, GENERATOR_RANGE);
        let fields = self.applied(
            Op::Draw,
            *generator,
            Range::new(0.0, 2.0 * Particles::DRAW_MEAN),
        );
        fields
            .plus(-Particles::DRAW_MEAN)
            .times(1.0 / Particles::DRAW_VARIANCE.sqrt())
    }
}
