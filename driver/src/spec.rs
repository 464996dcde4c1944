//! Loads and compiles a spec.

use crate::clashes::c_name_warnings;
use crate::theory_warnings;
use qestim_codegen::{Compiled, Options};
use qestim_dsl::{Diagnostic, Diagnostics, Disk, Model, Store};
use qestim_printer::Language;
use std::path::Path;

pub struct Spec {
    pub model: Model,
    pub options: Options,
}

/// A spec that has compiled.
pub struct Checked {
    pub compiled: Compiled,
    /// The language's, the linearisation's and the compiler's.
    pub warnings: Diagnostics,
}

impl Spec {
    pub fn load(path: &Path, options: Options) -> Result<Self, Diagnostics> {
        Self::load_from(&Disk, path, options)
    }

    pub fn load_from(
        store: &dyn Store,
        path: &Path,
        options: Options,
    ) -> Result<Self, Diagnostics> {
        qestim_dsl::load_from(store, path).map(|model| Self { model, options })
    }

    /// Messages call it `name`, and `use` looks in `folder`.
    pub fn of_text(
        name: &str,
        text: &str,
        folder: &Path,
        options: Options,
    ) -> Result<Self, Diagnostics> {
        qestim_dsl::load_text(name, text, folder).map(|model| Self { model, options })
    }

    /// Compiles, and finds all that can be said against the spec. Errors come after the warnings,
    /// since an unstable gain may be why no `within` can be met.
    pub fn check(&self) -> Result<Checked, Diagnostics> {
        let earlier = [self.model.warnings.clone(), theory_warnings(&self.model)].concat();
        let findings = |later: &[Diagnostic]| self.locate([&earlier, later].concat());
        let compiled = self.compile().map_err(|errors| findings(&errors.items))?;
        Ok(Checked {
            warnings: findings(&compiled.warnings),
            compiled,
        })
    }

    /// The same, with what holds for that language alone.
    pub fn check_for(&self, language: Language) -> Result<Checked, Diagnostics> {
        let mut checked = self.check()?;
        if language == Language::C {
            checked.warnings.items.extend(c_name_warnings(&self.model));
        }
        Ok(checked)
    }

    /// For a caller that only runs the program, and so need not hear what theory says.
    pub fn compile(&self) -> Result<Compiled, Diagnostics> {
        qestim_codegen::compile(&self.model, &self.options).map_err(|errors| self.locate(errors))
    }

    pub fn locate(&self, items: Vec<Diagnostic>) -> Diagnostics {
        Diagnostics::new(items, self.model.sources.clone())
    }
}
