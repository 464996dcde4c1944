//! Holds a compiled spec to its tolerances, on runs that the compiler has not seen.

use super::Outcome;
use super::outcome::{Verdict, gist};
use qestim_codegen::Compiled;
use qestim_dsl::{Diagnostic, Model};
use qestim_lab::{Episode, Horizon, Life, OutputReport, Report, Samples, Simulation, Verifier};

/// Of the plain run, and of the short life in service that every spec gets.
const SHORT_STEPS: usize = 2000;
const LONG_STEPS: usize = 30_000;
/// One spec in so many gets each kind of long life.
const LONG_EVERY: u64 = 6;
/// A flipped decision is a rare event, so one set of nudges may not meet it.
const NUDGE_SEEDS: u64 = 3;
/// A miss is the spec's own if a nudge moves the reference by this share of it.
const COMPARABLE: f64 = 0.25;

#[derive(Clone, Copy)]
struct Course {
    life: Option<Life>,
    steps: usize,
    seed: u64,
}

impl Course {
    fn all(seed: u64) -> impl Iterator<Item = Self> {
        let long = Life::ALL.get((seed % LONG_EVERY) as usize);
        let long = long.map(|&life| (Some(life), LONG_STEPS));
        [(None, SHORT_STEPS), (Some(Life::Service), SHORT_STEPS)]
            .into_iter()
            .chain(long)
            .map(move |(life, steps)| Self { life, steps, seed })
    }

    fn simulation(self, model: &Model) -> Simulation<'_> {
        let horizon = Horizon::of_steps(self.steps);
        Simulation::over(model, self.life, self.seed, horizon).expect("a simulation")
    }

    fn run(self, model: &Model, verifier: &Verifier) -> Report {
        let report = verifier.run(&mut self.simulation(model));
        report.expect("simulated samples")
    }

    /// A row per step, in SI units. With no column of time, nothing is resampled.
    fn log(self, model: &Model) -> String {
        let columns = || (0..model.inputs.len()).filter(|&input| !model.is_mark(input));
        let titles = columns().map(|input| &model.inputs[input]).map(|it| {
            let title = format!("{} ({})", it.name, it.unit);
            title.trim_end_matches(" ()").to_owned()
        });
        let mut text = titles.collect::<Vec<_>>().join(",") + "\n";
        let mut simulation = self.simulation(model);
        while let Some(sample) = simulation.next_sample().expect("simulated samples") {
            let cells = columns().map(|input| match model.mark_of(input) {
                Some(mark) if sample.inputs[mark] > 0.5 => String::new(),
                _ => {
                    let counts = &model.inputs[input].counts;
                    format!("{:e}", counts.to_si(counts.nearest(sample.inputs[input])))
                }
            });
            text += &(cells.collect::<Vec<_>>().join(",") + "\n");
        }
        text
    }
}

/// A run in which something went wrong.
struct Finding {
    course: Course,
    report: Report,
    /// Per output, the farthest that a nudge moved the reference.
    moves: Vec<f64>,
}

impl Finding {
    fn new(course: Course, report: Report) -> Self {
        let moves = vec![0.0; report.outputs.len()];
        Self {
            course,
            report,
            moves,
        }
    }

    fn misses(&self) -> impl Iterator<Item = (&OutputReport, f64)> {
        let outputs = self.report.outputs.iter().zip(self.moves.iter().copied());
        outputs.filter(|(it, _)| it.gap.max > it.within)
    }

    /// A reference that is not a number shows nothing.
    fn is_explained(&self) -> bool {
        (self.misses())
            .all(|(it, moved)| it.gap.max.is_finite() && moved >= COMPARABLE * it.gap.max)
    }

    fn nudge(&mut self, model: &Model, mut verifier: Verifier) {
        for seed in 0..NUDGE_SEEDS {
            if self.is_explained() {
                return;
            }
            verifier.set_fine_nudge(seed);
            let outputs = self.course.run(model, &verifier).outputs;
            for (most, output) in self.moves.iter_mut().zip(outputs) {
                *most = most.max(output.nudged.map_or(0.0, |it| it.max));
            }
        }
    }

    fn verdict(&self, model: &Model, outcome: Outcome) -> Verdict {
        let Course { life, steps, .. } = self.course;
        let mut detail = format!(
            "{steps} steps in {}, of which {} raised `COVARIANCE_REPAIRED`\n",
            life.map_or("plain use", Life::name),
            self.report.repaired_steps
        );
        let mut simulation = self.course.simulation(model);
        while let Ok(Some(_)) = simulation.next_sample() {}
        for (it, moved) in self.misses() {
            detail += &format!(
                "{}: {:.2} tolerances at {:.6e} s, {}; {:.2} from a nudge to the reference\n",
                it.name,
                it.gap.max / it.within,
                it.gap.max_at,
                Episode::at(simulation.history(), it.gap.max_at).unwrap_or_default(),
                moved / it.within
            );
        }
        Verdict {
            outcome,
            detail,
            log: Some(self.course.log(model)),
        }
    }
}

pub(super) fn judge(model: &Model, compiled: &Compiled, seed: u64) -> Verdict {
    let verifier = Verifier::new(model, &compiled.program).expect("a reference");
    let mut findings = Course::all(seed).map(|it| Finding::new(it, it.run(model, &verifier)));
    let of_theory = qestim_driver::theory_warnings(model);
    let mut warnings = compiled.warnings.iter().chain(&of_theory);
    if let Some(warning) = warnings.find(|it| is_about_accuracy(model, it)) {
        let outcome = Outcome::Warned {
            warning: gist(warning),
            is_held: findings.all(|it| it.misses().next().is_none()),
        };
        return Verdict::new(outcome, warning.message.clone());
    }
    let (mut unstable, mut repaired) = (None, None);
    for mut finding in findings {
        finding.nudge(model, verifier.clone());
        if !finding.is_explained() {
            return finding.verdict(model, Outcome::Missed);
        } else if finding.misses().next().is_some() {
            unstable.get_or_insert(finding);
        } else if finding.report.repaired_steps > 0 {
            repaired.get_or_insert(finding);
        }
    }
    match (unstable, repaired) {
        (Some(finding), _) => finding.verdict(model, Outcome::Unstable),
        (_, Some(finding)) => finding.verdict(model, Outcome::Repaired),
        _ => Verdict::new(Outcome::Held, String::new()),
    }
}

/// Whether it points at a `within`, or speaks of one. Other warnings excuse no miss.
fn is_about_accuracy(model: &Model, warning: &Diagnostic) -> bool {
    if warning.message.starts_with("the default step") {
        return false;
    }
    let is_tolerance = |span| model.outputs.iter().any(|it| it.within_span == span);
    let notes = warning.labels.iter().map(|(_, note)| note);
    let mut texts = notes.chain([&warning.message]).chain(&warning.help);
    warning.labels.iter().any(|&(span, _)| is_tolerance(span))
        || texts.any(|text| text.contains("`within`") || text.contains("tolerance"))
}
