//! Writes what surrounds the step: setting and solving states, sleep, the saved record and the
//! self-test.
//!
//! These seldom run, and span ranges that no fixed format does, such as a second to years. So they
//! compute with [`soft_float`](crate::soft_float), whatever the step computes with.

mod covariance;
mod elements;
mod formula;
mod portable;
mod record;
mod self_test;
mod set;
mod sleep;
mod solve;
mod writer;

use crate::Arithmetic;
use crate::design::Scenario;
use crate::graph::Graph;
use crate::program::{Program, Upkeep};
use qestim_dsl::{Diagnostic, Model};

/// `program` was lowered from `graph`, and its first slots are the graph's. Returns any warning.
pub fn append(
    program: &mut Program,
    model: &Model,
    graph: &Graph,
    scenarios: &[Scenario],
    arithmetic: Arithmetic,
) -> Result<Option<Diagnostic>, Vec<Diagnostic>> {
    let first_table = program.tables.len();
    if program.helpers.is_empty() {
        program.helpers = crate::soft_float::helpers();
    }
    let self_test = (arithmetic == Arithmetic::Fixed).then(|| self_test::write(program, scenarios));
    let mut subject = Subject {
        model,
        graph,
        program,
    };
    let mut routines = subject.setters();
    routines.extend(subject.solvers()?);
    let (sleep, warning) = subject.sleep(scenarios)?;
    routines.push(sleep);
    let record = subject.record().map_err(|it| vec![it])?;
    program.upkeep = Some(Upkeep {
        routines,
        record,
        self_test,
        first_table,
    });
    Ok(warning)
}

/// The estimator that routines are written for.
struct Subject<'a> {
    model: &'a Model,
    graph: &'a Graph,
    program: &'a mut Program,
}
