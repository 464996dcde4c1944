//! The monotone cubic behind `spline`.

/// A cubic from each point to the next, and a straight line beyond the ends.
#[derive(Clone, Debug, PartialEq)]
pub struct Spline {
    pub xs: Vec<f64>,
    pub ys: Vec<f64>,
    /// At each knot, as SciPy's `PchipInterpolator` has them. No piece leaves the range of its ends.
    pub slopes: Vec<f64>,
}

impl Spline {
    /// `xs` rises and has at least two knots, and `ys` has a value for each.
    pub fn new(xs: Vec<f64>, ys: Vec<f64>) -> Self {
        let chord = |at: usize| {
            let width = xs[at + 1] - xs[at];
            let slope = (ys[at + 1] - ys[at]) / width;
            Chord { width, slope }
        };
        let last = xs.len() - 1;
        let slope = |at: usize| match at {
            _ if last == 1 => chord(0).slope,
            0 => end_slope(chord(0), chord(1)),
            _ if at == last => end_slope(chord(last - 1), chord(last - 2)),
            _ => inner_slope(chord(at - 1), chord(at)),
        };
        let slopes = (0..=last).map(slope).collect();
        Self { xs, ys, slopes }
    }

    /// `[a, b, c]` such that, at the share `u` of the way from knot `at` to the next, the curve
    /// has risen by the distance times `a + b u + c u^2`.
    pub fn piece(&self, at: usize) -> [f64; 3] {
        let chord = (self.ys[at + 1] - self.ys[at]) / (self.xs[at + 1] - self.xs[at]);
        let [left, right] = [at, at + 1].map(|knot| self.slopes[knot] - chord);
        [self.slopes[at], -2.0 * left - right, left + right]
    }

    /// The value and the slope.
    pub fn at(&self, x: f64) -> (f64, f64) {
        let passed = self.xs.partition_point(|&knot| knot <= x);
        let at = passed.saturating_sub(1);
        let distance = x - self.xs[at];
        if passed == 0 || passed == self.xs.len() {
            return (self.ys[at] + distance * self.slopes[at], self.slopes[at]);
        }
        let ([a, b, c], u) = (self.piece(at), distance / (self.xs[at + 1] - self.xs[at]));
        (
            self.ys[at] + distance * (a + u * (b + u * c)),
            a + u * (2.0 * b + 3.0 * u * c),
        )
    }
}

/// The straight line between two neighbouring points.
struct Chord {
    width: f64,
    slope: f64,
}

fn same_sign(a: f64, b: f64) -> bool {
    (a > 0.0 && b > 0.0) || (a < 0.0 && b < 0.0)
}

/// A weighted harmonic mean, or zero where the points turn or stay level.
fn inner_slope(left: Chord, right: Chord) -> f64 {
    if !same_sign(left.slope, right.slope) {
        return 0.0;
    }
    let of_left = left.width + 2.0 * right.width;
    let of_right = 2.0 * left.width + right.width;
    (of_left + of_right) / (of_left / left.slope + of_right / right.slope)
}

/// That of a parabola through the last three points, held to where the piece stays monotone.
fn end_slope(outer: Chord, inner: Chord) -> f64 {
    let share = outer.width / (outer.width + inner.width);
    let slope = outer.slope + share * (outer.slope - inner.slope);
    if !same_sign(slope, outer.slope) {
        0.0
    } else if slope.abs() > 3.0 * outer.slope.abs() {
        3.0 * outer.slope
    } else {
        slope
    }
}
