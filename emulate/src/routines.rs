//! The flash that the routines around the step add, once firmware calls them.

use crate::Error;
use crate::firmware::{ELF, Firmware};
use object::{Object, ObjectSymbol, SymbolKind};
use serde::Serialize;
use std::fs;

/// In bytes, beyond `init` and the step. Routines share code, so together they take less than their sum.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Routines {
    pub each: Vec<Routine>,
    pub together_bytes: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Routine {
    /// Without the estimator's name.
    pub name: String,
    pub flash_bytes: u64,
}

impl Routines {
    /// Links the C of `estimator` again with each of its other functions.
    pub(crate) fn of(firmware: &Firmware, estimator: &str) -> Result<Self, Error> {
        let prefix = format!("{estimator}_");
        let mut names = functions(&fs::read(firmware.dir.path().join(firmware.object))?)?;
        names.retain(|it| !matches!(it.strip_prefix(&prefix), None | Some("init" | "step")));
        names.sort();
        let added = |names: &[String]| -> Result<u64, Error> {
            let kept: Vec<String> = names.iter().map(|it| format!("-Wl,-u,{it}")).collect();
            firmware.link_with(&[], &kept)?;
            let bytes = image_bytes(&fs::read(firmware.dir.path().join(ELF))?)?;
            Ok(bytes.saturating_sub(firmware.image.bytes.len() as u64))
        };
        let routine = |name: &String| {
            Ok(Routine {
                name: name[prefix.len()..].to_owned(),
                flash_bytes: added(std::slice::from_ref(name))?,
            })
        };
        Ok(Self {
            each: names.iter().map(routine).collect::<Result<_, Error>>()?,
            together_bytes: added(&names)?,
        })
    }
}

fn parsed(bytes: &[u8]) -> Result<object::File<'_>, Error> {
    object::File::parse(bytes).map_err(|error| Error::Firmware(error.to_string()))
}

fn functions(object: &[u8]) -> Result<Vec<String>, Error> {
    let object = parsed(object)?;
    let own = (object.symbols()).filter(|it| it.is_global() && it.kind() == SymbolKind::Text);
    Ok(own
        .filter_map(|it| Some(it.name().ok()?.to_owned()))
        .collect())
}

fn image_bytes(elf: &[u8]) -> Result<u64, Error> {
    let elf = parsed(elf)?;
    let address = |name: &str| {
        let symbol = elf.symbol_by_name(name);
        (symbol.map(|it| it.address()))
            .ok_or_else(|| Error::Firmware(format!("it has no `{name}`")))
    };
    Ok(address("estimator_end")? - address("estimator_start")?)
}
