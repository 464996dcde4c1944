//! The programs of one graph, by error budget.
//!
//! A budget is a number of counts of an output. Each rounding of a step gets an equal share of its
//! square, and is made finer wherever what it does to an output, in the worst design run and
//! over a long life, would cost more of that share than the cycles that it saves.

use super::Search;
use crate::design::{Integrals, Sensitivities, shortest_period};
use crate::graph::Graph;
use crate::lower::{Design, Usage};
use crate::{Compiled, Optimize, Violation, check, threads};
use std::sync::OnceLock;

const FINEST_BUDGET: f64 = 1.0 / 128.0;
/// Per node, the cycles that an error of the whole budget is worth. Most nodes round nothing.
const CYCLES_PER_NODE: f64 = 0.1;
/// Small graphs count as this much larger, or one choice could spend most of a budget.
const BASE_NODES: usize = 50;
/// States and switches have needs of their own, which suit a budget of this share of the widest
/// output, or of so many counts if that is less. A smaller budget tightens them too.
const USUAL_SHARE: f64 = 1.0 / 8192.0;
const USUAL_COUNTS: f64 = 64.0;
/// For each so many nodes one more budget is passed over between two candidates, to keep builds quick.
const NODES_PER_STRIDE: usize = 700;
/// A larger budget must save this share of the cost. Less is within the estimate's error.
const WORTHWHILE: f64 = 0.01;

pub struct Candidates<'a> {
    search: &'a Search<'a>,
    graph: &'a Graph,
    usage: Usage,
    sensitivities: Sensitivities,
    /// The same with no correction, if that is ever needed.
    uncorrected: OnceLock<Sensitivities>,
}

pub struct Candidate {
    pub budget: f64,
    /// Estimated cycles, or bytes where size is asked for.
    pub cost: f64,
    /// The same without what further members of arrays add, which few budgets change.
    cost_of_one: f64,
    pub cycles: f64,
    pub is_finest: bool,
    compiled: Compiled,
    /// The states that must keep their tolerances with no correction.
    unaided: Vec<usize>,
}

impl<'a> Candidates<'a> {
    pub fn new(search: &'a Search<'a>, graph: &'a Graph) -> Self {
        Self {
            search,
            graph,
            usage: Usage::of(graph, search.model),
            sensitivities: Sensitivities::measure(
                graph,
                search.runs,
                search.moments,
                shortest_period(search.model),
            ),
            uncorrected: OnceLock::new(),
        }
    }

    /// Up to `most_budget`, each notably cheaper than the one before. There is always the finest.
    pub fn up_to(&self, most_budget: f64) -> Vec<Candidate> {
        let budgets = std::iter::successors(Some(FINEST_BUDGET), |&it| Some(next_budget(it)));
        let stride = 1 + self.graph.nodes.len() / NODES_PER_STRIDE;
        // Software floats take nearly all the cycles, and no budget changes them.
        let most_budget = match self.graph.has_floats() {
            true => FINEST_BUDGET,
            false => most_budget.clamp(FINEST_BUDGET, i32::MAX.into()),
        };
        let budgets = Vec::from_iter(budgets.step_by(stride).take_while(|&it| it <= most_budget));
        let mut each: Vec<Candidate> = Vec::new();
        for candidate in threads::map(&budgets, |&it| self.candidate(it)) {
            if each
                .iter()
                .all(|it| candidate.cost < it.cost - WORTHWHILE * it.cost_of_one)
            {
                each.push(candidate);
            }
        }
        each
    }

    /// Feedback hides a lost input from the design runs, but only while there is feedback. So a
    /// state that loses one is predicted as precisely as if nothing corrected it.
    fn candidate(&self, budget: f64) -> Candidate {
        let (mut compiled, mut unaided) = (self.lower(budget, &[], true), Vec::new());
        if !self.search.model.measurements.is_empty() {
            let lost = compiled.smallest_inputs.iter().filter(|it| it.lost);
            unaided = lost.map(|it| it.state).collect();
        }
        if !unaided.is_empty() {
            compiled = self.lower(budget, &unaided, true);
        }
        let cycles = compiled.lines.iter().map(|it| it.cycles).sum();
        let (cost, of_members) = match self.search.options.optimize {
            Optimize::Size => (bytes(&compiled), 2.0 * compiled.member_cycles),
            _ => (cycles, compiled.member_cycles),
        };
        Candidate {
            budget,
            cost,
            cost_of_one: cost - of_members,
            cycles,
            is_finest: budget == FINEST_BUDGET,
            compiled,
            unaided,
        }
    }

    /// The candidate's program. Where the checker cannot see that a state decays, it gets a clamp.
    pub fn proven(&self, candidate: &Candidate) -> Result<Compiled, Violation> {
        let checked = |compiled: Compiled| check(&compiled.program).map(|()| compiled);
        checked(candidate.compiled.clone())
            .or_else(|_| checked(self.lower(candidate.budget, &candidate.unaided, false)))
    }

    pub fn finest(&self) -> Result<Compiled, Violation> {
        self.proven(&self.candidate(FINEST_BUDGET))
    }

    fn lower(&self, budget: f64, unaided: &[usize], trust_decay: bool) -> Compiled {
        let (Search { model, runs, .. }, graph) = (self.search, self.graph);
        let widths = graph.outputs.iter().map(|&it| graph[it].range.width());
        let usual = (USUAL_SHARE * widths.fold(0.0, f64::max)).min(USUAL_COUNTS);
        let unit = budget.max(usual);
        let mut weights = self.sensitivities.weights(graph, unit);
        let integrals = Integrals::new(model, graph, unaided);
        if !unaided.is_empty() {
            let measure =
                || Sensitivities::measure(&integrals.graph, runs, &[], shortest_period(model));
            let open_loop = self
                .uncorrected
                .get_or_init(measure)
                .weights(&integrals.graph, unit);
            weights.raise_to(&open_loop, &integrals.graph, &integrals.unaided_nodes());
        }
        let usual_nodes = graph.nodes.iter().filter(|it| !it.part.rare).count();
        let price = CYCLES_PER_NODE * (usual_nodes + BASE_NODES) as f64 * (unit / budget).powi(2);
        Design::new(
            model,
            self.search.options,
            graph,
            &self.usage,
            &integrals,
            weights,
        )
        .lower(price, trust_decay)
    }
}

/// 1, 2, 3, 4, 6, 8, 12 and so on. Below one count, where few tolerances lead, fewer do.
fn next_budget(budget: f64) -> f64 {
    match libm::frexp(budget).0 == 0.5 {
        true if budget < 2.0 => 2.0 * budget,
        true => 1.5 * budget,
        false => budget / 0.75,
    }
}

/// Roughly: two for each cycle of any path, and the tables.
fn bytes(compiled: &Compiled) -> f64 {
    let code = compiled
        .lines
        .iter()
        .map(|it| 2.0 * (it.cycles + it.seldom_cycles));
    let columns = compiled.program.tables.iter().flat_map(|it| &it.columns);
    let tables = columns.map(|it| (it.values.len() * it.storage.bytes()) as f64);
    code.chain(tables).sum()
}
