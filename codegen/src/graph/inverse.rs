//! The inverse sine and the inverse hyperbolic sine, from functions that every lowering has.

use super::{Function, Graph, Limit, Range, Value};

impl Graph {
    /// Beyond -1 and 1 it is level.
    pub fn asin(&mut self, x: Value) -> Value {
        let x = self.clamp(x, Range::around_zero(1.0), Limit::Exact);
        // The square of the cosine, in a form that keeps its bits near either end.
        let rest = self.mul(x.times(-1.0).plus(1.0), x.plus(1.0));
        let rest = self.clamp(rest, Range::new(0.0, 1.0), Limit::Known);
        let cosine = self.power(rest, 0.5);
        self.atan2(x, cosine)
    }

    pub fn asinh(&mut self, x: Value) -> Value {
        let near = self.clamp(x, Range::around_zero(1.0), Limit::Exact);
        let square = self.mul(near, near);
        let root = self.power(square.plus(1.0), 0.5);
        let sum = self.add(near, root);
        let near = self.apply(Function::Ln, sum);
        let size = self.abs(x);
        let is_far = self.inner_test(1.0.into(), size);

        // Further out, the sum would cancel below zero, and the square take twice the bits.
        let size = self.at_least(size, 1.0);
        let small = self.power(size, -1.0);
        let square = self.mul(small, small);
        let root = self.power(square.plus(1.0), 0.5);
        let logarithms = [size, root.plus(1.0)].map(|it| self.apply(Function::Ln, it));
        let far = self.sum(logarithms);
        let is_negative = self.inner_test(x, Value::ZERO);
        let far = self.select(is_negative, far.times(-1.0), far);
        self.select(is_far, far, near)
    }
}
