//! Compiles random specs, and holds each to the compiler's promises.

use super::accuracy;
use super::outcome::{Verdict, gist};
use super::{Outcome, Spec, Trial, together};
use crate::driver::{Call, Driver};
use crate::host::{C_UBSAN, Generated, interpret};
use crate::stimulus::{self, Run};
use qestim_codegen::{Compiled, Program, compile};
use qestim_dsl::{Diagnostic, Diagnostics, Model};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

/// Of each kind of input on which the languages must agree.
const AGREEMENT_STEPS: usize = 250;
/// The routines around the step are proven for every spec, and built and run for one in so many.
const ROUTINES_EVERY: u64 = 20;

/// With `build`, the C and the Rust of each spec are compiled and run too.
pub fn try_specs(specs: impl IntoIterator<Item = Spec>, build: bool) -> Vec<Trial> {
    let (mut trials, mut built) = (Vec::new(), Vec::new());
    for spec in specs {
        let seed = spec.seed;
        let verdict = guarded(|| {
            let (model, compiled) = match compiled(&spec) {
                Ok(it) => it,
                Err(verdict) => return verdict,
            };
            if build {
                let mut program = compiled.program.clone();
                if seed % ROUTINES_EVERY == 0 {
                    assert_routines_agree(&program, seed);
                }
                program.upkeep = None;
                let runs = runs(&model, &program, seed);
                let in_c = Generated::new(&program).run_c("cc", C_UBSAN, &runs);
                assert!(
                    in_c == interpret(&program, &runs),
                    "the C and the interpreter differ"
                );
                built.push((trials.len(), program, runs));
            }
            accuracy::judge(&model, &compiled, seed)
        })
        .unwrap_or_else(|panic| Verdict::new(Outcome::Fault, panic));
        trials.push(Trial { spec, verdict });
    }
    if !built.is_empty() && rust_fault(&built).is_some() {
        for one in built.chunks(1) {
            if let Some(fault) = rust_fault(one) {
                trials[one[0].0].verdict = Verdict::new(Outcome::Fault, fault);
            }
        }
    }
    trials
}

fn guarded<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|panic| match panic.downcast::<String>() {
        Ok(text) => *text,
        Err(panic) => panic
            .downcast_ref::<&str>()
            .unwrap_or(&"a panic")
            .to_string(),
    })
}

fn compiled(spec: &Spec) -> Result<(Model, Compiled), Verdict> {
    let model = qestim_dsl::load_text("random.est", &spec.text, Path::new("."));
    let model = model.map_err(|errors| Verdict::new(Outcome::Fault, errors.render(false)))?;
    match compile(&model, &spec.options()) {
        Ok(compiled) => Ok((model, compiled)),
        Err(errors) => {
            let outcome = match errors.first() {
                Some(first) if errors.iter().all(is_actionable) => Outcome::Refused(gist(first)),
                _ => Outcome::Fault,
            };
            let errors = Diagnostics::new(errors, model.sources.clone());
            Err(Verdict::new(outcome, errors.render(false)))
        }
    }
}

fn is_actionable(error: &Diagnostic) -> bool {
    let is_cure = |help: &String| !help.contains("fault in qestim");
    !error.labels.is_empty() && error.help.as_ref().is_some_and(is_cure)
}

fn runs(model: &Model, program: &Program, seed: u64) -> Vec<Run> {
    vec![
        stimulus::simulated(model, AGREEMENT_STEPS, seed),
        stimulus::garbage(program, AGREEMENT_STEPS, seed),
        stimulus::stuck(program, AGREEMENT_STEPS, seed),
    ]
}

fn rust_fault(built: &[(usize, Program, Vec<Run>)]) -> Option<String> {
    let jobs: Vec<(&Program, &[Run])> = built.iter().map(|it| (&it.1, &it.2[..])).collect();
    let agreement = guarded(|| {
        for (trace, (program, runs)) in together::run_rust(&jobs).iter().zip(&jobs) {
            assert!(
                *trace == interpret(program, runs),
                "the Rust and the interpreter differ"
            );
        }
    });
    agreement.err()
}

/// Calls every routine with any arguments. The driver holds the C and the Rust to the same results.
fn assert_routines_agree(program: &Program, seed: u64) {
    let routines = &program
        .upkeep
        .as_ref()
        .expect("a compiled program")
        .routines;
    let rows = stimulus::garbage(program, 6 * routines.len(), seed);
    let mut calls = vec![Call::SelfTest];
    for (rows, routine) in rows.chunks(3).zip(routines.iter().cycle()) {
        let inputs = if routine.takes_inputs {
            &rows[0][..]
        } else {
            &[]
        };
        let parameters = [rows[1][0], rows[2][0], rows[0][0]];
        let arguments = [inputs, &parameters[..routine.parameters.len()]].concat();
        calls.extend([
            Call::routine(&routine.name, &arguments),
            Call::Step(rows[0].clone()),
            Call::Save,
        ]);
    }
    let driver = Driver::new(program);
    let results = driver.run(&calls);
    assert_eq!(results[0], [1], "the self-test");
    let saved = results[results.len() - 1].clone();
    assert_eq!(
        driver.run(&[Call::Restore(saved.clone()), Call::Save]),
        [vec![1], saved]
    );
}
