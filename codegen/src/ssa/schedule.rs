//! Decides where each operation runs: in the innermost branch that holds all its uses, and
//! otherwise in the order in which it was made.

use super::{Instruction, Reg, Ssa};

/// A block of statements: the step's body, or an arm of a branch.
pub(super) struct Block {
    /// The branch that it is an arm of.
    branch: Option<usize>,
    depth: usize,
    pub members: Vec<Reg>,
}

/// Selects on one condition that share an `if`, or a loop.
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
    pub uses: Vec<usize>,
    first_user: Vec<usize>,
}

impl Schedule {
    pub fn of(ssa: &Ssa) -> Self {
        let count = ssa.items.len();
        let mut schedule = Self {
            blocks: Vec::new(),
            branches: Vec::new(),
            block_of: vec![None; count],
            branch_of: vec![None; count],
            uses: vec![0; count],
            first_user: vec![usize::MAX; count],
        };
        let body = schedule.new_block(None, 0);
        schedule.note_roots(ssa, None, body);
        for reg in (0..count).rev().map(Reg) {
            let Some(block) = schedule.block_for(ssa, reg) else {
                continue;
            };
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
            match ssa[branch.condition.unwrap_or(branch.selects[0])].instruction {
                Instruction::Loop(pass) if ssa.loops[pass].only.is_some() => {}
                Instruction::Loop(pass) => turns *= ssa.domains[ssa.loops[pass].domain].count,
                Instruction::Guard { one_in, .. } if arm == branch.arms[0] => {
                    share /= f64::from(one_in)
                }
                Instruction::Guard { one_in, .. } => share *= 1.0 - 1.0 / f64::from(one_in),
                _ => share /= 2.0,
            }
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
            let in_time = branch
                .selects
                .first()
                .is_some_and(|last| last.0 < self.first_user[select.0]);
            branch.block == block && branch.condition == Some(condition) && in_time
        };
        let index = self.branches.iter().rposition(open).unwrap_or_else(|| {
            let (index, depth) = (self.branches.len(), self.blocks[block].depth + 1);
            let arms = [(); 2].map(|()| self.new_block(Some(index), depth));
            self.branches.push(Branch {
                block,
                condition: Some(condition),
                selects: Vec::new(),
                arms,
            });
            self.note_use(condition, block, select.0);
            index
        });
        self.branches[index].selects.push(select);
        self.branch_of[select.0] = Some(index);
        self.branches[index].arms
    }

    fn note_use(&mut self, reg: Reg, block: usize, user: usize) {
        self.uses[reg.0] += 1;
        self.first_user[reg.0] = self.first_user[reg.0].min(user);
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
    pub fn place_in_body(&self, mut reg: Reg) -> Reg {
        while let Some(branch) = self.block_of[reg.0].and_then(|block| self.blocks[block].branch) {
            reg = self.branches[branch].selects[0];
        }
        self.branch_of[reg.0].map_or(reg, |branch| self.branches[branch].selects[0])
    }
}
