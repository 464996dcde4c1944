//! What a model wants from a log.

use qestim_dsl::Model;
use qestim_dsl::model::{Input, Period, Shape};
use qestim_logs::{Need, Pace, Quantity, ReadOptions, Request, Sign, Wanted};
use qestim_runtime::Reference;

/// The shares of an input's range between which a slope is taken.
const BELOW_MIDDLE: f64 = 0.4;
const ABOVE_MIDDLE: f64 = 0.6;

/// The inputs in order, and then the truths of the outputs whose indices are returned.
pub(super) fn request(model: &Model, options: &ReadOptions) -> (Request, Vec<usize>) {
    let sign = battery_sign(model).or(options.sign.map(|_| Sign::DischargePositive));
    let mut wanted = Vec::new();
    for (index, input) in model.inputs.iter().enumerate() {
        let quantity = quantity(model, input, sign.is_some());
        let is_dt = model.period == Period::Irregular(index);
        let need = if is_dt {
            Need::Optional
        } else if model.is_mark(index) || model.mark_of(index).is_some() {
            Need::Sparse
        } else {
            Need::Required
        };
        let mut column = Wanted::new(&input.name, &input.unit, quantity, need);
        column.member = member(input.shape);
        column.is_rate |= quantity.is_none()
            && need == Need::Required
            && !model.is_sensor(index)
            && input.circle.is_none()
            && drives_a_state(model, index);
        wanted.push(column);
    }
    let has_truth = |&output: &usize| {
        let name = &model.outputs[output].name;
        name != "time" && model.inputs.iter().all(|input| input.name != *name)
    };
    let truths: Vec<_> = (0..model.outputs.len()).filter(has_truth).collect();
    wanted.extend(truths.iter().map(|&index| {
        let output = &model.outputs[index];
        let quantity = (output.name == "soc" && output.unit.is_empty()).then_some(Quantity::Soc);
        Wanted {
            member: member(output.shape),
            ..Wanted::new(&output.name, &output.unit, quantity, Need::Sparse)
        }
    }));
    let pace = match model.period {
        Period::Fixed(period) => Pace::Every(period),
        Period::Irregular(dt) => {
            let (least, most) = range(&model.inputs[dt]);
            let slack = 0.49 * model.inputs[dt].counts.lsb;
            Pace::Between(least - slack, most + slack)
        }
    };
    let capacity = sign.and_then(|_| capacity(model));
    (
        Request {
            wanted,
            sign,
            pace,
            capacity,
        },
        truths,
    )
}

fn member(shape: Shape) -> Option<(usize, usize)> {
    shape.size().map(|size| (shape.index(), size))
}

fn range(input: &Input) -> (f64, f64) {
    (input.counts.to_si(input.min), input.counts.to_si(input.max))
}

/// By its name; in a battery's spec, also by being the only input with its unit.
fn quantity(model: &Model, input: &Input, is_battery: bool) -> Option<Quantity> {
    let (name, quantity) = match input.unit.as_str() {
        "A" => ("current", Quantity::Current),
        "V" => ("voltage", Quantity::Voltage),
        "K" => ("temperature", Quantity::Temperature),
        _ => return None,
    };
    let is_alone = model
        .inputs
        .iter()
        .filter(|it| it.unit == input.unit)
        .count()
        == 1;
    (input.name == name || (is_battery && is_alone)).then_some(quantity)
}

/// The states after one step of the bare model, with one input at a fraction of its range and the
/// others in the middle of theirs; and then what the sensors read.
fn response(model: &Model, input: usize, fraction: f64) -> Option<Vec<f64>> {
    let probes: Vec<_> = model.sensors.iter().map(|it| it.predicted).collect();
    let mut reference = Reference::open_loop(model, &probes).ok()?;
    for (index, state) in model.states.iter().enumerate() {
        reference.set_state(index, 0.5 * (state.min + state.max));
    }
    let value = |(index, it)| {
        let (min, max) = range(it);
        min + (max - min) * if index == input { fraction } else { 0.5 }
    };
    let inputs: Vec<_> = model.inputs.iter().enumerate().map(value).collect();
    let mut predictions = vec![0.0; probes.len()];
    reference.step(&inputs, &mut predictions);
    Some([reference.states(), &predictions].concat())
}

/// How much each of those rises with the input.
fn slopes(model: &Model, input: usize) -> Option<Vec<f64>> {
    let (low, high) = (
        response(model, input, BELOW_MIDDLE)?,
        response(model, input, ABOVE_MIDDLE)?,
    );
    Some(high.iter().zip(low).map(|(high, low)| high - low).collect())
}

fn drives_a_state(model: &Model, input: usize) -> bool {
    slopes(model, input).is_some_and(|it| it[..model.states.len()].iter().any(|&it| it != 0.0))
}

/// The sign of a battery's current. A battery's current moves a state `soc`; or it moves a
/// fraction or a charge of any name, and a predicted voltage.
fn battery_sign(model: &Model) -> Option<Sign> {
    let is = |wanted, input: &Input| quantity(model, input, true) == Some(wanted);
    let slopes = slopes(
        model,
        model
            .inputs
            .iter()
            .position(|it| is(Quantity::Current, it))?,
    )?;
    let (states, predictions) = slopes.split_at(model.states.len());
    let moved = || {
        model
            .states
            .iter()
            .zip(states)
            .filter(|it| it.1.abs() > 0.0)
    };
    let soc = moved()
        .find(|it| it.0.name.eq_ignore_ascii_case("soc"))
        .map(|it| *it.1);
    let slope = soc.or_else(|| {
        moved().find(|(state, _)| match state.unit.as_str() {
            "" => state.min > -0.5 && state.max < 1.5,
            unit => ["C", "A*s", "s*A"].contains(&unit),
        })?;
        let voltage = model
            .sensors
            .iter()
            .position(|it| is(Quantity::Voltage, &model.inputs[it.input]))?;
        Some(predictions[voltage]).filter(|it| it.abs() > 0.0)
    })?;
    Some(if slope < 0.0 {
        Sign::DischargePositive
    } else {
        Sign::ChargePositive
    })
}

/// In coulombs, by how far the current moves a state `soc`.
fn capacity(model: &Model) -> Option<f64> {
    let current = model
        .inputs
        .iter()
        .position(|it| quantity(model, it, true) == Some(Quantity::Current))?;
    let soc = model
        .states
        .iter()
        .position(|it| it.name.eq_ignore_ascii_case("soc"))?;
    let middle = |(min, max): (f64, f64)| min.midpoint(max);
    let period = match model.period {
        Period::Fixed(period) => period,
        Period::Irregular(dt) => middle(range(&model.inputs[dt])),
    };
    let (min, max) = range(&model.inputs[current]);
    let charge = (ABOVE_MIDDLE - BELOW_MIDDLE) * (max - min) * period;
    Some(charge / slopes(model, current)?[soc].abs()).filter(|it| it.is_finite())
}
