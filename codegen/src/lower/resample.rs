//! Systematic resampling, in place. It only moves slots about, so it needs no formats, and is
//! written straight into the program.

use crate::graph::{GENERATOR_RANGE, Graph, Role};
use crate::program::Binary::{Add, Greater, GreaterOrEqual, Less, Mask, Min, Mul, Or, Shr, Sub};
use crate::program::build::{BodyBuilder, define, float, of, op, read, repeat, set, when, with};
use crate::program::{
    Binary, Expr, FloatOp, LocalId, Place, Program, Slot, Statement, Storage, Type, encode,
};
use crate::ssa::bits;
use qestim_dsl::model::Particles;

struct Resampler<'a> {
    body: BodyBuilder,
    slots: &'a [Slot],
    graph: &'a Graph,
    count: i32,
    domain: usize,
    /// Where each member of an array has its own particles.
    member: Option<LocalId>,
}

/// The arithmetic of a walk along evenly spaced marks and the running sum of the weights.
struct Walk {
    /// The total, with one more particle's weight.
    next_total: Expr,
    /// What the total then becomes, if anything.
    stride: Option<Expr>,
    first_mark: Expr,
    next_mark: Expr,
    first_reach: Expr,
    next_reach: Expr,
    is_reached: Expr,
}

pub fn append(program: &mut Program, graph: &Graph, domain: usize, particles: Particles) {
    let Some(depleted) = graph
        .slots
        .iter()
        .position(|it| it.role == Role::Depleted(domain))
    else {
        return;
    };
    let generator = Place::Slot(program.slots.len());
    let (range, start) = ([0, GENERATOR_RANGE.hi as i32], particles.generators()[1]);
    (program.slots).push(Slot::whole("resampling_generator", range, start));
    let offset = with(Mask, Expr::Read(generator.clone()), 0x7fff);
    let carry = with(Shr, Expr::Read(generator.clone()), 15);
    let next = op(Add, with(Mul, offset.clone(), Particles::MULTIPLIER), carry);

    let mut body = BodyBuilder(std::mem::take(&mut program.step));
    let members = program.slots[depleted].members;
    let member = members.map(|_| body.local("member"));
    let mut it = Resampler {
        body,
        slots: &program.slots,
        graph,
        count: particles.count as i32,
        domain,
        member,
    };
    let mut step = it.body.replace_statements(Vec::new());
    let parents = it.body.local_as("parents", Type::Array(particles.count));
    it.body.push(Statement::Declare(parents));
    it.choose(parents, offset);
    // A parent is never overwritten before its last copy is made, because parents rise in order.
    it.copy(parents, Greater);
    it.copy(parents, Less);
    it.level_weights();

    let is_due = with(Binary::NotEqual, Expr::Read(it.shared(depleted)), 0);
    program.step = it.body.into_body();
    let mut resampling = when(
        is_due,
        std::mem::take(&mut program.step.statements),
        Vec::new(),
    );
    if let Some((member, count)) = member.zip(members) {
        resampling = repeat(member, count, vec![resampling]);
    }
    step.extend([
        Statement::Comment("---- Resample ----".to_owned()),
        Statement::Assign(generator, next),
        resampling,
    ]);
    program.step.statements = step;
}

impl Resampler<'_> {
    fn element(&self, slot: usize, particle: Expr) -> Place {
        let index = match self.member {
            Some(member) => op(Add, of(Mul, member, self.count.into()), particle),
            None => particle,
        };
        Place::SlotElement(slot, Box::new(index))
    }

    /// A slot that all particles share.
    fn shared(&self, slot: usize) -> Place {
        self.member.map_or(Place::Slot(slot), |it| {
            Place::SlotElement(slot, Box::new(read(it)))
        })
    }

    fn slots_with(&self, wanted: impl Fn(Role) -> bool) -> Vec<usize> {
        let all = &self.graph.slots;
        (0..all.len()).filter(|&it| wanted(all[it].role)).collect()
    }

    fn repeat(&mut self, counter: LocalId, count: i32, body: Vec<Statement>) {
        self.body.push(repeat(counter, count as usize, body));
    }

    /// Each turn moves either the mark or the running sum on. `offset` has 15 bits.
    fn choose(&mut self, parents: LocalId, offset: Expr) {
        let slot = self.slots_with(|role| role == Role::Weight(self.domain))[0];
        let (storage, count) = (self.slots[slot].storage, self.count);
        let [total, mark, reached] =
            ["total", "mark", "reached"].map(|name| self.body.local_as(name, storage.ty()));
        let [particle, parent, child, turn] =
            ["particle", "parent", "child", "turn"].map(|name| self.body.local(name));
        let weights = [read(particle), Expr::Int(0), read(parent)];
        let weights = weights.map(|index| Expr::Read(self.element(slot, index)));
        let sums = [total, mark, reached].map(read);
        let walk = match storage {
            Storage::F32 => self.walk_in_floats(weights, sums, offset),
            _ => self.walk_in_integers(weights, sums, offset, self.slots[slot].max),
        };
        (self.body).push(define(total, Expr::constant(storage.ty(), 0)));
        self.repeat(particle, count, vec![set(total, walk.next_total)]);
        let starts = (walk.stride.map(|it| set(total, it)).into_iter()).chain([
            define(mark, walk.first_mark),
            define(reached, walk.first_reach),
            define(parent, Expr::Int(0)),
            define(child, Expr::Int(0)),
        ]);
        starts.for_each(|it| self.body.push(it));
        let chosen = Place::LocalElement(parents, Box::new(read(child)));
        let give = vec![
            Statement::Assign(chosen, read(parent)),
            set(child, of(Add, child, 1)),
            set(mark, walk.next_mark),
        ];
        let move_on = vec![
            set(parent, of(Add, parent, 1)),
            set(reached, walk.next_reach),
        ];
        let is_last = with(GreaterOrEqual, read(parent), count - 1);
        let step = when(op(Or, walk.is_reached, is_last), give, move_on);
        let step = when(with(Less, read(child), count), vec![step], Vec::new());
        self.repeat(turn, 2 * count - 1, vec![step]);
    }

    /// The weights are those of each particle, of the first, and of the parent. The running sum is
    /// of the weights times the count, which saves a division.
    fn walk_in_integers(
        &self,
        weights: [Expr; 3],
        sums: [Expr; 3],
        offset: Expr,
        most: i32,
    ) -> Walk {
        let (count, [total, mark, reached]) = (self.count, sums);
        let shift = bits(most.into()).saturating_sub(30 - 2 * bits(count.into()));
        let [each, first, parent] = weights.map(|it| with(Shr, it, shift));
        let most_total = (most >> shift) * count;
        let cut = bits(most_total.into()).saturating_sub(16);
        let share = op(Mul, with(Shr, total.clone(), cut), offset);
        let capped = |a: &Expr, b, cap: i32| with(Min, op(Add, a.clone(), b), cap);
        Walk {
            next_total: capped(&total, each, most_total),
            stride: None,
            first_mark: with(Shr, share, 15 - i64::from(cut)),
            next_mark: capped(&mark, total, most_total * count),
            first_reach: with(Mul, first, count),
            next_reach: capped(&reached, with(Mul, parent, count), most_total * count),
            is_reached: op(Less, mark, reached),
        }
    }

    fn walk_in_floats(&self, weights: [Expr; 3], sums: [Expr; 3], offset: Expr) -> Walk {
        let ([each, first, parent], [total, mark, reached]) = (weights, sums);
        let over = |x, by: f64| float(FloatOp::Div, [x, Expr::constant(Type::Float, encode(by))]);
        let share = over(float(FloatOp::FromInt, [offset]), 32_768.0);
        Walk {
            next_total: float(FloatOp::Add, [total.clone(), each]),
            stride: Some(over(total.clone(), self.count.into())),
            first_mark: float(FloatOp::Mul, [share, total.clone()]),
            next_mark: float(FloatOp::Add, [mark.clone(), total]),
            first_reach: first,
            next_reach: float(FloatOp::Add, [reached.clone(), parent]),
            is_reached: float(FloatOp::Compare(Less), [mark, reached]),
        }
    }

    /// Copies each particle from its parent, where that `lies` further on, or further back.
    fn copy(&mut self, parents: LocalId, lies: Binary) {
        let [turn, child, parent] = ["turn", "child", "parent"].map(|name| self.body.local(name));
        let position = match lies {
            Greater => read(turn),
            _ => op(Sub, Expr::Int(self.count - 1), read(turn)),
        };
        let mut inherited =
            self.slots_with(|role| !matches!(role, Role::Weight(_) | Role::LogWeight(_)));
        inherited.retain(|&it| {
            self.graph.slots[it].loops.has(self.domain) && !self.graph.slots[it].is_passed_on
        });
        let copy = |&slot: &usize| {
            let [to, from] = [child, parent].map(|it| self.element(slot, read(it)));
            Statement::Assign(to, Expr::Read(from))
        };
        let chosen = Place::LocalElement(parents, Box::new(read(child)));
        let copies = inherited.iter().map(copy).collect();
        let body = vec![
            define(child, position),
            define(parent, Expr::Read(chosen)),
            when(op(lies, read(parent), read(child)), copies, Vec::new()),
        ];
        self.repeat(turn, self.count, body);
    }

    fn level_weights(&mut self) {
        for slot in self.slots_with(|role| role == Role::LogWeight(self.domain)) {
            let zero = Expr::constant(self.slots[slot].storage.ty(), 0);
            if !self.graph.slots[slot].loops.has(self.domain) {
                self.body.push(Statement::Assign(self.shared(slot), zero));
                continue;
            }
            let counter = self.body.local("particle");
            let level = Statement::Assign(self.element(slot, read(counter)), zero);
            self.repeat(counter, self.count, vec![level]);
        }
    }
}
