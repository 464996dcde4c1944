//! The routines, the saved state and the self-test in C.

use super::{Parts, document};
use crate::layout::{Doc, Lines};
use crate::upkeep::{self, RESTORE_DOC, SAVE_DOC, SELF_TEST_DOC, Shared};
use crate::usage::Usage;
use askama::Template;
use qestim_codegen::program::{Body, LocalId, Routine, Upkeep};

#[derive(Template)]
#[template(path = "upkeep.h.jinja", escape = "none")]
struct Header<'a> {
    prefix: &'a str,
    constant: String,
    declarations: Vec<String>,
    saved_size: usize,
    restore_doc: String,
    has_self_test: bool,
    self_test_doc: String,
}

#[derive(Template)]
#[template(path = "upkeep.c.jinja", escape = "none")]
struct Source<'a> {
    prefix: &'a str,
    constant: String,
    /// The tables and helpers that the step does not need, and the routines.
    definitions: Vec<String>,
    has_words: bool,
    has_keys: bool,
    save: String,
    load_exact: String,
    load_portable: String,
    shared: Shared,
}

fn comment(paragraphs: &[impl AsRef<str>]) -> Lines {
    let mut lines = Lines::default();
    document(&mut lines, paragraphs);
    lines
}

impl Parts<'_> {
    /// What the header and the source end with.
    pub(super) fn upkeep(&self, upkeep: &Upkeep, mut definitions: Vec<String>) -> [String; 2] {
        let (prefix, record) = (self.dialect.prefix, &upkeep.record);
        let shared = Shared::new(self.program, upkeep, self.names, &self.dialect);
        let routines = || upkeep.routines.iter().zip(&self.names.routines);
        let header = Header {
            prefix,
            constant: self.names.constant_prefix.clone(),
            declarations: routines()
                .map(|(it, name)| self.declaration(it, name))
                .collect(),
            saved_size: shared.saved_size,
            restore_doc: comment(&[RESTORE_DOC]).finish(),
            has_self_test: shared.test.is_some(),
            self_test_doc: comment(&[SELF_TEST_DOC]).finish(),
        };
        definitions.extend(routines().map(|(it, name)| self.definition(it, name)));
        let source = Source {
            prefix,
            constant: header.constant.clone(),
            definitions,
            has_words: record.exact_words > 0,
            has_keys: Usage::of_function(&record.load_portable.statements, None).saved,
            save: self.record_body(&record.save, false),
            load_exact: self.record_body(&record.load_exact, false),
            load_portable: self.record_body(&record.load_portable, true),
            shared,
        };
        [header.to_string(), source.to_string()]
    }

    fn signature(&self, routine: &Routine, name: &str, end: &str) -> Doc {
        let (prefix, locals) = (self.dialect.prefix, self.names.locals(&routine.body));
        let mut parameters = vec![format!("{prefix}_t *self")];
        parameters.extend(
            routine
                .takes_inputs
                .then(|| format!("const {prefix}_input_t *in")),
        );
        let own = locals.iter().take(routine.parameters.len());
        parameters.extend(own.map(|name| format!("int32_t {name}")));
        Doc::list(
            format!("uint32_t {name}("),
            parameters.into_iter().map(Doc::from),
            end,
        )
    }

    fn declaration(&self, routine: &Routine, name: &str) -> String {
        let mut lines = comment(&upkeep::doc(routine, &self.names.locals(&routine.body)));
        lines.push(self.signature(routine, name, ");"));
        lines.finish()
    }

    fn definition(&self, routine: &Routine, name: &str) -> String {
        let usage = Usage::of_function(&routine.body.statements, None);
        let used = [
            ("self", usage.slots),
            ("in", usage.inputs || !routine.takes_inputs),
        ];
        let mut lines = Lines::default();
        lines.push(self.signature(routine, name, ")"));
        let body = self.statements(&self.printer(&routine.body), &used, true);
        format!("{}\n{{\n{body}\n}}", lines.finish())
    }

    fn record_body(&self, body: &Body, gives_status: bool) -> String {
        let usage = Usage::of_function(&body.statements, None);
        let has_bytes =
            usage.locals_read.contains(&LocalId(0)) || usage.elements_written || usage.saved;
        let used = [
            ("self", usage.slots),
            ("bytes", has_bytes),
            ("sound_words", usage.saved || !gives_status),
        ];
        self.statements(&self.printer(body).over_record(), &used, gives_status)
    }
}
