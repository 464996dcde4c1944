//! Puts the operations that change with a member or a particle into loops, and all in their order.
//!
//! A step has no room for a value per member, but for its slots. So a loop computes again what it
//! needs of an earlier one, as far as that is not stored. A slot is stored in the first loop after
//! which nothing reads its old value.

use super::rank::Rank;
use super::{Instruction, Item, Label, Loop, Reduction, Reg, Ssa, Store};
use crate::graph::Loops;
use crate::program::Place;
use std::collections::{BTreeMap, BTreeSet};

/// A loop. They sort by time.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Pass {
    round: usize,
    domain: usize,
    /// The number of the only member that it takes.
    only: Option<Reg>,
}

/// The loops around something, the outer one first.
type Site = Vec<Pass>;

struct Plan<'a> {
    ssa: &'a Ssa,
    ranks: Vec<Rank>,
    /// Per store.
    stores: Vec<Site>,
    /// Per register, where it is computed.
    sites: Vec<BTreeSet<Site>>,
}

/// The arranged operations, and per register of those the one that it copies. `None` if `ssa` is in
/// order as it is.
pub(super) fn arranged(ssa: &Ssa) -> Option<(Ssa, Vec<Option<Reg>>)> {
    let has_guard = || (0..ssa.items.len()).any(|it| ssa.guard_of(Reg(it)).is_some());
    if ssa.domains.is_empty() && !has_guard() {
        return None;
    }
    let mut plan = Plan {
        ssa,
        ranks: ssa.ranks(),
        stores: Vec::new(),
        sites: Vec::new(),
    };
    plan.stores = (ssa.stores.iter())
        .map(|it| plan.earliest(it.value, it.loops))
        .collect();
    plan.find_sites();
    while plan.delay_stores() {
        plan.find_sites();
    }
    Some(plan.write())
}

impl Plan<'_> {
    /// Where `value` can first be had in these loops.
    fn earliest(&self, value: Reg, loops: Loops) -> Site {
        let passes = self.ranks[value.0]
            .rounds
            .into_iter()
            .zip(self.ssa.nesting(loops));
        passes
            .map(|(round, domain)| Pass {
                round,
                domain,
                only: None,
            })
            .collect()
    }

    /// Where `reg` is computed for a user at `site`: outside all loops that do not change it.
    fn home(&self, reg: Reg, site: &Site) -> Site {
        let depth = site
            .iter()
            .rposition(|it| self.ssa[reg].loops.has(it.domain));
        site[..depth.map_or(0, |it| it + 1)].to_vec()
    }

    /// Where the operands of `reg` are used, if they are.
    fn inside(&self, reg: Reg, site: &Site) -> Option<Site> {
        match self.ssa[reg].instruction {
            Instruction::Reduce(how, domain, ref operands) => {
                let round = self.ranks[reg.0].rounds[site.len().min(1)].saturating_sub(1);
                let only = matches!(how, Reduction::At { .. }).then_some(operands[0]);
                Some(
                    [
                        site.clone(),
                        vec![Pass {
                            round,
                            domain,
                            only,
                        }],
                    ]
                    .concat(),
                )
            }
            Instruction::Reloaded(slot, _) => {
                let mut stores = self.ssa.stores.iter().zip(&self.stores);
                let is_done = |it: (&Store, &Site)| {
                    it.0.place == Place::Slot(slot) && it.1 < site && !site.starts_with(it.1)
                };
                (!stores.any(is_done)).then(|| site.clone())
            }
            _ => Some(site.clone()),
        }
    }

    fn find_sites(&mut self) {
        let ssa = self.ssa;
        let mut sites = vec![BTreeSet::new(); ssa.items.len()];
        for (store, site) in ssa.stores.iter().zip(&self.stores) {
            sites[store.value.0].insert(self.home(store.value, site));
        }
        for &reg in &ssa.kept {
            sites[reg.0].insert(self.earliest(reg, ssa[reg].loops));
        }
        for reg in (0..sites.len()).rev().map(Reg) {
            let beside = ssa[reg].beside.iter().flat_map(|it| &sites[it.0]);
            let mut beside: Vec<Site> = beside.map(|site| self.home(reg, site)).collect();
            if matches!(ssa[reg].instruction, Instruction::Keep(..)) {
                beside = Vec::from_iter(beside.into_iter().max());
            }
            sites[reg.0].extend(beside);
            for site in sites[reg.0].clone() {
                let Some(inside) = self.inside(reg, &site) else {
                    continue;
                };
                for operand in ssa[reg].instruction.operands() {
                    sites[operand.0].insert(self.home(operand, &inside));
                }
                // The two are written together.
                if let Some(steps) = ssa.find(&Instruction::Steps(reg)) {
                    sites[steps.0].insert(site);
                }
            }
        }
        self.sites = sites;
    }

    /// Whether any store had to wait for a loop that reads the old value.
    fn delay_stores(&mut self) -> bool {
        let mut delayed = false;
        for (store, site) in self.ssa.stores.iter().zip(&mut self.stores) {
            let Place::Slot(slot) = store.place else {
                continue;
            };
            let last_read = (self.ssa.find(&Instruction::Slot(slot)))
                .and_then(|it| self.sites[it.0].last()?.first());
            if let (Some(own), Some(&read)) = (site.first_mut(), last_read)
                && *own < read
            {
                own.round = read.round;
                own.round += usize::from(*own < read);
                delayed = true;
            }
        }
        delayed
    }

    /// Each register at each of its sites, and the end of each loop, in the order in which they run.
    fn order(&self) -> Vec<(Option<Reg>, Site)> {
        let start = |site: &[Pass]| {
            Vec::from_iter(
                site.iter()
                    .flat_map(|it| [it.round, 1, it.domain, it.only.map_or(0, |it| it.0 + 1)]),
            )
        };
        let (mut order, mut loops) = (BTreeMap::new(), self.stores.clone());
        for (at, sites) in self.sites.iter().enumerate() {
            let Rank { rounds, place } = self.ranks[at];
            // What has waited for the choices of a guard comes after all of them.
            let waits = place != at && self.ssa.guard_of(Reg(at)).is_none();
            for site in sites {
                let round = rounds.get(site.len()).copied().unwrap_or(0);
                order.insert(
                    [start(site), vec![round, 0, place, waits.into(), at]].concat(),
                    (Some(Reg(at)), site.clone()),
                );
                loops.push(self.inside(Reg(at), site).unwrap_or(site.clone()));
            }
        }
        for site in BTreeSet::from_iter(loops) {
            for site in (1..=site.len()).map(|depth| &site[..depth]) {
                order.insert(
                    [start(site), vec![usize::MAX]].concat(),
                    (None, site.to_vec()),
                );
            }
        }
        order.into_values().collect()
    }

    fn write(&self) -> (Ssa, Vec<Option<Reg>>) {
        let (old, order) = (self.ssa, self.order());
        let mut new = Ssa {
            layouts: old.layouts.clone(),
            ..Ssa::empty(old.domains.clone(), old.bytewise)
        };
        let loops: Vec<&Site> =
            (order.iter().filter(|it| it.0.is_none()).map(|it| &it.1)).collect();
        let pass = |site: &[Pass]| loops.iter().position(|it| *it == site);
        let (mut copies, mut sources): (BTreeMap<(Reg, Site), Reg>, _) =
            (BTreeMap::new(), Vec::new());
        for (source, site) in &order {
            let reg = Reg(new.items.len());
            let Some(source) = *source else {
                // A loop that touches slots or has effects stays in its place, and out of any branch.
                let is_inside = |it: &Site| it.starts_with(site);
                let is_pinned = |reg: Reg| {
                    old.kept.contains(&reg) || matches!(old[reg].instruction, Instruction::Slot(_))
                };
                if self.stores.iter().any(is_inside)
                    || copies.keys().any(|it| is_inside(&it.1) && is_pinned(it.0))
                {
                    new.kept.push(reg);
                }
                let instruction = Instruction::Loop(new.loops.len());
                let Pass { domain, only, .. } = site[site.len() - 1];
                let only = only.and_then(|it| copies.get(&(it, Site::new())).copied());
                new.loops.push(Loop {
                    domain,
                    only,
                    end: reg,
                    reductions: Vec::new(),
                });
                new.push(instruction, super::Bounds::TRUTH);
                new.items[reg.0].pass = pass(&site[..site.len() - 1]);
                sources.push(None);
                continue;
            };
            let copy = |of: Reg, site: &Site| copies.get(&(of, self.home(of, site))).copied();
            let mut item = Item {
                pass: pass(site),
                ..old[source].clone()
            };
            match (self.inside(source, site), &item.instruction) {
                (Some(_), &Instruction::Reloaded(_, value)) => {
                    let same = copy(value, site).unwrap_or(reg);
                    copies.insert((source, site.clone()), same);
                    continue;
                }
                (None, &Instruction::Reloaded(slot, _)) => {
                    item.instruction = Instruction::Slot(slot)
                }
                (inside, _) => {
                    let inside = inside.unwrap_or_default();
                    // One that is missing is read before its declaration, which fails the proof.
                    (item.instruction.operands_mut().into_iter())
                        .for_each(|it| *it = copy(*it, &inside).unwrap_or(reg));
                    if inside != *site
                        && let Some(pass) = pass(&inside)
                    {
                        new.loops[pass].reductions.push(reg);
                    }
                }
            }
            item.beside = item
                .beside
                .iter()
                .filter_map(|&it| copy(it, site))
                .collect();
            if let Label::HighBits(of, dropped) = item.label {
                item.label = copy(of, site).map_or(Label::None, |of| Label::HighBits(of, dropped));
            }
            if old.kept.contains(&source) && *site == self.earliest(source, item.loops) {
                new.kept.push(reg);
            }
            new.shared.insert(item.instruction.clone(), reg);
            new.items.push(item);
            sources.push(Some(source));
            copies.insert((source, site.clone()), reg);
        }
        for (store, site) in old.stores.iter().zip(&self.stores) {
            let value = copies[&(store.value, self.home(store.value, site))];
            new.stores.push(Store {
                value,
                pass: pass(site),
                ..store.clone()
            });
        }
        (new, sources)
    }
}
