//! Finds where one step enlarges an estimate's error, and which correction is to blame.

use super::linearise::{Linear, Lineariser, Point, range};
use super::stepping;
use nalgebra::{DMatrix, Schur};
use qestim_dsl::model::{Dynamics, Estimator, Law, Measurement};
use qestim_dsl::{Diagnostic, Model, Scale, number};
use qestim_runtime::Random;

const POINTS: usize = 200;
/// The errors to try, as fractions of each measurement's range. A switching law is unstable for
/// small enough errors by design: that is its chatter.
const ERROR_SIZES: [f64; 5] = [0.02, 0.05, 0.1, 0.2, 0.4];
/// Growth per step that is put down to rounding in the eigenvalues.
pub(super) const SLACK: f64 = 1e-6;

pub(super) fn warnings(model: &Model, lineariser: &mut Lineariser) -> Vec<Diagnostic> {
    let points = points(model);
    let mut warnings = euler_warnings(model, lineariser, &points);
    if warnings.is_empty() {
        warnings.extend(stepping::warning(model, lineariser));
    }
    let is_observer = |it: &&Estimator| matches!(it.law, Law::Observer(_)) && !it.states.is_empty();
    for observer in model.estimators.iter().filter(is_observer) {
        let slopes = points
            .iter()
            .map(|point| lineariser.at(point).slopes.map(f64::signum));
        let usual_signs = slopes.reduce(|sum, signs| sum + signs).unwrap_or_default();
        warnings.extend(
            Search {
                model,
                observer,
                lineariser,
                usual_signs,
            }
            .warning(&points),
        );
    }
    warnings
}

/// The start, then points all over the ranges, the ends included.
fn points(model: &Model) -> Vec<Point> {
    let mut random = Random::new(1);
    let mut draw =
        |(min, max): (f64, f64)| min + (max - min) * random.between(-0.05, 1.05).clamp(0.0, 1.0);
    let mut points = vec![Point::rest(model, 0.5)];
    points.resize_with(POINTS, || Point {
        states: model
            .states
            .iter()
            .map(|it| draw((it.min, it.max)))
            .collect(),
        inputs: model.inputs.iter().map(|it| draw(range(it))).collect(),
    });
    points
}

fn euler_warnings(model: &Model, lineariser: &mut Lineariser, points: &[Point]) -> Vec<Diagnostic> {
    let (mut warnings, mut transitions) = (Vec::new(), Vec::new());
    for (index, state) in model.states.iter().enumerate() {
        let Dynamics::Continuous {
            rate,
            linear: false,
        } = state.dynamics
        else {
            continue;
        };
        if transitions.is_empty() {
            transitions.extend(points.iter().map(|point| lineariser.at(point).transition));
        }
        let overshoots =
            |transition: &DMatrix<f64>| (f64::MIN..-1.0).contains(&transition[(index, index)]);
        if let Some(at) = transitions.iter().position(overshoots) {
            let (_, place) = simplify(model, &points[at], |it| {
                overshoots(&lineariser.at(it).transition)
            });
            warnings.push(
                Diagnostic::warning(format!(
                    "the Euler step of `{}` is unstable{place}",
                    state.name
                ))
                .label(
                    model.node(rate).span,
                    "this settles in less than half a period",
                )
                .help("shorten the period, or make the rate linear in its state with `frozen`"),
            );
        }
    }
    warnings
}

/// Moves all it can back to the start while `holds` does, and names the rest.
fn simplify(
    model: &Model,
    point: &Point,
    mut holds: impl FnMut(&Point) -> bool,
) -> (Point, String) {
    let (rest, mut point, mut names) = (Point::rest(model, 0.5), point.clone(), Vec::new());
    for (index, input) in model.inputs.iter().enumerate() {
        let value = std::mem::replace(&mut point.inputs[index], rest.inputs[index]);
        if !holds(&point) {
            point.inputs[index] = value;
            let shown = Scale::at(model, input.span, &input.unit).show_value(value, 3);
            names.push(format!("{} = {shown}", input.name));
        }
    }
    for (index, state) in model.states.iter().enumerate() {
        let value = std::mem::replace(&mut point.states[index], rest.states[index]);
        if !holds(&point) {
            point.states[index] = value;
            let shown = Scale::at(model, state.span, &state.unit).show_value(value, 3);
            names.push(format!("{} = {shown}", state.name));
        }
    }
    match names.is_empty() {
        true => (point, " at the start values".to_owned()),
        false => (point, format!(" at {}", names.join(", "))),
    }
}

/// The step of the estimate's error.
struct Loop {
    linear: Linear,
    gains: DMatrix<f64>,
    /// The growth that is not the observer's doing.
    allowed: f64,
}

impl Loop {
    /// With the gains of each state multiplied by `factor(state)`.
    fn is_stable(&self, factor: impl Fn(usize) -> f64) -> bool {
        let Linear {
            transition,
            coupling,
            slopes,
            ..
        } = &self.linear;
        let gains = self
            .gains
            .map_with_location(|row, _, gain| gain * factor(row));
        let step = transition + (coupling - gains * slopes) * transition;
        growth(&step).is_none_or(|growth| growth <= self.allowed)
    }

    /// The largest factor, in steps of a tenth, on the gains of `scaled` states that is stable.
    fn stable_factor(&self, scaled: impl Fn(usize) -> bool) -> Option<f64> {
        let mut factors = (1..=130).map(|power| 0.9_f64.powi(power));
        factors.find(|&factor| self.is_stable(|state| if scaled(state) { factor } else { 1.0 }))
    }
}

/// The spectral radius.
pub(super) fn growth(step: &DMatrix<f64>) -> Option<f64> {
    if step.is_empty() || !step.iter().all(|it| it.abs() < 1e100) {
        return None;
    }
    // Most eigenvalues are near 1, where they would lose their digits.
    let change = step - DMatrix::identity(step.nrows(), step.ncols());
    let eigenvalues = Schur::try_new(change, f64::EPSILON, 1000)?.complex_eigenvalues();
    eigenvalues
        .iter()
        .map(|it| libm::hypot(1.0 + it.re, it.im))
        .reduce(f64::max)
}

struct Search<'a, 'm> {
    model: &'a Model,
    observer: &'a Estimator,
    lineariser: &'a mut Lineariser<'m>,
    usual_signs: DMatrix<f64>,
}

impl Search<'_, '_> {
    /// A reading that is a formula has no declared range, and takes that which the states give it.
    fn errors(&mut self, size: f64) -> Vec<f64> {
        let model = self.model;
        let width =
            |(at, it): (usize, &Measurement)| match it.input().map(|it| range(&model.inputs[it])) {
                Some((min, max)) => max - min,
                None => self
                    .lineariser
                    .at(&Point::rest(model, 0.5))
                    .slopes
                    .row(at)
                    .abs()
                    .sum()
                    .max(f64::MIN_POSITIVE),
            };
        model
            .measurements
            .iter()
            .enumerate()
            .map(width)
            .map(|it| size * it)
            .collect()
    }

    fn unstable_loop(&mut self, point: &Point, size: f64) -> Option<Loop> {
        let linear = self.lineariser.at(point);
        let errors = self.errors(size);
        let is_own = |state: usize| f64::from(self.observer.states.contains(&state));
        let gains = (self.lineariser.gains(point, &errors))
            .map_with_location(|row, _, it| it * is_own(row));
        let allowed = growth(&linear.transition)?.max(1.0) + SLACK;
        // Where a slope has turned, the model is to blame, and has a warning of its own.
        let has_turned =
            (linear.slopes.iter().zip(&self.usual_signs)).any(|(slope, sign)| slope * sign < 0.0);
        let it = Loop {
            linear,
            gains,
            allowed,
        };
        (!has_turned && !it.is_stable(|_| 1.0)).then_some(it)
    }

    fn warning(&mut self, points: &[Point]) -> Option<Diagnostic> {
        let model = self.model;
        let mut cases = (points.iter()).flat_map(|point| ERROR_SIZES.map(|size| (point, size)));
        let (point, size) =
            cases.find(|&(point, size)| self.unstable_loop(point, size).is_some())?;
        let (point, mut place) =
            simplify(model, point, |it| self.unstable_loop(it, size).is_some());
        if self.unstable_loop(&point, ERROR_SIZES[0]).is_none() {
            let errors: Vec<_> = (model.measurements.iter().zip(self.errors(size)))
                .map(|(it, error)| Scale::of_reading(model, it).show(error))
                .collect();
            place += &format!(", for an error of {}", errors.join(" and "));
        }
        let unstable = self.unstable_loop(&point, size)?;
        Some(self.blame(&unstable, &place))
    }

    fn blame(&self, unstable: &Loop, place: &str) -> Diagnostic {
        let model = self.model;
        let corrected = || {
            (self.observer.states.iter())
                .filter_map(|&it| Some((it, model.node(model.correction(it)?).span)))
        };
        let reversed = corrected()
            .find(|&(state, _)| unstable.is_stable(|it| if it == state { -1.0 } else { 1.0 }));
        // A correction that shrinks the error it reads, but too eagerly, has the right sign.
        let pull = |state: usize| {
            unstable
                .gains
                .row(state)
                .transpose()
                .dot(&unstable.linear.slopes.column(state))
        };
        let strongest = corrected().max_by(|a, b| pull(a.0).abs().total_cmp(&pull(b.0).abs()));
        let excessive =
            || corrected().find(|&(state, _)| unstable.stable_factor(|it| it == state).is_some());
        let culprit = strongest
            .filter(|it| pull(it.0) > 2.0)
            .or(reversed)
            .or_else(excessive)
            .or(strongest);
        let Some((state, span)) = culprit else {
            return Diagnostic::warning(format!("the observer is unstable{place}"))
                .label(self.observer.span, "here");
        };
        let name = &model.states[state].name;
        // A state that no measurement reads directly has no pull to judge by.
        if pull(state) < 0.0 || (pull(state) == 0.0 && reversed.is_some()) {
            return Diagnostic::warning(format!("the correction of `{name}` has the wrong sign{place}"))
                .label(span, "this drives the prediction away from the reading")
                .help("`error` is the reading minus the prediction, so a gain takes the sign of the prediction's slope by its state");
        }
        let factors = (
            unstable.stable_factor(|it| it == state),
            unstable.stable_factor(|_| true),
        );
        let help = match factors {
            (Some(factor), _) => {
                format!(
                    "there it is stable at {} times this gain",
                    number(factor, 3)
                )
            }
            (_, Some(factor)) => {
                format!(
                    "there it is stable at {} times all gains",
                    number(factor, 3)
                )
            }
            _ => "lower the gains, and check their signs".to_owned(),
        };
        Diagnostic::warning(format!(
            "the gain on `{name}` makes the step unstable{place}"
        ))
        .label(span, "each step enlarges the error")
        .help(help)
    }
}
