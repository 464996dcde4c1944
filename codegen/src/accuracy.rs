//! What the compiler says where an output may leave its tolerance: the place, the cause, the cure.

use crate::design::{Drift, Gap, Jump, Story};
use crate::expand::roaming_state;
use crate::graph::Graph;
use crate::search::{MARGIN, allowed_gap};
use qestim_dsl::model::{Expr, Family, Unary};
use qestim_dsl::{Diagnostic, Model, Scale, Span};

/// A decision that moves an output by more than its tolerance if it goes the other way.
struct Switch {
    formula: Span,
    output: usize,
    counts: f64,
}

pub fn is_costly(model: &Model, jump: &Jump) -> bool {
    let mut moves = jump.counts.iter().zip(&model.outputs);
    moves.any(|(&counts, output)| counts > allowed_gap(output, 1.0))
}

/// One for each formula, with the output that it moves by the most tolerances.
fn costly_switches(model: &Model, jumps: &[Jump]) -> Vec<Switch> {
    let each = jumps.iter().flat_map(|jump| {
        let switch = |(output, &counts): (usize, &f64)| Switch {
            formula: jump.formula,
            output,
            counts,
        };
        jump.counts.iter().enumerate().map(switch)
    });
    let share = |it: &Switch| it.counts / allowed_gap(&model.outputs[it.output], 1.0);
    let mut all: Vec<Switch> = each.collect();
    all.sort_by(|a, b| share(b).total_cmp(&share(a)));
    let mut switches: Vec<Switch> = Vec::new();
    for switch in all {
        if switches.iter().all(|it| it.formula != switch.formula) {
            switches.push(switch);
        }
    }
    switches
}

/// `gaps` are those of the program that was taken.
pub fn findings(model: &Model, graph: &Graph, gaps: &[Gap], jumps: &[Jump]) -> Vec<Diagnostic> {
    let runs = gaps.iter().filter(|it| it.output == 0).count();
    let switches = costly_switches(model, jumps);
    let mut findings: Vec<Diagnostic> =
        switches.iter().map(|it| switch(model, graph, it)).collect();
    for (at, output) in model.outputs.iter().enumerate() {
        let beyond = |share: f64| {
            let allowed = allowed_gap(output, share);
            gaps.iter()
                .filter(move |it| it.output == at && it.counts > allowed)
        };
        let is_own = |it: &&Gap| !it.is_inherent && !it.is_switched;
        if let Some(worst) = beyond(MARGIN).max_by(|a, b| a.counts.total_cmp(&b.counts))
            && (switches.is_empty() || beyond(MARGIN).any(|it| is_own(&it)))
        {
            // A particle filter promises little of any one run.
            let is_hopeless =
                2 * beyond(1.0).filter(is_own).count() >= runs && !graph.has_particles();
            findings.push(miss(
                model,
                graph,
                worst,
                (beyond(1.0).count(), runs),
                is_hopeless,
            ));
        }
    }
    findings.extend(
        gaps.iter()
            .find(|it| it.was_repaired)
            .map(|it| repaired(model, it.story)),
    );
    findings
}

pub fn drifting(model: &Model, drift: Drift) -> Diagnostic {
    let (output, state) = (&model.outputs[drift.output], &model.states[drift.held]);
    let name = &output.name;
    let own = &state.name;
    let warning = Diagnostic::warning(format!(
        "`{name}` can leave its tolerance while `{own}` is held at a limit"
    ))
    .label(
        state.span,
        "while the readings point beyond this range, nothing corrects the states that drive it",
    )
    .label(
        output.within_span,
        "their rounding then adds up, at a pace that passes this within a simulated life",
    );
    warning.help(format!(
        "widen the range of `{own}` beyond what the readings can show"
    ))
}

/// Advice to loosen a tolerance past `counts`, unless it would then allow almost anything.
fn loosening(model: &Model, graph: &Graph, at: usize, counts: f64) -> Option<String> {
    let output = &model.outputs[at];
    let needed = 2.0 * counts * output.counts.lsb;
    let literal = Scale::of(model, output).as_literal(needed);
    let width = graph[graph.outputs[at]].range.width() * output.counts.lsb;
    (needed < width / 4.0).then(|| format!("loosen `within` to {literal}"))
}

fn switch(model: &Model, graph: &Graph, switch: &Switch) -> Diagnostic {
    let output = &model.outputs[switch.output];
    let size = Scale::of(model, output).show(switch.counts * output.counts.lsb);
    let is_gate =
        (model.measurements.iter()).any(|it| it.gate.is_some_and(|it| it.span == switch.formula));
    let node = model.nodes.iter().rfind(|it| it.span == switch.formula);
    let is_filter = model.filters().any(|it| it.0.span == switch.formula);
    let (what, cure) = match node.map(|it| &it.expr) {
        _ if is_filter => (
            "which particles count",
            "use more particles or a smaller `spread`, or `ckf`, which draws nothing",
        ),
        _ if is_gate => (
            "whether a reading on the edge of this gate is taken",
            "let `R` grow with the error in place of the gate",
        ),
        Some(Expr::Grid { .. }) => (
            "which slope holds on a knot of this table",
            "write it as a sum or product of `spline`s, whose slopes have no jumps, or give it more knots",
        ),
        Some(Expr::Table { .. }) => (
            "which slope holds on a knot of this table",
            "use `spline`, whose slope has no jumps, or put the table's operand under `frozen`",
        ),
        Some(Expr::Unary(Unary::Floor, _) | Expr::Remainder(..)) => (
            "on which side of a whole number this falls",
            "let a coarser `lsb` round the output, in place of `floor`, `round` or `mod`; an angle goes round with `wraps` or `wrap`, and a counter with `if n > 58.5 { 0 } else { n + 1 }`",
        ),
        _ => (
            "which way this goes on its very edge",
            "make the formula and its slope continuous there, as with `tanh` for a step",
        ),
    };
    let loosen = loosening(model, graph, switch.output, switch.counts);
    let cure = loosen.map_or(cure.to_owned(), |loosen| format!("{cure}; or {loosen}"));
    let name = &output.name;
    Diagnostic::warning(format!("`{name}` can leave its tolerance at any precision"))
        .label(
            switch.formula,
            format!(
                "rounding decides {what}, and that moved `{name}` by {size} in a simulated run"
            ),
        )
        .label(output.within_span, "the tolerance")
        .help(cure)
}

fn miss(
    model: &Model,
    graph: &Graph,
    worst: &Gap,
    (failed, runs): (usize, usize),
    is_hopeless: bool,
) -> Diagnostic {
    let output = &model.outputs[worst.output];
    let (name, when) = (&output.name, worst.story.when());
    let size = Scale::of(model, output).show(worst.counts * output.counts.lsb);
    let label = match failed {
        0 => format!(
            "the gap to floating point reached {size} {when} in a simulated run, which leaves too little to spare"
        ),
        _ => format!(
            "the gap to floating point passed this in {failed} of {runs} simulated runs, and reached {size} {when}"
        ),
    };
    let mut finding = match is_hopeless {
        true => Diagnostic::error(format!(
            "32-bit arithmetic cannot keep `{name}` within this tolerance"
        )),
        false => Diagnostic::warning(format!("`{name}` may leave this tolerance")),
    };
    finding = finding.label(output.within_span, label);
    let mut cures = Vec::new();
    if let Some(state) = worst.unobserved {
        let state = &model.states[state];
        let own = &state.name;
        finding = finding.label(
            state.span,
            format!("the readings then say next to nothing about `{own}`"),
        );
        cures.push(format!(
            "measure `{own}`, or limit its variance with `P({own}) <= ...`"
        ));
    }
    if (model.filters()).any(|it| matches!(it.1.family, Family::SigmaPoint(it) if it.alpha < 0.5)) {
        cures.push("raise `alpha` towards 1, for close points cost many bits".to_owned());
    }
    if let (Some(own), None) = (roaming_state(model), worst.unobserved) {
        cures.push(format!(
            "limit the variance of `{own}` with `P({own}) <= ...`, for without readings its sigma points go far outside its range, which costs many bits"
        ));
    }
    if cures.is_empty() {
        cures.push(match worst.is_inherent {
            true => "floating point moves as far when its inputs are nudged, so lower the gains or smooth the model",
            false => "narrow the ranges of the inputs and states: each halving wins a bit",
        }.to_owned());
    }
    cures.extend(loosening(model, graph, worst.output, worst.counts));
    finding.help(cures.join("; or "))
}

fn repaired(model: &Model, story: Story) -> Diagnostic {
    let span = model.filters().next().map_or(model.span, |it| it.0.span);
    Diagnostic::warning("the covariance may need repair, and the outputs then leave their tolerances")
        .label(span, format!("a simulated run raised `COVARIANCE_REPAIRED` {}", story.when()))
        .help("keep the variances in a narrower span: lower `P0`, raise `Q` or `R`, or add ceilings such as `P(x) <= ...`")
}
