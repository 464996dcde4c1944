//! `table`, `curve` and `spline`.

use crate::dual::Dual;
use crate::evaluate::nearly_equal;
use qestim_dsl::model::Spline;

/// The segment that `x` is in, and how far along it. A knot belongs to the segment on its right.
fn locate<const N: usize>(x: Dual<N>, knots: &[f64], extrapolate: bool) -> (usize, Dual<N>) {
    let at = x.value();
    let last = knots.len() - 1;
    let mut segment = knots[1..last].partition_point(|&knot| knot <= at);
    // 0.7 is on the knot `70 %`, however the unit was rounded.
    if segment + 1 < last && nearly_equal(at, knots[segment + 1]) {
        segment += 1;
    }
    if !extrapolate {
        if at < knots[0] && !nearly_equal(at, knots[0]) {
            return (segment, Dual::constant(0.0));
        }
        if at > knots[last] && !nearly_equal(at, knots[last]) {
            return (segment, Dual::constant(1.0));
        }
    }
    let (left, right) = (knots[segment], knots[segment + 1]);
    let fraction = (x - Dual::constant(left)).scaled(1.0 / (right - left));
    (segment, fraction)
}

fn along<const N: usize>(values: &[f64], segment: usize, fraction: Dual<N>) -> Dual<N> {
    Dual::constant(values[segment]) + fraction.scaled(values[segment + 1] - values[segment])
}

pub(crate) fn linear<const N: usize>(
    x: Dual<N>,
    xs: &[f64],
    ys: &[f64],
    extrapolate: bool,
) -> Dual<N> {
    let (segment, fraction) = locate(x, xs, extrapolate);
    along(ys, segment, fraction)
}

/// Hermite's form: the chord, and a bulge that gives each end its slope.
pub(crate) fn cubic<const N: usize>(x: Dual<N>, spline: &Spline) -> Dual<N> {
    let Spline { xs, ys, slopes } = spline;
    let (at, last) = (x.value(), xs.len() - 1);
    let end = if at < xs[0] { 0 } else { last };
    if (at < xs[0] || at > xs[last]) && !nearly_equal(at, xs[end]) {
        return Dual::constant(ys[end]) + (x - Dual::constant(xs[end])).scaled(slopes[end]);
    }
    let (segment, done) = locate(x, xs, true);
    let (width, rise) = (xs[segment + 1] - xs[segment], ys[segment + 1] - ys[segment]);
    let [left, right] = [segment, segment + 1].map(|knot| slopes[knot] * width - rise);
    let ahead = Dual::constant(1.0) - done;
    along(ys, segment, done) + done * ahead * (ahead.scaled(left) - done.scaled(right))
}

pub(crate) fn bilinear<const N: usize>(
    (x, xs): (Dual<N>, &[f64]),
    (y, ys): (Dual<N>, &[f64]),
    rows: &[Vec<f64>],
) -> Dual<N> {
    let (row, down) = locate(x, xs, false);
    let (column, across) = locate(y, ys, false);
    let upper = along(&rows[row], column, across);
    let lower = along(&rows[row + 1], column, across);
    upper + (lower - upper) * down
}
