//! Finds how early each operation can run.
//!
//! A step, and each turn of an outer loop, goes in rounds: what has no loop, then the loops. A
//! reduction is ready in the round after that of its loop.

use super::{Instruction, Reduction, Reg, Ssa};
use crate::graph::Loops;
use std::collections::BTreeMap;

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Rank {
    /// That of the step, and that within a turn of an outer loop.
    pub rounds: [usize; 2],
    /// The last register that it must wait for.
    pub place: usize,
}

impl Rank {
    fn later(self, other: Self) -> Self {
        Self {
            rounds: [0, 1].map(|at| self.rounds[at].max(other.rounds[at])),
            place: self.place.max(other.place),
        }
    }
}

impl Ssa {
    /// The outer domain first. Particles are inside the members only where each member has its own.
    pub(super) fn nesting(&self, loops: Loops) -> Vec<usize> {
        let mut domains: Vec<usize> = loops.domains().collect();
        if domains.len() > 1 && self.layouts.iter().all(|it| it.loops != loops) {
            domains.reverse();
        }
        domains
    }

    /// The guard that `reg` chooses by.
    pub(super) fn guard_of(&self, reg: Reg) -> Option<Reg> {
        let Instruction::Select(condition, ..) = self[reg].instruction else {
            return None;
        };
        matches!(self[condition].instruction, Instruction::Guard { .. }).then_some(condition)
    }

    /// Per register. The choices of a guard share a rank, so that they can share a branch. The first
    /// pass over some particles is one loop, because each turn moves their generator on.
    pub(super) fn ranks(&self) -> Vec<Rank> {
        let mut of_guards: BTreeMap<(Reg, Loops), Rank> = BTreeMap::new();
        let mut of_members: BTreeMap<usize, [usize; 2]> = BTreeMap::new();
        let mut first_passes = vec![Rank::default(); self.domains.len()];
        loop {
            let before = (of_guards.clone(), of_members.clone(), first_passes.clone());
            // Per register, the domains that it has waited for all turns of, as bits.
            let (mut ranks, mut reduced): (Vec<Rank>, Vec<u128>) = (Vec::new(), Vec::new());
            for (place, item) in self.items.iter().enumerate() {
                let (mut rank, mut waited) = (
                    Rank {
                        place,
                        ..Rank::default()
                    },
                    0,
                );
                for operand in item
                    .instruction
                    .operands()
                    .into_iter()
                    .chain(item.beside.clone())
                {
                    let (mut own, loops) = (ranks[operand.0], self[operand].loops);
                    // What is computed once more inside another loop may read what its own has stored.
                    let moves = loops != Loops::NONE
                        && item.loops != Loops::NONE
                        && self.nesting(loops)[0] != self.nesting(item.loops)[0];
                    if moves && !matches!(item.instruction, Instruction::Reduce(..)) {
                        own.rounds = [own.rounds[0] + 1, 0];
                    }
                    (rank, waited) = (rank.later(own), waited | reduced[operand.0]);
                }
                if let Instruction::Reduce(how, domain, _) = item.instruction {
                    if let Reduction::At { guard: Some(guard) } = how {
                        let shared = of_members.entry(guard).or_default();
                        *shared = rank
                            .later(Rank {
                                rounds: *shared,
                                place,
                            })
                            .rounds;
                        rank.rounds = *shared;
                    }
                    let [outer, inner] = rank.rounds;
                    rank.rounds = match item.loops {
                        Loops::NONE => [outer + 1, 0],
                        _ => [outer, inner + 1],
                    };
                    waited |= 1 << domain;
                }
                if let Some(domain) = item.loops.particles.filter(|it| waited >> it & 1 == 0) {
                    let inner = if self.nesting(item.loops)[0] == domain {
                        0
                    } else {
                        rank.rounds[1]
                    };
                    first_passes[domain] = first_passes[domain].later(Rank {
                        rounds: [rank.rounds[0], inner],
                        place: 0,
                    });
                    rank = rank.later(first_passes[domain]);
                }
                if let Some(guard) = self.guard_of(Reg(place)) {
                    let shared = of_guards.entry((guard, item.loops)).or_default();
                    *shared = shared.later(rank);
                    rank = *shared;
                }
                ranks.push(rank);
                reduced.push(waited);
            }
            if before == (of_guards.clone(), of_members.clone(), first_passes.clone()) {
                return ranks;
            }
        }
    }
}
