//! What the generated code says of each value: its name, its line of the spec, its equation and its
//! bounds.

use crate::graph::{Graph, Name, NodeId};
use crate::refusal::quantity;
use crate::ssa::Purpose;
use qestim_dsl::Model;

/// A quoted formula is cut off after this many characters.
const QUOTE_LENGTH: usize = 72;

/// Per node, the value that it helps to compute: the first that is named, stored or put out.
pub fn purposes(graph: &Graph, model: &Model) -> Vec<Purpose> {
    // Each with the offset of its value.
    let mut names: Vec<Option<(Name, f64)>> = vec![None; graph.nodes.len()];
    for (node, it) in graph.outputs.iter().zip(&model.outputs) {
        let mut name = Name::new(format!("{}_out", it.name), &it.unit, it.span);
        name.scale = it.counts.lsb;
        names[node.0] = Some((name, it.counts.zero));
    }
    for slot in &graph.slots {
        let name = Name::new(
            format!("{}_new", slot.name.text),
            &slot.name.unit,
            slot.name.span,
        );
        slot.next
            .inspect(|next| names[next.0] = Some((name, slot.origin)));
    }
    let mut owners: Vec<NodeId> = graph.ids().collect();
    for id in graph.ids().rev() {
        if let Some(name) = &graph[id].name {
            (names[id.0], owners[id.0]) = (Some((name.clone(), 0.0)), id);
        }
        (graph[id].args.iter()).for_each(|arg| owners[arg.0] = owners[id.0]);
    }
    let scaled = |id: NodeId| {
        let (name, offset) = names[id.0].as_ref().filter(|_| owners[id.0] == id)?;
        Some((name.text.clone(), name.scale, *offset))
    };
    let equations = graph.equations(model, &graph.ids().map(scaled).collect::<Vec<_>>());
    let purpose = |(id, &owner): (NodeId, &NodeId)| {
        let (name, offset) = names[owner.0].clone().unwrap_or_default();
        let range = graph[id].range.scaled(name.scale).shifted(offset);
        let [lo, hi] = [range.lo, range.hi].map(|end| quantity(end, &name.unit));
        let has_bounds = range.magnitude() < 1e30 && !graph[id].op.is_condition();
        let bounds = has_bounds.then(|| format!(", from {lo} to {hi}"));
        let equation = equations[id.0].clone() + &bounds.unwrap_or_default();
        let comments = (name.doc.iter().cloned())
            .chain(name.quoted.then(|| quote(model, &name)))
            .chain([equation]);
        Purpose {
            owner,
            title: graph[id].part.title,
            comments: comments.filter(|_| !equations[id.0].is_empty()).collect(),
            name: name.text,
        }
    };
    graph.ids().zip(&owners).map(purpose).collect()
}

/// The place and the text of a formula.
fn quote(model: &Model, name: &Name) -> String {
    let (file, line) = model.sources.locate(name.span);
    let words: Vec<&str> = model.sources.text(name.span).split_whitespace().collect();
    let mut text = words.join(" ");
    if let Some((end, _)) = text.char_indices().nth(QUOTE_LENGTH) {
        text.replace_range(end.., "...");
    }
    format!("{file}:{line}: {text}")
}
