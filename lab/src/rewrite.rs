//! Small changes to a copy of a model.

use qestim_dsl::Model;
use qestim_dsl::model::{Binary, Dynamics, Expr};

/// Makes the model move a state `factor` times as fast.
pub fn scale_rate(model: &mut Model, state: usize, factor: f64) {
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
            let change = model.append(Expr::Binary(Binary::Sub, next, old));
            let change = scaled(model, change);
            Dynamics::Discrete(model.append(Expr::Binary(Binary::Add, old, change)))
        }
    };
}
