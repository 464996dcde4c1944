//! `qestim run`

use crate::args::{Arith, Run};
use crate::console;
use crate::destination::{self, Destination, excuse};
use crate::failure::Failure;
use crate::figures::number;
use crate::log_flags::open_log;
use crate::progress::Bar;
use crate::spec;
use qestim_lab::{PRINTED_DIGITS, Runner, Samples};

pub fn run(args: &Run) -> Result<(), Failure> {
    let spec = spec::load(&args.source)?;
    let model = &spec.model;
    let (out, inputs) = (
        args.out.as_deref(),
        model.sources.paths().iter().chain([&args.log]),
    );
    out.map_or(Ok(()), |out| destination::check(out, inputs))?;
    let start_values = spec.start_values(&args.set).map_err(Failure::Usage)?;
    let mut runner = match args.arith {
        Arith::Fixed => Runner::fixed(model, &spec::compile(&spec)?.program),
        Arith::F64 => Runner::float(model).map_err(|error| spec::failure(&spec, error))?,
    };
    start_values.set_in(&mut runner);
    let mut log = open_log(&args.log, model, &args.flags.options())?;
    let log_name = args.log.display().to_string();

    let header = (model.outputs.iter()).fold("time".to_owned(), |line, it| line + "," + &it.name);
    let mut destination = match Destination::open(out) {
        Ok(destination) => destination,
        Err(error) => return excuse(out, &error),
    };
    let (mut line, mut steps) = (header, 0);
    let spinner = out.map(|_| Bar::spinner("running"));
    loop {
        if let Err(error) = destination.write_line(&line) {
            return excuse(out, &error);
        }
        let Some(sample) = log.next_sample()? else {
            break;
        };
        line = number(sample.time, PRINTED_DIGITS);
        for &output in runner.step(&sample.inputs) {
            line.push(',');
            line += &number(output, PRINTED_DIGITS);
        }
        steps += 1;
    }
    drop(spinner);
    (destination.finish()).or_else(|error| excuse(out, &error))?;
    console::warn_of_clamping(&log_name, &runner.clamped(), steps);
    Ok(())
}
