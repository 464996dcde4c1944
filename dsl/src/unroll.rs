//! Lists the members of a compact model's arrays one by one.

use crate::model::{Binary, Expr, ExprId, Node, Period, Reading, Reduction, Sensor, Shape};
use crate::{Diagnostic, Model, limits};
use std::sync::Arc;

pub fn with_all_members(compact: Model) -> Model {
    if !has_arrays(&compact) {
        return compact;
    }
    let model = Unroller::new(&compact, usize::MAX).model();
    Model {
        compact: Some(Arc::new(compact)),
        ..model
    }
}

pub fn with_one_member(compact: &Model) -> Model {
    Unroller::new(compact, 1).model()
}

fn has_arrays(model: &Model) -> bool {
    let shapes = (model.inputs.iter().map(|it| it.shape))
        .chain(model.outputs.iter().map(|it| it.shape))
        .chain(model.states.iter().map(|it| it.shape))
        .chain(model.memories.iter().map(|it| it.shape))
        .chain(model.calibrations.iter().map(|it| it.shape));
    shapes.filter_map(Shape::size).count() > 0
}

/// An error if the members would take too much memory.
pub fn too_large(compact: &Model) -> Option<Diagnostic> {
    let (mut nodes, mut numbers) = (0, 0);
    let last = compact.nodes.iter().find(|node| {
        let own = match &node.expr {
            Expr::Table { xs, .. } => 2 * xs.len(),
            Expr::Spline(_, spline) => 3 * spline.xs.len(),
            Expr::Grid { xs, ys, .. } => (xs.len() + 1) * (ys.len() + 1),
            _ => 0,
        };
        let copies = match node.expr {
            Expr::Reduce(_, x) => compact.node(x).size,
            _ => node.size,
        };
        nodes += copies.unwrap_or(1);
        numbers += own * copies.unwrap_or(1);
        nodes > limits::UNROLLED_NODES || numbers > limits::UNROLLED_NUMBERS
    })?;
    let (most, what) = match nodes > limits::UNROLLED_NODES {
        true => (limits::UNROLLED_NODES, "operations"),
        false => (limits::UNROLLED_NUMBERS, "numbers in tables"),
    };
    let error = Diagnostic::error(format!(
        "over all members of its arrays, the spec has more than {most} {what}"
    ));
    Some(
        error
            .label(last.span, "this passes the limit")
            .help("use smaller arrays, or shorter formulas and tables for them"),
    )
}

/// Per entry of a compact list, where its members start, and whether it is an array.
#[derive(Default)]
struct Places(Vec<(usize, bool)>);

impl Places {
    fn of(&self, entry: usize, member: usize) -> usize {
        let (first, is_array) = self.0[entry];
        first + if is_array { member } else { 0 }
    }
}

struct Unroller<'a> {
    compact: &'a Model,
    /// No array gets more members than this.
    most: usize,
    inputs: Places,
    states: Places,
    memories: Places,
    calibrations: Places,
    measurements: Places,
    formulas: Places,
    nodes: Vec<Node>,
}

/// The members of each declaration in a list, each as `$change` leaves it.
macro_rules! members {
    ($unroller:expr, $list:ident, |$it:ident, $member:pat_param| $change:expr) => {{
        let mut all = Vec::new();
        for whole in &$unroller.compact.$list {
            for (name, shape) in $unroller.members(whole.shape, &whole.name) {
                let (mut $it, $member) = (whole.clone(), shape.index());
                ($it.name, $it.shape) = (name, shape);
                $change;
                all.push($it);
            }
        }
        all
    }};
}

impl<'a> Unroller<'a> {
    fn new(compact: &'a Model, most: usize) -> Self {
        let places = |shapes: Vec<Shape>| {
            let mut next = 0;
            let place = |shape: Shape| {
                let first = next;
                next += shape.count().min(most);
                (first, shape.size().is_some())
            };
            Places(shapes.into_iter().map(place).collect())
        };
        Self {
            compact,
            most,
            inputs: places(compact.inputs.iter().map(|it| it.shape).collect()),
            states: places(compact.states.iter().map(|it| it.shape).collect()),
            memories: places(compact.memories.iter().map(|it| it.shape).collect()),
            calibrations: places(compact.calibrations.iter().map(|it| it.shape).collect()),
            measurements: places(compact.measurements.iter().map(|it| it.shape).collect()),
            formulas: Places::default(),
            nodes: Vec::new(),
        }
    }

    /// A member that stands for all keeps the array's name.
    fn members(&self, shape: Shape, name: &str) -> Vec<(String, Shape)> {
        match self.most {
            1 => vec![(name.to_owned(), shape.members(name)[0].1)],
            _ => shape.members(name),
        }
    }

    fn formula(&self, id: ExprId, member: usize) -> ExprId {
        ExprId(self.formulas.of(id.0, member))
    }

    fn redirect<'e>(&self, formulas: impl IntoIterator<Item = &'e mut ExprId>, member: usize) {
        (formulas.into_iter()).for_each(|it| *it = self.formula(*it, member));
    }

    fn model(mut self) -> Model {
        let compact = self.compact;
        compact.nodes.iter().for_each(|node| self.add(node));
        let mut model = Model {
            compact: None,
            ..compact.clone()
        };
        model.inputs = members!(self, inputs, |it, _| {});
        model.calibrations = members!(self, calibrations, |it, _| {});
        model.outputs = members!(self, outputs, |it, at| self.redirect([&mut it.value], at));
        model.memories = members!(self, memories, |it, at| self.redirect([&mut it.next], at));
        model.states = members!(self, states, |it, at| self
            .redirect(it.dynamics.formula_mut(), at));
        model.measurements = members!(self, measurements, |it, at| {
            self.redirect([&mut it.predicted].into_iter().chain(&mut it.condition), at);
            it.missing = it.missing.map(|mark| self.inputs.of(mark, at));
            it.reading = match it.reading {
                Reading::Input(input) => Reading::Input(self.inputs.of(input, at)),
                Reading::Formula(formula) => Reading::Formula(self.formula(formula, at)),
            };
        });
        model.sensors = compact
            .sensors
            .iter()
            .flat_map(|it| self.sensors(it))
            .collect();
        model.estimators.clear();
        for whole in &compact.estimators {
            for (_, shape) in self.members(whole.shape, "") {
                let (mut it, at) = (whole.clone(), shape.index());
                it.shape = shape;
                (it.states.iter_mut()).for_each(|it| *it = self.states.of(*it, at));
                (it.measurements.iter_mut()).for_each(|it| *it = self.measurements.of(*it, at));
                self.redirect(it.law.formulas_mut(), at);
                model.estimators.push(it);
            }
        }
        for it in &mut model.regressions {
            self.redirect([&mut it.residual, &mut it.noise], 0);
        }
        self.redirect(model.noises.iter_mut().map(|it| &mut it.variance), 0);
        if let Period::Irregular(dt) = &mut model.period {
            *dt = self.inputs.of(*dt, 0);
        }
        model.nodes = self.nodes;
        model
    }

    fn sensors(&self, whole: &Sensor) -> impl Iterator<Item = Sensor> {
        let count = self.compact.inputs[whole.input]
            .shape
            .count()
            .min(self.most);
        (0..count).map(move |at| Sensor {
            input: self.inputs.of(whole.input, at),
            predicted: self.formula(whole.predicted, at),
            noise: whole.noise.map(|it| self.formula(it, at)),
        })
    }

    fn push(&mut self, like: &Node, expr: Expr) -> ExprId {
        let (span, label, size) = (like.span, like.label.clone(), like.size);
        self.nodes.push(Node {
            expr,
            span,
            label,
            size,
        });
        ExprId(self.nodes.len() - 1)
    }

    fn add(&mut self, node: &Node) {
        if let Expr::Reduce(how, array) = node.expr {
            let result = self.reduced(node, how, array);
            return self.formulas.0.push((result.0, false));
        }
        (self.formulas.0).push((self.nodes.len(), node.size.is_some()));
        for member in 0..node.size.unwrap_or(1).min(self.most) {
            let expr = match node.expr.mapped(|it| self.formula(it, member)) {
                Expr::Input(at) => Expr::Input(self.inputs.of(at, member)),
                Expr::State(at) => Expr::State(self.states.of(at, member)),
                Expr::Variance(at) => Expr::Variance(self.states.of(at, member)),
                Expr::Diff(x, at) => Expr::Diff(x, self.states.of(at, member)),
                Expr::Memory(at) => Expr::Memory(self.memories.of(at, member)),
                Expr::Calibration(at) => Expr::Calibration(self.calibrations.of(at, member)),
                Expr::Error(at) => Expr::Error(self.measurements.of(at, member)),
                Expr::Turn { size, .. } => Expr::Turn { size, member },
                other => other,
            };
            self.push(node, expr);
        }
    }

    /// Members are joined in pairs, which keeps the formula shallow.
    fn reduced(&mut self, node: &Node, how: Reduction, array: ExprId) -> ExprId {
        let size = self.compact.node(array).size.unwrap_or(1);
        let count = size.min(self.most);
        let mut level: Vec<ExprId> = (0..count).map(|it| self.formula(array, it)).collect();
        let (operator, factor) = match how {
            Reduction::Sum => (Binary::Add, size as f64 / count as f64),
            Reduction::Mean => (Binary::Add, 1.0 / count as f64),
            Reduction::Min => (Binary::Min, 1.0),
            Reduction::Max => (Binary::Max, 1.0),
            Reduction::Member(index) => {
                level = vec![level[index.min(count - 1)]];
                (Binary::Add, 1.0)
            }
        };
        while level.len() > 1 {
            let join = |pair: &[ExprId]| match *pair {
                [a, b] => self.push(node, Expr::Binary(operator, a, b)),
                _ => pair[0],
            };
            level = level.chunks(2).map(join).collect();
        }
        // Even one member needs a node that is no member.
        self.push(node, Expr::Poly(level[0], vec![0.0, factor]))
    }
}
