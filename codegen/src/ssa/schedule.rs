//! Decides where each operation runs: in the innermost branch that holds all its uses, and
//! otherwise in the order in which it was made.

use super::{Instruction, Loop, Reg, Ssa, guarded};
use std::collections::BTreeMap;

/// A block of statements: the step's body, or an arm of a branch.
pub(super) struct Block {
    /// The branch that it is an arm of.
    branch: Option<usize>,
    depth: usize,
    pub members: Vec<Reg>,
}

/// Selects on one condition that share an `if`, or a loop, or [guarded](guarded) values and their `if`.
pub(super) struct Branch {
    block: usize,
    /// None for a loop, both of whose arms are its body.
    pub condition: Option<Reg>,
    /// The last comes first, and the branch stands in its place. A loop has only its end.
    pub selects: Vec<Reg>,
    pub arms: [usize; 2],
}

pub(super) struct Schedule {
    /// The step's body comes first.
    pub blocks: Vec<Block>,
    pub branches: Vec<Branch>,
    /// Per register, its block, unless it is dead.
    pub block_of: Vec<Option<usize>>,
    pub branch_of: Vec<Option<usize>>,
    /// Per register, the block and the position of each use.
    pub uses: Vec<Vec<(usize, usize)>>,
    /// Per guarded value, the branch that computes it.
    guarded_by: Vec<Option<usize>>,
    guards: BTreeMap<Reg, u32>,
}

impl Schedule {
    pub fn of(ssa: &Ssa) -> Self {
        let count = ssa.items.len();
        let mut schedule = Self {
            blocks: Vec::new(),
            branches: Vec::new(),
            block_of: vec![None; count],
            branch_of: vec![None; count],
            uses: vec![Vec::new(); count],
            guarded_by: vec![None; count],
            guards: guarded::guards(ssa),
        };
        let conditions = guarded::conditions(ssa, &schedule.guards);
        let body = schedule.new_block(None, 0);
        schedule.note_roots(ssa, None, body);
        for reg in (0..count).rev().map(Reg) {
            let Some(mut block) = schedule.block_for(ssa, reg) else {
                continue;
            };
            if let Some(condition) =
                conditions[reg.0].filter(|&it| !schedule.lies_under(ssa, block, it))
            {
                block = schedule.guard(reg, block, condition);
            }
            schedule.block_of[reg.0] = Some(block);
            schedule.blocks[block].members.push(reg);
            match ssa[reg].instruction {
                Instruction::Select(condition, then, otherwise) => {
                    let arms = schedule.join_branch(reg, block, condition);
                    schedule.note_use(then, arms[0], reg.0);
                    schedule.note_use(otherwise, arms[1], reg.0);
                }
                Instruction::Reduce(..) => {
                    let own = ssa.loops.iter().filter(|it| it.reductions.contains(&reg));
                    own.for_each(|it| schedule.note_use(it.end, block, reg.0));
                }
                Instruction::Loop(pass) => schedule.open_loop(ssa, pass, block),
                ref other => (other.operands().into_iter())
                    .for_each(|it| schedule.note_use(it, block, reg.0)),
            }
        }
        schedule
            .blocks
            .iter_mut()
            .for_each(|block| block.members.reverse());
        schedule
    }

    /// What every step, or every turn of a loop, must compute.
    fn note_roots(&mut self, ssa: &Ssa, pass: Option<usize>, block: usize) {
        let user = pass.map_or(usize::MAX, |it| ssa.loops[it].end.0);
        let stored = ssa
            .stores
            .iter()
            .filter(|it| it.pass == pass)
            .map(|it| it.value);
        let kept = ssa.kept.iter().copied().filter(|&it| ssa[it].pass == pass);
        stored
            .chain(kept)
            .for_each(|root| self.note_use(root, block, user));
    }

    /// The innermost block that holds all uses of `reg`, outside the loops that do not change it.
    fn block_for(&mut self, ssa: &Ssa, reg: Reg) -> Option<usize> {
        let mut together = ssa[reg].beside.clone();
        together.push(reg);
        if let (Some(guard), Some(_)) = (ssa.guard_of(reg), self.block_of[reg.0]) {
            let is_of_it =
                |it: &Reg| ssa.guard_of(*it) == Some(guard) && ssa[*it].pass == ssa[reg].pass;
            together.extend((0..reg.0).rev().map(Reg).take_while(is_of_it));
            together.extend((reg.0..ssa.items.len()).map(Reg).take_while(is_of_it));
        }
        let blocks = together.iter().filter_map(|it| self.block_of[it.0]);
        let mut block = blocks.reduce(|a, b| self.around(a, b))?;
        let own_end = ssa[reg].pass.map(|it| ssa.loops[it].end);
        for (_, branch) in self
            .branches_around(block)
            .filter(|it| it.1.condition.is_none())
        {
            if Some(branch.selects[0]) == own_end {
                break;
            }
            block = branch.block;
        }
        Some(block)
    }

    fn lies_under(&self, ssa: &Ssa, block: usize, condition: Reg) -> bool {
        self.branches_around(block).any(|(arm, branch)| {
            arm == branch.arms[0] && branch.condition.map(|it| ssa.holding(it)) == Some(condition)
        })
    }

    /// Gives the arm that computes `reg` for its users in `block`, which all come after that arm or lie in it.
    fn guard(&mut self, reg: Reg, block: usize, condition: Reg) -> usize {
        let open = |branch: &Branch| {
            let (last, arm) = (branch.selects[0], branch.arms[0]);
            let in_time =
                |&(at, user): &(usize, usize)| last.0 < user || self.around(at, arm) == arm;
            (branch.block, branch.condition) == (block, Some(condition))
                && self.guarded_in(last, block).is_some()
                && self.uses[reg.0].iter().all(in_time)
        };
        let index = self.branches.iter().rposition(open).unwrap_or_else(|| {
            self.blocks[block].members.push(reg);
            self.new_branch(block, condition, reg)
        });
        self.branches[index].selects.push(reg);
        self.guarded_by[reg.0] = Some(index);
        self.branches[index].arms[0]
    }

    pub fn is_guarded(&self, reg: Reg) -> bool {
        self.guarded_by[reg.0].is_some()
    }

    /// The branch of guarded values that stands in the place of `reg` in `block`, if one does.
    pub fn guarded_in(&self, reg: Reg, block: usize) -> Option<usize> {
        self.guarded_by[reg.0].filter(|&it| self.branches[it].block == block)
    }

    /// From the inside out, each with its arm.
    fn branches_around(&self, block: usize) -> impl Iterator<Item = (usize, &Branch)> + use<'_> {
        let of = |block: usize| Some((block, &self.branches[self.blocks[block].branch?]));
        std::iter::successors(of(block), move |it| of(it.1.block))
    }

    fn open_loop(&mut self, ssa: &Ssa, pass: usize, block: usize) {
        let (own, index) = (&ssa.loops[pass], self.branches.len());
        let body = self.new_block(Some(index), self.blocks[block].depth + 1);
        self.branches.push(Branch {
            block,
            condition: None,
            selects: vec![own.end],
            arms: [body; 2],
        });
        self.branch_of[own.end.0] = Some(index);
        self.note_roots(ssa, Some(pass), body);
        for &reduction in &own.reductions {
            (ssa[reduction].instruction.operands().into_iter())
                .for_each(|it| self.note_use(it, body, own.end.0));
        }
    }

    /// The turns of the loops around `reg`, and the share of those that computes it.
    pub fn frequency(&self, ssa: &Ssa, reg: Reg) -> (usize, f64) {
        let (mut turns, mut share) = (1, 1.0);
        for (arm, branch) in self.branches_around(self.block_of[reg.0].unwrap_or(0)) {
            let of = branch.condition.unwrap_or(branch.selects[0]);
            let one_in = match ssa[of].instruction {
                Instruction::Loop(pass) => {
                    let Loop { domain, only, .. } = ssa.loops[pass];
                    turns *= only.map_or(ssa.domains[domain].count, |_| 1);
                    continue;
                }
                Instruction::Guard { one_in, .. } => one_in,
                _ => self.guards.get(&of).copied().unwrap_or(2),
            };
            let taken = 1.0 / f64::from(one_in);
            share *= if arm == branch.arms[0] {
                taken
            } else {
                1.0 - taken
            };
        }
        (turns, share)
    }

    fn new_block(&mut self, branch: Option<usize>, depth: usize) -> usize {
        self.blocks.push(Block {
            branch,
            depth,
            members: Vec::new(),
        });
        self.blocks.len() - 1
    }

    fn join_branch(&mut self, select: Reg, block: usize, condition: Reg) -> [usize; 2] {
        let open = |branch: &Branch| {
            let last = branch.selects[0];
            (branch.block, branch.condition) == (block, Some(condition))
                && self.guarded_in(last, block).is_none()
                && self.uses[select.0].iter().all(|it| last.0 < it.1)
        };
        let open = self.branches.iter().rposition(open);
        let index = open.unwrap_or_else(|| self.new_branch(block, condition, select));
        self.branches[index].selects.push(select);
        self.branch_of[select.0] = Some(index);
        self.branches[index].arms
    }

    fn new_branch(&mut self, block: usize, condition: Reg, place: Reg) -> usize {
        let (index, depth) = (self.branches.len(), self.blocks[block].depth + 1);
        let arms = [(); 2].map(|()| self.new_block(Some(index), depth));
        self.branches.push(Branch {
            block,
            condition: Some(condition),
            selects: Vec::new(),
            arms,
        });
        self.note_use(condition, block, place.0);
        index
    }

    fn note_use(&mut self, reg: Reg, block: usize, user: usize) {
        self.uses[reg.0].push((block, user));
        self.block_of[reg.0] = Some(self.around(block, self.block_of[reg.0].unwrap_or(block)));
    }

    /// The innermost block that holds both.
    fn around(&self, mut a: usize, mut b: usize) -> usize {
        while a != b {
            if self.blocks[a].depth < self.blocks[b].depth {
                std::mem::swap(&mut a, &mut b);
            }
            a = self.blocks[a]
                .branch
                .map_or(0, |branch| self.branches[branch].block);
        }
        a
    }

    /// The member of the step's body at which `reg` has been computed.
    pub fn place_in_body(&self, reg: Reg) -> Reg {
        let outermost = self
            .branches_around(self.block_of[reg.0].unwrap_or(0))
            .last();
        let own = self.branch_of[reg.0].map(|it| &self.branches[it]);
        (outermost.map(|it| it.1).or(own)).map_or(reg, |it| it.selects[0])
    }
}
