//! Random but plausible courses for the inputs that are not sensors.

use super::life::Load;
use crate::Random;
use qestim_dsl::Model;
use qestim_dsl::model::{Input, Period};

const SHORTEST_SEGMENT: f64 = 4.0;
const LONGEST_SEGMENT: f64 = 120.0;
const REST_CHANCE: f64 = 0.15;
/// Of a drive's level, and of an irregular period.
const RIPPLE: f64 = 0.05;
/// The most that a condition moves in a step, as a fraction of its range.
const DRIFT: f64 = 0.001;
/// The most of a tiny input, as a share of the end of its range. The least is one count.
const TRICKLE: f64 = 0.001;
/// The least and the most of a large steady input, likewise.
const PUSH: (f64, f64) = (0.02, 0.5);

#[derive(Clone, Debug)]
pub(super) struct Excitation {
    channels: Vec<Channel>,
    load: Load,
}

#[derive(Clone, Debug)]
struct Channel {
    input: usize,
    role: Role,
    min: f64,
    max: f64,
    lsb: f64,
    /// What the present segment holds.
    level: f64,
}

#[derive(Clone, Copy, Debug)]
enum Role {
    /// Its range includes zero, like a force or a current: it jumps between levels, and rests.
    Drive,
    /// Its range does not, like a temperature: it drifts towards a target.
    Condition { target: f64 },
    /// An irregular `dt`.
    Interval,
}

pub(super) fn range(input: &Input) -> (f64, f64) {
    (input.counts.to_si(input.min), input.counts.to_si(input.max))
}

impl Channel {
    fn hold(&mut self, load: Load, random: &mut Random) {
        let end = |sign: f64| if sign > 0.0 { self.max } else { self.min };
        let tiny = |end: f64, random: &mut Random| {
            let most = (TRICKLE * end.abs()).max(self.lsb);
            random.log_between(self.lsb, most).copysign(end)
        };
        match (self.role, load) {
            (Role::Interval, _) => self.level = random.log_between(self.min, self.max),
            (Role::Condition { .. }, Load::Push(sign)) => {
                self.role = Role::Condition { target: end(sign) };
            }
            (Role::Condition { .. }, _) => self.role = Role::Condition { target: self.level },
            (Role::Drive, Load::Use | Load::Rest) => self.level = 0.0,
            (Role::Drive, Load::Offset) => {
                self.level = tiny(end(random.between(-1.0, 1.0)), random);
            }
            (Role::Drive, Load::Trickle(sign)) => self.level = tiny(end(sign), random),
            (Role::Drive, Load::Push(sign)) => {
                self.level = end(sign) * random.log_between(PUSH.0, PUSH.1);
            }
        }
    }
}

impl Excitation {
    pub fn new(model: &Model, random: &mut Random) -> Self {
        let free = (0..model.inputs.len())
            .filter(|&input| !model.is_sensor(input) && !model.is_mark(input));
        let channels = free.map(|input| {
            let (mut min, max) = range(&model.inputs[input]);
            let level = random.between(min, max);
            let role = if model.period == Period::Irregular(input) {
                min = min.max(model.inputs[input].counts.lsb).min(max);
                Role::Interval
            } else if min <= 0.0 && 0.0 <= max {
                Role::Drive
            } else {
                Role::Condition { target: level }
            };
            Channel {
                input,
                role,
                min,
                max,
                lsb: model.inputs[input].counts.lsb,
                level,
            }
        });
        Self {
            channels: channels.collect(),
            load: Load::Use,
        }
    }

    pub fn drives(&self) -> impl Iterator<Item = usize> {
        let drives = (self.channels.iter()).filter(|it| matches!(it.role, Role::Drive));
        drives.map(|it| it.input)
    }

    /// Draws the levels of a spell. Those of use are drawn for each of its segments instead.
    pub fn begin_spell(&mut self, load: Load, random: &mut Random) {
        self.load = load;
        if load != Load::Use {
            (self.channels.iter_mut()).for_each(|channel| channel.hold(load, random));
        }
    }

    /// Draws the levels of a new segment, and returns its length in steps.
    pub fn begin_segment(&mut self, random: &mut Random) -> usize {
        for channel in &mut self.channels {
            let (min, max) = (channel.min, channel.max);
            match channel.role {
                Role::Drive if random.chance(REST_CHANCE) => channel.level = 0.0,
                // Light loads are commoner than the extremes.
                Role::Drive => {
                    channel.level = random.between(min, max) * random.between(0.0, 1.3).min(1.0);
                }
                Role::Interval => channel.level = random.log_between(min, max),
                Role::Condition { .. } => {}
            }
        }
        random.log_between(SHORTEST_SEGMENT, LONGEST_SEGMENT) as usize
    }

    pub fn step(&mut self, random: &mut Random, inputs: &mut [f64]) {
        for channel in &mut self.channels {
            let (min, max) = (channel.min, channel.max);
            let value = match &mut channel.role {
                Role::Drive if self.load == Load::Offset => {
                    channel.level + channel.lsb * random.normal()
                }
                Role::Drive | Role::Interval if self.load != Load::Use => channel.level,
                Role::Drive | Role::Interval => channel.level * (1.0 + RIPPLE * random.normal()),
                Role::Condition { target } => {
                    let stride = DRIFT * (max - min);
                    if self.load == Load::Use && (*target - channel.level).abs() <= stride {
                        *target = random.between(min, max);
                    }
                    channel.level += (*target - channel.level).clamp(-stride, stride);
                    channel.level
                }
            };
            inputs[channel.input] = value.clamp(min, max);
        }
    }
}
