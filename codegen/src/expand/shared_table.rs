//! A long table or spline that the spec reads in several places becomes one function, and one copy.

use super::Step;
use crate::graph::{Function, Limit, Piecewise, Range, Relation, Value};
use qestim_dsl::Model;
use qestim_dsl::model::Expr;

/// A table with fewer coefficients is copied. Copies on the same knots share their search, which is faster.
const WORTH_SHARING: usize = 48;

/// Its knots, its values there, and how many coefficients a piece has.
fn points(expr: &Expr) -> Option<(&[f64], &[f64], usize)> {
    match expr {
        Expr::Table { xs, ys, .. } => Some((xs, ys, 2)),
        Expr::Spline(_, spline) => Some((&spline.xs, &spline.ys, 4)),
        _ => None,
    }
}

pub(super) fn is_worth_sharing(model: &Model, expr: &Expr) -> bool {
    points(expr).is_some_and(|own @ (xs, _, columns)| {
        let mut places = model
            .nodes
            .iter()
            .filter(|it| points(&it.expr) == Some(own));
        columns * xs.len() >= WORTH_SHARING && places.nth(1).is_some()
    })
}

impl Step<'_> {
    pub(super) fn shared_table(&mut self, x: Value, expr: &Expr) -> Value {
        let Some((xs, ys, _)) = points(expr) else {
            return Value::ZERO;
        };
        let (graph, last) = (&mut self.graph, xs.len() - 1);
        let piece = |at: usize| match (expr, xs[at + 1] - xs[at]) {
            (Expr::Spline(_, spline), width) => {
                let [a, b, c] = spline.piece(at);
                vec![ys[at], a, b / width, c / (width * width)]
            }
            (_, width) => vec![ys[at], (ys[at + 1] - ys[at]) / width],
        };
        let function = Piecewise {
            knots: xs.to_vec(),
            pieces: (0..last).map(piece).collect(),
        };
        let [first_slope, last_slope] = match expr {
            Expr::Spline(_, spline) => [spline.slopes[0], spline.slopes[last]],
            Expr::Table {
                extrapolate: true, ..
            } => [0, last - 1].map(|at| function.pieces[at][1]),
            _ => [0.0; 2],
        };
        let inside = graph.clamp(x, Range::covering(xs), Limit::Exact);
        // No piece leaves the range of its ends.
        let range = graph.range(inside);
        let passed = (0..=last).filter(|&at| range.contains(Range::point(xs[at])));
        let ends = [range.lo, range.hi].map(|it| function.at(it));
        let extremes = Vec::from_iter(passed.map(|at| ys[at]).chain(ends));
        let value = graph.apply(Function::Piecewise(function.into()), inside);
        let value = graph.clamp(value, Range::covering(&extremes), Limit::Known);

        let is_below = graph.compare(Relation::Less, x, xs[0].into());
        let beyond = graph.sub(x, inside);
        let [below, above] = [
            (first_slope, xs[0], f64::min as fn(_, _) -> _),
            (last_slope, xs[last], f64::max),
        ]
        .map(|(slope, end, side)| {
            let reach = graph.range(x).shifted(-end);
            let own = Range::new(side(reach.lo, 0.0), side(reach.hi, 0.0));
            graph.clamp(beyond, own, Limit::Known).times(slope)
        });
        let straight = graph.select(is_below, below, above);
        graph.add(value, straight)
    }
}
