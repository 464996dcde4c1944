//! A spec that has compiled, and its runs over whole logs.

use crate::error;
use crate::stepper::{Stepper, as_printed};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyByteArray;
use qestim_codegen::{Mcu, Optimize, Options, Program};
use qestim_driver::Spec;
use qestim_dsl::Diagnostics;
use qestim_lab::{Clamped, Log, Runner, Samples};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// How often a run takes the interpreter's lock, to see whether it was interrupted.
const PATIENCE: Duration = Duration::from_millis(100);

#[pyclass(frozen, module = "qestim._native")]
pub struct Compiled {
    spec: Arc<Spec>,
    program: Program,
    #[pyo3(get)]
    warnings: Vec<String>,
}

/// A file, or titled columns of native doubles.
#[derive(FromPyObject)]
enum Rows {
    Columns(Vec<(String, PyBackedBytes)>),
    File(PathBuf),
}

fn rendered(errors: Diagnostics) -> PyErr {
    error(errors.render(false))
}

/// With `text`, `path` only names it, and gives the folder that `use` looks in.
fn load(path: &std::path::Path, text: Option<&str>, options: Options) -> PyResult<Spec> {
    let folder = path.parent().unwrap_or(path);
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let spec = text.map_or_else(
        || Spec::load(path, options.clone()),
        |it| Spec::of_text(&name, it, folder, options.clone()),
    );
    spec.map_err(rendered)
}

impl Compiled {
    fn runner<'m>(&self, spec: &'m Spec, arith: &str, set: &[String]) -> PyResult<Runner<'m>> {
        let mut runner = match arith {
            "fixed" => Runner::fixed(&spec.model, &self.program),
            "f64" => Runner::float(&spec.model).map_err(|it| rendered(spec.locate(vec![it])))?,
            _ => {
                return Err(error(format!(
                    "`{arith}` is no arithmetic\n  help: give `fixed` or `f64`"
                )));
            }
        };
        spec.start_values(set).map_err(error)?.set_in(&mut runner);
        Ok(runner)
    }

    fn open(&self, rows: Rows, flags: &[String]) -> PyResult<Log> {
        let (model, options) = (
            &self.spec.model,
            qestim::read_options(flags).map_err(error)?,
        );
        let numbers = |bytes: &[u8]| {
            bytes
                .as_chunks()
                .0
                .iter()
                .copied()
                .map(f64::from_ne_bytes)
                .collect()
        };
        let log = match rows {
            Rows::File(path) => Log::open_with(&path, model, &options),
            Rows::Columns(columns) => {
                let columns = columns
                    .into_iter()
                    .map(|(title, bytes)| (title, numbers(&bytes)));
                Log::from_columns("the frame", columns.collect(), model, &options)
            }
        };
        log.map_err(error)
    }
}

#[pymethods]
impl Compiled {
    #[new]
    fn new(
        py: Python<'_>,
        path: PathBuf,
        text: Option<&str>,
        mcu: &str,
        optimize: &str,
    ) -> PyResult<Self> {
        let mut options = Options::default();
        options.mcu = Mcu::from_name(mcu).ok_or_else(|| {
            error(format!(
                "`{mcu}` is no known core\n  help: `qestim build --help` lists them"
            ))
        })?;
        options.optimize = match optimize {
            "speed" => Optimize::Speed,
            "size" => Optimize::Size,
            _ => {
                return Err(error(format!(
                    "cannot optimize for `{optimize}`\n  help: give `speed` or `size`"
                )));
            }
        };
        py.detach(|| {
            let spec = load(&path, text, options)?;
            let checked = spec.check().map_err(rendered)?;
            let warnings = checked
                .warnings
                .items
                .into_iter()
                .map(|it| spec.locate(vec![it]).render(false));
            Ok(Self {
                warnings: warnings.collect(),
                program: checked.compiled.program,
                spec: Arc::new(spec),
            })
        })
    }

    #[getter]
    fn name(&self) -> &str {
        &self.spec.model.name
    }

    /// Each with its SI unit.
    #[getter]
    fn inputs(&self) -> Vec<(&str, &str)> {
        Vec::from_iter(
            self.spec
                .model
                .inputs
                .iter()
                .map(|it| (&it.name[..], &it.unit[..])),
        )
    }

    #[getter]
    fn outputs(&self) -> Vec<(&str, &str)> {
        Vec::from_iter(
            self.spec
                .model
                .outputs
                .iter()
                .map(|it| (&it.name[..], &it.unit[..])),
        )
    }

    #[getter]
    fn reads_files(&self) -> bool {
        !self.spec.model.sources.paths().is_empty()
    }

    /// Whether its files still say what they did when it was loaded.
    fn is_current(&self, path: PathBuf, text: Option<&str>) -> bool {
        let now = load(&path, text, self.spec.options.clone());
        now.is_ok_and(|it| it.model.sources.texts().eq(self.spec.model.sources.texts()))
    }

    fn start(&self, arith: &str, set: Vec<String>) -> PyResult<Stepper> {
        Stepper::new(self.spec.clone(), |spec| self.runner(spec, arith, &set))
    }

    /// The times and then each output, as native doubles, and the warnings.
    fn run<'py>(
        &self,
        py: Python<'py>,
        rows: Rows,
        arith: &str,
        set: Vec<String>,
        flags: Vec<String>,
    ) -> PyResult<(Vec<Bound<'py, PyByteArray>>, Vec<String>)> {
        let (columns, notes) = py.detach(|| -> PyResult<_> {
            let (mut runner, mut log) = (
                self.runner(&self.spec, arith, &set)?,
                self.open(rows, &flags)?,
            );
            let mut columns = vec![Vec::<u8>::new(); 1 + self.spec.model.outputs.len()];
            let (mut steps, mut looked) = (0_u64, Instant::now());
            while let Some(sample) = log.next_sample().map_err(error)? {
                let values = std::iter::once(&sample.time).chain(runner.step(&sample.inputs));
                (columns.iter_mut().zip(values))
                    .for_each(|(column, &it)| column.extend(as_printed(it).to_ne_bytes()));
                steps += 1;
                if steps % 64 == 0 && looked.elapsed() > PATIENCE {
                    Python::attach(|py| py.check_signals())?;
                    looked = Instant::now();
                }
            }
            let clamped = |it: Clamped| it.warning(steps);
            Ok((
                columns,
                log.notes()
                    .iter()
                    .cloned()
                    .chain(runner.clamped().into_iter().map(clamped))
                    .collect(),
            ))
        })?;
        Ok((
            columns
                .into_iter()
                .map(|it| PyByteArray::new(py, &it))
                .collect(),
            notes,
        ))
    }
}
