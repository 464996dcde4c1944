//! The user's tables. Their knots stay exact: a search finds the segment, and a straight line
//! or a cubic starts from its left knot.

use super::Step;
use crate::graph::{Limit, Range, Value};
use qestim_dsl::model::Spline;

/// Where a value lies on one axis of a table.
struct Position {
    /// The segments that the value can reach, by their left knots.
    reachable: std::ops::Range<usize>,
    /// Counted from the first that is reachable.
    segment: Value,
    /// From the segment's left knot.
    distance: Value,
    range: Range,
}

fn segment_at(knots: &[f64], x: f64) -> usize {
    let inner = &knots[1..knots.len() - 1];
    inner.partition_point(|&knot| knot <= x)
}

/// A share of a range that is no more than the rounding of a unit.
const NEGLIGIBLE: f64 = 1e-12;

/// A segment of a spline, or a straight stretch beyond one of its ends.
struct Piece {
    left: f64,
    base: f64,
    /// One over the width, or zero where it is straight.
    narrowness: f64,
    /// As [`Spline::piece`] gives them.
    terms: [f64; 3],
}

/// Those that cover `range`, and the knots around them.
fn pieces(spline: &Spline, range: Range) -> (Vec<Piece>, Vec<f64>) {
    let (xs, last) = (&spline.xs, spline.xs.len() - 1);
    let straight = |left: f64| {
        let (base, slope) = spline.at(left);
        Piece {
            left,
            base,
            narrowness: 0.0,
            terms: [slope, 0.0, 0.0],
        }
    };
    let cubic = |at: usize| {
        // Even knots share one factor, which saves a product.
        let (width, first) = (xs[at + 1] - xs[at], xs[1] - xs[0]);
        let is_even = (width - first).abs() < NEGLIGIBLE * first;
        Piece {
            left: xs[at],
            base: spline.ys[at],
            narrowness: 1.0 / if is_even { first } else { width },
            terms: spline.piece(at),
        }
    };
    let slack = NEGLIGIBLE * range.magnitude();
    let before = (range.lo < xs[0] - slack).then(|| straight(range.lo));
    let after = (range.hi > xs[last] + slack).then(|| straight(xs[last]));
    let pieces: Vec<Piece> =
        (before.into_iter().chain((0..last).map(cubic)).chain(after)).collect();
    let knots = pieces.iter().map(|it| it.left);
    let knots = knots.chain([range.hi.max(xs[last])]).collect();
    (pieces, knots)
}

/// Of `a + b u + c u^2`, for `u` from 0 to 1.
fn parabola_range([a, b, c]: [f64; 3]) -> Range {
    let vertex = if c == 0.0 { 0.0 } else { -0.5 * b / c };
    Range::covering(&[0.0, vertex.clamp(0.0, 1.0), 1.0].map(|u| a + u * (b + u * c)))
}

impl Step<'_> {
    fn position(&mut self, x: Value, knots: &[f64], extrapolate: bool) -> Position {
        let x = if extrapolate {
            x
        } else {
            self.graph.clamp(x, Range::covering(knots), Limit::Exact)
        };
        let range = self.graph.range(x);
        let (first, last) = (segment_at(knots, range.lo), segment_at(knots, range.hi));
        let segment = self.graph.segment(x, &knots[first + 1..=last]);
        // Without the offset, which would take up bits: temperatures count from 0 K.
        let lefts: Vec<f64> = knots[first..=last]
            .iter()
            .map(|knot| knot - x.offset)
            .collect();
        let left = self.graph.pick(segment, &lefts);
        let distance = self.graph.sub(x.plus(-x.offset), left);
        let widths = (first..last).map(|at| knots[at + 1] - knots[at]);
        let widest = widths.fold(range.hi - knots[last], f64::max);
        let bounds = Range::new((range.lo - knots[first]).min(0.0), widest);
        Position {
            reachable: first..last + 1,
            segment,
            distance: self.graph.clamp(distance, bounds, Limit::Known),
            range,
        }
    }

    pub(super) fn table(&mut self, x: Value, xs: &[f64], ys: &[f64], extrapolate: bool) -> Value {
        if xs.len() < 2 {
            return ys.first().map_or(Value::ZERO, |&y| y.into());
        }
        let position = self.position(x, xs, extrapolate);
        let slope_of = |at: usize| (ys[at + 1] - ys[at]) / (xs[at + 1] - xs[at]);
        let slopes: Vec<f64> = position.reachable.clone().map(slope_of).collect();
        let base = self
            .graph
            .pick(position.segment, &ys[position.reachable.clone()]);
        let slope = self.graph.pick(position.segment, &slopes);
        let rise = self.graph.mul(slope, position.distance);
        let line = self.graph.add(base, rise);

        let value_at = |x: f64| {
            let at = segment_at(xs, x);
            ys[at] + slope_of(at) * (x - xs[at])
        };
        let mut extremes = ys[position.reachable][1..].to_vec();
        extremes.extend([position.range.lo, position.range.hi].map(value_at));
        self.graph
            .clamp(line, Range::covering(&extremes), Limit::Known)
    }

    pub(super) fn spline(&mut self, x: Value, spline: &Spline) -> Value {
        let here = self.graph.frozen(x);
        let series = self.spline_series(here, spline);
        // This is zero, and folds away once derivatives have been taken. Until then it makes them
        // those of the series, which are cheaper and have tighter ranges than the product rule's.
        let shift = self.graph.sub(x, here);
        let nothing = NEGLIGIBLE * self.graph.range(x).width();
        let shift = self.graph.bounded(shift, nothing);
        series.into_iter().rfold(Value::ZERO, |higher, term| {
            let higher = self.graph.mul(higher, shift);
            self.graph.add(higher, term)
        })
    }

    /// Taylor's coefficients at `x`. The value and the slope take five products between them.
    fn spline_series(&mut self, x: Value, spline: &Spline) -> [Value; 4] {
        let (pieces, knots) = pieces(spline, self.graph.range(x));
        let position = self.position(x, &knots, true);
        let (pieces, graph) = (&pieces[position.reachable], &mut self.graph);
        let columns: [fn(&Piece) -> f64; 5] = [
            |it| it.base,
            |it| it.narrowness,
            |it| it.terms[0],
            |it| it.terms[1],
            |it| it.terms[2],
        ];
        let [base, narrowness, a, b, c] = columns.map(|column| {
            let entries: Vec<f64> = pieces.iter().map(column).collect();
            graph.pick(position.segment, &entries)
        });
        let range_of = |terms: fn([f64; 3]) -> [f64; 3]| {
            let ranges = pieces.iter().map(|it| parabola_range(terms(it.terms)));
            ranges.fold(Range::covering(&[]), Range::hull)
        };

        // In shares of the segment, so that narrow and wide ones need the same bits.
        let u = graph.mul(position.distance, narrowness);
        let u = graph.clamp(u, Range::new(0.0, 1.0), Limit::Known);
        let cu = graph.mul(c, u);
        let inner = graph.add(b, cu);
        let inner = graph.clamp(inner, range_of(|[_, b, c]| [b, c, 0.0]), Limit::Known);
        let bend = graph.mul(inner, u);
        let chord = graph.add(a, bend);
        let chord = graph.clamp(chord, range_of(|terms| terms), Limit::Known);
        let rise = graph.mul(chord, position.distance);
        let value = graph.add(base, rise);
        let mut extremes: Vec<f64> = pieces[1..].iter().map(|it| it.base).collect();
        extremes.extend([position.range.lo, position.range.hi].map(|x| spline.at(x).0));

        let cuu = graph.mul(cu, u);
        let slope = graph.sum([a, bend.times(2.0), cuu]);
        let slopes = range_of(|[a, b, c]| [a, 2.0 * b, 3.0 * c]);
        let curving = graph.add(b, cu.times(3.0));
        let twisting = graph.mul(c, narrowness);
        [
            graph.clamp(value, Range::covering(&extremes), Limit::Known),
            graph.clamp(slope, slopes, Limit::Known),
            graph.mul(curving, narrowness),
            graph.mul(twisting, narrowness),
        ]
    }

    pub(super) fn grid(
        &mut self,
        (x, xs): (Value, &[f64]),
        (y, ys): (Value, &[f64]),
        rows: &[Vec<f64>],
    ) -> Value {
        if xs.len() < 2 {
            return self.table(y, ys, &rows[0], false);
        }
        if ys.len() < 2 {
            let column: Vec<f64> = rows.iter().map(|row| row[0]).collect();
            return self.table(x, xs, &column, false);
        }
        let (down, across) = (self.position(x, xs, false), self.position(y, ys, false));
        let cell = self
            .graph
            .cell(down.segment, across.segment, across.reachable.len());
        let mut coefficients: [Vec<f64>; 4] = Default::default();
        let mut corners = Vec::new();
        for i in down.reachable {
            for j in across.reachable.clone() {
                let (height, width) = (xs[i + 1] - xs[i], ys[j + 1] - ys[j]);
                let [a, b, c, d] = [
                    rows[i][j],
                    rows[i][j + 1],
                    rows[i + 1][j],
                    rows[i + 1][j + 1],
                ];
                corners.extend([a, b, c, d]);
                let twist = ((d - c) - (b - a)) / (height * width);
                let entries = [a, (c - a) / height, (b - a) / width, twist];
                for (column, entry) in coefficients.iter_mut().zip(entries) {
                    column.push(entry);
                }
            }
        }
        let picked = coefficients.map(|column| self.graph.pick(cell, &column));
        let both = self.graph.mul(down.distance, across.distance);
        let surface = self
            .graph
            .dot(&picked, &[1.0.into(), down.distance, across.distance, both]);
        self.graph
            .clamp(surface, Range::covering(&corners), Limit::Known)
    }
}
