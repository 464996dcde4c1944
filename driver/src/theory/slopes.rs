//! Finds where no measurement tells which way a state is off.

use super::linearise::{Lineariser, Point};
use qestim_dsl::model::{Expr, Reading};
use qestim_dsl::{Diagnostic, Model, Scale, number};

const INTERVALS: usize = 400;
/// A slope below this share of its mean size has all but vanished.
const FLAT: f64 = 0.03;

/// One measurement's slope along one state's range.
struct Sweep {
    measurement: usize,
    slopes: Vec<f64>,
    mean: f64,
}

impl Sweep {
    fn is_flat(&self, at: usize) -> bool {
        self.slopes[at].abs() < FLAT * self.mean
    }

    /// Whether the slope has the opposite sign to the last one that had any.
    fn turns(&self, at: usize) -> bool {
        let before = self.slopes[..at]
            .iter()
            .rfind(|slope| slope.abs() > 1e-9 * self.mean);
        self.slopes[at].abs() > 1e-9 * self.mean
            && before.is_some_and(|it| it * self.slopes[at] < 0.0)
    }
}

pub(super) fn warnings(model: &Model, lineariser: &mut Lineariser) -> Vec<Diagnostic> {
    // On a circle every smooth reading turns somewhere, and the state's motion tells the places apart.
    let is_corrected =
        |&state: &usize| model.owner_of(state).is_some() && !model.states[state].wraps;
    let warning = |state| {
        let mut bases = [0.5, 0.0, 1.0].into_iter().map(|it| Point::rest(model, it));
        bases.find_map(|base| {
            let at_the_start = sweeps(model, lineariser, state, base.clone());
            let warning = judge(model, state, &at_the_start)?;
            // The start may blind a second sensor, as a target on an axis blinds its bearing.
            let nearby = sweeps(model, lineariser, state, moved_aside(model, base));
            let is_seen =
                nearby.len() > at_the_start.len() && judge(model, state, &nearby).is_none();
            (!is_seen).then_some(warning)
        })
    };
    (0..model.states.len())
        .filter(is_corrected)
        .filter_map(warning)
        .collect()
}

/// With each state a fifth of the way to the further end of its range.
fn moved_aside(model: &Model, mut point: Point) -> Point {
    for (value, state) in point.states.iter_mut().zip(&model.states) {
        let end = if *value > state.min.midpoint(state.max) {
            state.min
        } else {
            state.max
        };
        *value += 0.2 * (end - *value);
    }
    point
}

fn position(model: &Model, state: usize, at: usize) -> f64 {
    let state = &model.states[state];
    state.min + (state.max - state.min) * at as f64 / INTERVALS as f64
}

/// Of the measurements of the state's block that depend on it. A constraint is no sensor.
fn sweeps(
    model: &Model,
    lineariser: &mut Lineariser,
    state: usize,
    mut point: Point,
) -> Vec<Sweep> {
    let columns: Vec<_> = (0..=INTERVALS)
        .map(|at| {
            point.states[state] = position(model, state, at);
            lineariser.at(&point).slopes.column(state).into_owned()
        })
        .collect();
    let sweep = |measurement: usize| {
        let slopes: Vec<f64> = columns.iter().map(|column| column[measurement]).collect();
        let mean = slopes.iter().map(|it| it.abs()).sum::<f64>() / slopes.len() as f64;
        (mean > 0.0 && mean.is_finite()).then_some(Sweep {
            measurement,
            slopes,
            mean,
        })
    };
    let own = model
        .owner_of(state)
        .map_or(&[][..], |it| &it.0.measurements);
    let is_constant = |at: usize| matches!(model.measurements[at].reading, Reading::Formula(it) if matches!(model.node(it).expr, Expr::Const(_)));
    own.iter()
        .copied()
        .filter(|&it| !is_constant(it))
        .filter_map(sweep)
        .collect()
}

fn judge(model: &Model, index: usize, sweeps: &[Sweep]) -> Option<Diagnostic> {
    let (first, state) = (sweeps.first()?, &model.states[index]);
    // A second measurement may see what the first cannot, as a cosine does for a sine.
    let is_blind = |&at: &usize| sweeps.iter().all(|it| it.is_flat(at) || it.turns(at));
    let blind: Vec<_> = (0..=INTERVALS).filter(is_blind).collect();
    let measurement = &model.measurements[first.measurement];
    let subject = format!(
        "the slope of `{}` by `{}`",
        measurement.shape.declared_name(&measurement.name),
        state.shape.declared_name(&state.name)
    );
    let scale = Scale::at(model, state.span, &state.unit);
    let place = |at| scale.show_value(position(model, index, at), 3);
    let turns: Vec<_> = blind
        .iter()
        .filter(|&&at| first.turns(at))
        .map(|&at| place(at))
        .collect();
    if !turns.is_empty() {
        let message = format!(
            "{subject} changes sign near {} = {}",
            state.name,
            list(&turns)
        );
        return Some(Diagnostic::warning(message)
            .label(measurement.span, "one reading fits several values of the state")
            .help("the estimate can settle on the wrong one; make the formula monotonic, or narrow the state's range"));
    }
    // A slope that only dies away at the very end of the range, as that of a square does, is harmless.
    let matters = |run: &&[usize]| {
        run.len() > INTERVALS / 50 || !(run.contains(&0) || run.contains(&INTERVALS))
    };
    let runs: Vec<_> = blind.chunk_by(|a, b| a + 1 == *b).filter(matters).collect();
    let least = runs
        .concat()
        .iter()
        .map(|&at| first.slopes[at].abs())
        .reduce(f64::min)?;
    let stretches: Vec<_> = runs
        .iter()
        .map(|run| match run {
            [from, .., to] => format!("{} .. {}", place(*from), place(*to)),
            _ => place(run[0]),
        })
        .collect();
    let message = format!(
        "{subject} all but vanishes at {} = {}",
        state.name,
        list(&stretches)
    );
    let share = number(100.0 * least / first.mean, 3);
    Some(Diagnostic::warning(message)
        .label(measurement.span, format!("it falls to {share} % of its mean"))
        .help("there the estimate rests on the model alone, and a small error in the reading means a large one in the state"))
}

fn list(places: &[String]) -> String {
    match places.split_at_checked(4) {
        Some((first, rest)) if !rest.is_empty() => {
            format!("{} and {} more", first.join(", "), rest.len())
        }
        _ => places.join(", "),
    }
}
