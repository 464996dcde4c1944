//! `qestim explain`

use crate::args::Inspect;
use crate::console;
use crate::estimate::{self, state_bytes, table_bytes, total_cycles};
use crate::failure::Failure;
use crate::figures::declared;
use crate::figures::{Scale, lsb_of, scale_of_output, scale_of_value};
use crate::spec;
use qestim_codegen::program::Port;
use qestim_codegen::{Compiled, Outcome, Record};
use qestim_dsl::{Model, rounded};
use qestim_report::Table;
use serde_json::{Value, json};

pub fn explain(args: &Inspect) -> Result<(), Failure> {
    let spec = spec::load(&args.source)?;
    let compiled = spec::compile(&spec)?;
    match args.json {
        true => console::print_json(&as_json(&spec.model, &compiled)),
        false => console::print(&as_text(&spec.model, &compiled)),
    }
}

fn as_text(model: &Model, compiled: &Compiled) -> String {
    let program = &compiled.program;
    let port_range = |port: &Port, scale: Scale| {
        let (min, max) = (port.counts.to_si(port.min), port.counts.to_si(port.max));
        scale.show_range(min, max, 5)
    };
    let mut inputs = Table::new(["input", "range", "lsb"]);
    for (port, input) in program
        .inputs
        .iter()
        .zip(&model.inputs)
        .filter(|it| it.0.shape.index() == 0)
    {
        inputs.push([
            declared(&port.name, port.shape),
            port_range(port, Scale::at(model, input.span, &input.unit)),
            port.counts.written.clone(),
        ]);
    }
    let mut values = Table::new(["value", "range", "lsb", "bits", "cycles", "method", "from"]);
    for value in &compiled.values {
        let (file, line) = model.sources.locate(value.span);
        let scale = scale_of_value(model, value);
        values.push([
            value.name.clone(),
            scale.show_range(value.min, value.max, 5),
            lsb_of(value, scale),
            value.bits.to_string(),
            format!("{:.0}", value.cycles),
            value.method.clone(),
            format!("{file}:{line}"),
        ]);
    }
    let mut outputs = Table::new(["output", "range", "lsb", "within", "gap in the trials"]);
    for ((port, output), gap) in (program.outputs.iter().zip(&model.outputs))
        .zip(&compiled.design_gaps)
        .filter(|it| it.0.0.shape.index() == 0)
    {
        let scale = Scale::of(model, output);
        outputs.push([
            declared(&port.name, port.shape),
            port_range(port, scale_of_output(model, output)),
            port.counts.written.clone(),
            scale.show(output.within),
            scale.show(*gap),
        ]);
    }
    let mut text = estimate::summary(compiled);
    for table in [
        inputs.render(),
        calibrations(model),
        values.render(),
        outputs.render(),
        search(&compiled.search),
        smallest_inputs(model, compiled),
        estimate::lines(model, compiled).render(),
    ] {
        if !table.is_empty() {
            text = text + "\n" + &table;
        }
    }
    text + "\n\nRanges are proven; that of a value inside the step may have a constant offset taken off.\n\
        Cycles are estimates, and the trials are simulated."
}

fn calibrations(model: &Model) -> String {
    let mut table = Table::new(["calibration", "range", "lsb", "starts at"]);
    for it in &model.compact().calibrations {
        let [min, max, start] = [it.min, it.max, it.start].map(|count| it.counts.to_si(count));
        let scale = Scale::at(model, it.span, &it.unit);
        table.push([
            declared(&it.name, it.shape),
            scale.show_range(min, max, 5),
            it.counts.written.clone(),
            scale.show_value(start, 5),
        ]);
    }
    table.render()
}

fn search(record: &Record) -> String {
    let mut table = Table::new(["form tried", "error budget, lsb", "cycles", "in the trials"]);
    for round in &record.rounds {
        table.push([
            round.description.clone(),
            rounded(round.budget, 3).to_string(),
            format!("{:.0}", round.cycles),
            round.outcome.text().to_owned(),
        ]);
    }
    let (taken, most) = (&record.rounds[record.taken], rounded(record.most_budget, 3));
    format!(
        "Form: {}. {}\nThe tolerances allow an error budget of {most} lsb. A program must pass {} trials.\n\n{}",
        taken.description,
        record.reason,
        record.trials,
        table.render()
    )
}

fn search_as_json(record: &Record) -> Value {
    let rounds = record.rounds.iter().map(|round| {
        json!({
            "form": round.form,
            "budget": round.budget,
            "cycles": round.cycles,
            "passed": round.outcome == Outcome::Passed,
            "outcome": round.outcome.text(),
        })
    });
    json!({
        "form": record.rounds[record.taken].form,
        "reason": record.reason,
        "most_budget": record.most_budget,
        "trials": record.trials,
        "rounds": rounds.collect::<Value>(),
        "taken": record.taken,
    })
}

fn smallest_inputs(model: &Model, compiled: &Compiled) -> String {
    let mut table = Table::new([
        "state",
        "adds up",
        "smallest input that counts",
        "in a step of",
        "which adds",
    ]);
    for smallest in &compiled.smallest_inputs {
        let (input, state) = (&model.inputs[smallest.input], &model.states[smallest.state]);
        let least = |count: i32| match count {
            1 => input.counts.written.clone(),
            _ => Scale::in_text(&input.counts.written, &input.unit)
                .show_value(input.counts.to_si(count), 9),
        };
        let change = |change: f64| Scale::at(model, state.span, &state.unit).show(change);
        table.push([
            state.name.clone(),
            input.name.clone(),
            smallest.least.map_or("none".to_owned(), least),
            Scale::at(model, model.span, "s").show_value(smallest.period, 9),
            smallest.change.map(change).unwrap_or_default(),
        ]);
    }
    table.render()
}

fn as_json(model: &Model, compiled: &Compiled) -> Value {
    let program = &compiled.program;
    let port = |port: &Port| {
        json!({
            "name": port.name,
            "unit": port.unit,
            "min": port.counts.to_si(port.min),
            "max": port.counts.to_si(port.max),
            "lsb": port.counts.lsb,
            "zero": port.counts.zero,
        })
    };
    let outputs = (program.outputs.iter().zip(&compiled.design_gaps)).map(|(output, gap)| {
        let mut fields = port(output);
        fields["within"] = json!(output.within);
        fields["design_gap"] = json!(gap);
        fields
    });
    let calibrations = model.calibrations.iter().map(|it| {
        json!({
            "name": it.name,
            "unit": it.unit,
            "min": it.counts.to_si(it.min),
            "max": it.counts.to_si(it.max),
            "lsb": it.counts.lsb,
            "zero": it.counts.zero,
            "start": it.counts.to_si(it.start),
        })
    });
    let values = compiled.values.iter().map(|value| {
        let (file, line) = model.sources.locate(value.span);
        json!({
            "name": value.name,
            "unit": value.unit,
            "min": value.min,
            "max": value.max,
            "lsb": value.lsb,
            "bits": value.bits,
            "cycles": value.cycles,
            "method": value.method,
            "file": file,
            "line": line,
        })
    });
    let lines = compiled.lines.iter().map(|report| {
        let (file, line) = model.sources.locate(report.span);
        json!({
            "file": file,
            "line": line,
            "text": model.sources.line(report.span),
            "cycles": report.cycles,
            "seldom_cycles": report.seldom_cycles,
            "stages": report.stages,
        })
    });
    let smallest_inputs = compiled.smallest_inputs.iter().map(|it| {
        let input = &model.inputs[it.input];
        json!({
            "state": model.states[it.state].name,
            "input": input.name,
            "smallest": it.least.map(|count| input.counts.to_si(count)),
            "period": it.period,
            "change": it.change,
        })
    });
    json!({
        "estimator": program.name,
        "mcu": program.mcu.name(),
        "state_bytes": state_bytes(program),
        "table_bytes": table_bytes(program),
        "inputs": program.inputs.iter().map(port).collect::<Value>(),
        "calibrations": calibrations.collect::<Value>(),
        "values": values.collect::<Value>(),
        "outputs": outputs.collect::<Value>(),
        "smallest_inputs": smallest_inputs.collect::<Value>(),
        "search": search_as_json(&compiled.search),
        "cycles": total_cycles(compiled),
        "lines": lines.collect::<Value>(),
    })
}
