//! A table of the OCV as people print it, with flat stretches, dips and repeated points, made
//! into one that rises throughout.

use super::model::standard_knots;
use qestim_dsl::model::Spline;

/// A table with up to this many points keeps its own.
const MOST_POINTS: usize = 64;
/// Points closer than this in their state of charge are one.
const CLOSEST: f64 = 1e-3;
/// As a share of the highest voltage, over the whole charge: about 1 mV in 10 %.
const LEAST_SLOPE: f64 = 0.003;
/// A change worth a warning, as a share of the voltage.
const NOTABLE: f64 = 0.0015;
/// As a share of the voltage. Smoothing a deeper one would spoil its neighbours.
const DEEPEST_DIP: f64 = 0.03;

/// A state of charge and its voltage.
type Point = (f64, f64);

/// `table` is by rising state of charge.
pub fn settled(table: &[Point]) -> Vec<Point> {
    let mut points = merged(table);
    rectify(&mut points);
    if points.len() <= MOST_POINTS {
        return points;
    }
    let (first, last) = (points[0].0, points[points.len() - 1].0);
    let mut socs = standard_knots();
    socs.retain(|soc| (first + CLOSEST..last - CLOSEST).contains(soc));
    let socs = [&[first], &socs[..], &[last]].concat();
    let voltage = interpolator(&points);
    socs.into_iter().map(|soc| (soc, voltage(soc))).collect()
}

fn merged(table: &[Point]) -> Vec<Point> {
    let mut points = Vec::new();
    let mut rest = table;
    while let Some(&(soc, _)) = rest.first() {
        let same;
        (same, rest) = rest.split_at(rest.partition_point(|it| it.0 - soc < CLOSEST));
        let mean = |of: fn(&Point) -> f64| same.iter().map(of).sum::<f64>() / same.len() as f64;
        points.push((mean(|it| it.0), mean(|it| it.1)));
    }
    points
}

/// Two neighbours between which the voltage falls by more than a measurement would.
pub fn deep_dip(table: &[Point]) -> Option<[Point; 2]> {
    let points = merged(table);
    let mut pairs = points.windows(2).map(|it| [it[0], it[1]]);
    pairs.find(|[before, after]| after.1 < (1.0 - DEEPEST_DIP) * before.1)
}

/// The least change that gives every segment the least slope, by pooling adjacent violators.
fn rectify(points: &mut [Point]) {
    let slope = LEAST_SLOPE * points.last().map_or(0.0, |it| it.1);
    // Each pool's mean of the voltage less the slope's part, and its size.
    let mut pools: Vec<(f64, usize)> = Vec::new();
    for &(soc, voltage) in &*points {
        let (mut mean, mut size) = (voltage - slope * soc, 1);
        while let Some((before, count)) = pools.pop_if(|pool| pool.0 > mean) {
            size += count;
            mean += (before - mean) * count as f64 / size as f64;
        }
        pools.push((mean, size));
    }
    let means = (pools.into_iter()).flat_map(|(mean, size)| std::iter::repeat_n(mean, size));
    for (point, mean) in points.iter_mut().zip(means) {
        point.1 = mean + slope * point.0;
    }
}

/// Needs two points.
fn interpolator(points: &[Point]) -> impl Fn(f64) -> f64 {
    let (socs, voltages) = points.iter().copied().unzip();
    let spline = Spline::new(socs, voltages);
    move |soc| spline.at(soc).0
}

/// A warning, if `points` are far from any of the table's.
pub fn departure(table: &[Point], points: &[Point]) -> Option<String> {
    let voltage = (points.len() >= 2).then(|| interpolator(points))?;
    let gaps = table.iter().map(|it| ((voltage(it.0) - it.1).abs(), it));
    let (gap, &(soc, stated)) = gaps.max_by(|a, b| a.0.total_cmp(&b.0))?;
    (gap > NOTABLE * stated).then(|| {
        format!(
            "the OCV must be one smooth, rising curve, so it departs from the table by up to {:.0} mV, at {:.1} %",
            1e3 * gap,
            100.0 * soc
        )
    })
}
