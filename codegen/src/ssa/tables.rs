//! Gathers the look-ups that share a row into the columns of one table.

use super::{Instruction, Reg, Ssa};
use crate::program::{Column, Storage, Table, Type};
use std::collections::BTreeMap;

/// Adds to `tables`, and gives per look-up its table and column.
pub(super) fn gather(
    ssa: &Ssa,
    live: &[Reg],
    tables: &mut Vec<Table>,
) -> BTreeMap<Reg, (usize, usize)> {
    let mut groups: BTreeMap<_, Vec<(Reg, Column)>> = BTreeMap::new();
    for &reg in live {
        if let Instruction::Lookup {
            table,
            column,
            row,
            values,
        } = &ssa[reg].instruction
        {
            let mut column = Column::of_integers(column, values.to_vec());
            if ssa[reg].ty == Type::Float {
                column.storage = Storage::F32;
            }
            groups
                .entry((*row, table.clone(), values.len()))
                .or_default()
                .push((reg, column));
        }
    }
    let mut places = BTreeMap::new();
    for ((_, description, _), mut members) in groups {
        // The widest first, so that no padding is needed between them.
        members.sort_by_key(|(_, column)| std::cmp::Reverse(column.storage.bytes()));
        let (regs, columns): (Vec<Reg>, Vec<Column>) = members.into_iter().unzip();
        let same = |table: &Table| {
            let contents = |it: &Column| (it.storage, it.values.clone());
            (table.columns.iter().map(contents)).eq(columns.iter().map(contents))
        };
        let index = tables.iter().position(same).unwrap_or(tables.len());
        if index == tables.len() {
            let (name, doc) = description.split_once(": ").unwrap_or((&description, ""));
            let (name, doc) = (name.to_owned(), doc.to_owned());
            tables.push(Table { name, doc, columns });
        }
        places.extend(regs.into_iter().zip((0..).map(|column| (index, column))));
    }
    places
}
