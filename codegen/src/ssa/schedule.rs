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

/// Selects on one condition that share an `if`, or the reductions that share a loop.
pub(super) struct Branch {
    block: usize,
    /// None for a loop, both of whose arms are its body.
    pub condition: Option<Reg>,
    /// The last comes first, and the branch stands in its place.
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
        let (kept_in_loop, kept): (Vec<&Reg>, Vec<&Reg>) =
            ssa.kept.iter().partition(|&&reg| ssa[reg].pass.is_some());
        for &root in ssa.stores.iter().map(|store| &store.1).chain(kept) {
            schedule.note_use(root, body, usize::MAX);
        }
        // Loop `n` is branch `n`.
        let passes = ssa.items.iter().filter_map(|item| item.pass).max();
        for pass in 0..passes.map_or(0, |last| last + 1) {
            let arms = [schedule.new_block(Some(pass), 1); 2];
            schedule.branches.push(Branch {
                block: body,
                condition: None,
                selects: Vec::new(),
                arms,
            });
        }
        let loop_of =
            |schedule: &Self, reg: Reg| schedule.branches[ssa[reg].pass.unwrap_or(0)].arms[0];
        for &root in (ssa.loop_stores.iter().map(|store| &store.value)).chain(kept_in_loop) {
            schedule.note_use(root, loop_of(&schedule, root), usize::MAX);
        }
        for reg in (0..count).rev().map(Reg) {
            let Some(mut block) = schedule.block_of[reg.0] else {
                continue;
            };
            let reduces = matches!(ssa[reg].instruction, Instruction::Reduce(..));
            if reduces || (ssa[reg].pass.is_none() && schedule.is_in_loop(block)) {
                (block, schedule.block_of[reg.0]) = (body, Some(body));
            }
            schedule.blocks[block].members.push(reg);
            if let Instruction::Select(condition, then, otherwise) = ssa[reg].instruction {
                let arms = schedule.join_branch(reg, block, condition);
                schedule.note_use(then, arms[0], reg.0);
                schedule.note_use(otherwise, arms[1], reg.0);
            } else if let Instruction::Reduce(_, value) = ssa[reg].instruction {
                let pass = ssa[value].pass.unwrap_or(0);
                schedule.branches[pass].selects.push(reg);
                schedule.branch_of[reg.0] = Some(pass);
                schedule.note_use(value, loop_of(&schedule, value), reg.0);
            } else {
                for operand in ssa[reg].instruction.operands() {
                    schedule.note_use(operand, block, reg.0);
                }
            }
        }
        schedule
            .blocks
            .iter_mut()
            .for_each(|block| block.members.reverse());
        schedule
    }

    fn is_in_loop(&self, mut block: usize) -> bool {
        while let Some(branch) = self.blocks[block].branch.map(|it| &self.branches[it]) {
            if branch.condition.is_none() {
                return true;
            }
            block = branch.block;
        }
        false
    }

    /// How many choices must go its way for `reg` to be computed.
    pub fn choices_around(&self, reg: Reg) -> usize {
        let block = self.block_of[reg.0].unwrap_or(0);
        self.blocks[block].depth - usize::from(self.is_in_loop(block))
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
        let (mut a, mut b) = (block, self.block_of[reg.0].unwrap_or(block));
        while a != b {
            if self.blocks[a].depth < self.blocks[b].depth {
                std::mem::swap(&mut a, &mut b);
            }
            a = self.blocks[a]
                .branch
                .map_or(0, |branch| self.branches[branch].block);
        }
        self.block_of[reg.0] = Some(a);
    }

    /// The member of the step's body at which `reg` has been computed.
    pub fn place_in_body(&self, mut reg: Reg) -> Reg {
        while let Some(branch) = self.block_of[reg.0].and_then(|block| self.blocks[block].branch) {
            reg = self.branches[branch].selects[0];
        }
        self.branch_of[reg.0].map_or(reg, |branch| self.branches[branch].selects[0])
    }
}
