//! The second lowering of the graph: to single floats, for a core with an FPU and as the baseline
//! that the integer code is measured against.

mod arithmetic;
mod dag;
mod function;
mod integer_only;
mod lowering;
mod program;
mod schedule;
mod storage;

pub use program::{
    Expr, FloatProgram, Infix, Local, Math, Op, Place, Resampling, Slot, Statement, Table, Type,
};

use crate::Options;
use crate::expand::{Form, expand_clear_of_poles};
use crate::graph::Graph;
use qestim_dsl::{Diagnostic, Model};

/// Compiles `model` to a program in single floats, with the interface of the integer one. Nothing
/// is promised of its accuracy: `within` plays no part.
pub fn compile_f32(model: &Model, options: &Options) -> Result<FloatProgram, Vec<Diagnostic>> {
    let (graph, _) = expand_clear_of_poles(model, Form::Single)?;
    match too_large(model, &graph) {
        Some(error) => Err(vec![error]),
        None => Ok(lowering::lower(model, options, &graph)),
    }
}

fn too_large(model: &Model, graph: &Graph) -> Option<Diagnostic> {
    let reach = |node: &crate::graph::Node| node.range.magnitude();
    let first = (graph.nodes.iter()).position(|node| reach(node) > f32::MAX.into())?;
    let named = graph.nodes[first..].iter().find_map(|it| it.name.as_ref());
    let label = format!("a value here can reach {:.1e}", reach(&graph.nodes[first]));
    let error = Diagnostic::error("a value is too large for a single float")
        .label(named.map_or(model.span, |name| name.span), label)
        .help("a single float ends at 3.4e38: narrow the ranges that it comes from, or clamp it");
    Some(error)
}
