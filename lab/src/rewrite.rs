//! Small changes to a copy of a model.

use qestim_dsl::Model;
use qestim_dsl::model::{Binary, Dynamics, Expr};

/// Makes the model move a state `factor` times as fast.
pub fn scale_rate(model: &mut Model, state: usize, factor: f64) {
    // An array is scaled once for all, with its first member.
    if model.states[state].shape.index() == 0 {
        let entry = model.states[..state]
            .iter()
            .filter(|it| it.shape.index() == 0)
            .count();
        model.rewrite(|compact| scale_entry(compact, entry, factor));
    }
}

fn scale_entry(model: &mut Model, state: usize, factor: f64) {
    let scaled = |model: &mut Model, value| {
        let factor = model.append(Expr::Const(factor));
        model.append(Expr::Binary(Binary::Mul, value, factor))
    };
    model.states[state].dynamics = match model.states[state].dynamics {
        Dynamics::Hold => Dynamics::Hold,
        Dynamics::Continuous { rate, linear } => Dynamics::Continuous {
            rate: scaled(model, rate),
            linear,
        },
        Dynamics::Discrete(next) => {
            let old = model.append(Expr::State(state));
            model.nodes[old.0].size = model.states[state].shape.size();
            let change = model.append(Expr::Binary(Binary::Sub, next, old));
            let change = scaled(model, change);
            Dynamics::Discrete(model.append(Expr::Binary(Binary::Add, old, change)))
        }
    };
}
