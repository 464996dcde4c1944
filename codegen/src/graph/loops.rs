//! Builds the operations that arrays and particles need.
//!
//! A graph holds one member of each array, and one particle of each filter. Whatever depends on one
//! runs in a loop, until a reduction makes it one number again.

use super::{Graph, Op, Range, Value, op};
use qestim_dsl::model::Particles;

/// What a loop runs over: the members of all arrays of one size, or the particles of one filter.
#[derive(Clone, Copy, Debug)]
pub struct Domain {
    pub count: usize,
    pub particles: Option<Particles>,
}

/// The domains with which a value changes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Loops {
    pub members: Option<usize>,
    pub particles: Option<usize>,
}

impl Loops {
    pub const NONE: Self = Self {
        members: None,
        particles: None,
    };

    pub fn with(self, other: Self) -> Self {
        Self {
            members: self.members.or(other.members),
            particles: self.particles.or(other.particles),
        }
    }

    pub fn without(self, domain: usize) -> Self {
        let other = |own: Option<usize>| own.filter(|&it| it != domain);
        Self {
            members: other(self.members),
            particles: other(self.particles),
        }
    }

    pub fn has(self, domain: usize) -> bool {
        self.without(domain) != self
    }

    /// The members come first.
    pub fn domains(self) -> impl Iterator<Item = usize> {
        self.members.into_iter().chain(self.particles)
    }

    pub fn of_members(self) -> Self {
        Self {
            particles: None,
            ..self
        }
    }
}

impl Graph {
    /// Those of an array of this size, or of a scalar.
    pub fn loops_of(&mut self, size: Option<usize>) -> Loops {
        if let (Some(count), Loops::NONE) = (size, self.known_loops(size)) {
            self.domains.push(Domain {
                count,
                particles: None,
            });
        }
        self.known_loops(size)
    }

    /// The same, of a size that the graph has met.
    pub fn known_loops(&self, size: Option<usize>) -> Loops {
        let is_it = |it: &Domain| Some(it.count) == size && it.particles.is_none();
        Loops {
            members: self.domains.iter().position(is_it),
            particles: None,
        }
    }

    pub fn count(&self, domain: Option<usize>) -> Option<usize> {
        domain.map(|it| self.domains[it].count)
    }

    pub fn has_particles(&self) -> bool {
        self.domains.iter().any(|it| it.particles.is_some())
    }

    /// Per node.
    pub fn loops(&self) -> Vec<Loops> {
        let mut all: Vec<Loops> = Vec::new();
        for node in &self.nodes {
            let of_operands =
                (node.args.iter()).fold(Loops::NONE, |loops, it| loops.with(all[it.0]));
            all.push(match node.op {
                Op::Input(input) => self.input_loops.get(input).copied().unwrap_or_default(),
                Op::Slot(slot) | Op::Reloaded(slot) => self.slots[slot].loops,
                Op::IsMember(domain) => Loops {
                    members: Some(domain),
                    ..of_operands
                },
                ref op => op
                    .reduced()
                    .map_or(of_operands, |it| of_operands.without(it)),
            });
        }
        all
    }

    /// Whether `x` is more than something that is read.
    pub fn takes_work(&self, x: Value) -> bool {
        let needed = self.needed_by(x.node, |op| matches!(op, op::mark!()));
        (needed.into_iter())
            .any(|it| !matches!(self[it].op, op::leaf!() | op::mark!() | Op::Reloaded(_)))
    }

    /// Whether the member at hand is the one with this number.
    pub fn is_member(&mut self, domain: usize, number: Value) -> Value {
        let number = self.exact(number);
        self.insert(Op::IsMember(domain), vec![number])
    }

    /// What has been stored in a slot, less its origin. A later loop reads it from there.
    pub fn reloaded(&mut self, slot: usize) -> Value {
        match (self.slots[slot].next, self.slots[slot].loops) {
            (None, _) => self.read(slot),
            (Some(stored), Loops::NONE) => stored.into(),
            (Some(stored), _) => {
                self.applied(Op::Reloaded(slot), stored.into(), self.slots[slot].range)
            }
        }
    }

    pub fn total(&mut self, domain: usize, x: Value) -> Value {
        let count = self.domains[domain].count as f64;
        let Some(node) = x.node else {
            return x.times(count);
        };
        let total = self.applied(
            Op::Total(domain),
            node.into(),
            self[node].range.scaled(count),
        );
        total.times(x.scale).plus(x.offset * count)
    }

    pub fn greatest(&mut self, domain: usize, x: Value) -> Value {
        let Some(node) = x.node else { return x };
        let signed = Value::from(node).times(x.scale.signum());
        let greatest = self.applied(Op::Greatest(domain), signed, self.range(signed));
        greatest.times(x.scale.abs()).plus(x.offset)
    }

    /// `x` of the first member whose `key` is the greatest, or of the one for which it holds.
    pub fn of_best(&mut self, domain: usize, key: Value, x: Value) -> Value {
        let Some(node) = x.node else { return x };
        let key = self.exact(key);
        (self.insert(Op::Best(domain), vec![key, node]))
            .times(x.scale)
            .plus(x.offset)
    }

    pub(super) fn applied(&mut self, op: Op, x: Value, range: Range) -> Value {
        let x = self.exact(x);
        self.insert_within(op, vec![x], Some(range))
    }
}
