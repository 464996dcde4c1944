//! Works out which sign of the current is discharge.

use crate::error::Fault;

/// Whether the current changes by enough for the cell's resistance to show.
pub fn is_step(from: f64, to: f64) -> bool {
    (to - from).abs() > 0.2 * from.abs().max(to.abs())
}

/// Sums for the correlation of two series.
#[derive(Clone, Copy, Default)]
struct Moments {
    count: f64,
    xx: f64,
    xy: f64,
    yy: f64,
}

impl Moments {
    fn add(&mut self, x: f64, y: f64) {
        self.count += 1.0;
        self.xx += x * x;
        self.xy += x * y;
        self.yy += y * y;
    }

    fn correlation(&self) -> f64 {
        self.xy / (self.xx * self.yy).sqrt()
    }
}

#[derive(Default)]
pub struct Evidence {
    /// The current and the voltage.
    first: Option<(f64, f64)>,
    last: (f64, f64),
    last_step: f64,
    least: f64,
    most: f64,
    largest_step: f64,
    /// Steps of the current against those of the voltage, in the same row and in the next.
    prompt: Moments,
    late: Moments,
    /// Where the current starts or stops, the products of the steps that are negative and positive.
    switches: [f64; 2],
    charge: f64,
    /// The charge against the voltage, both since the first row.
    trend: Moments,
    /// The sum of the current in rows marked as discharge, and as charge.
    marked: [f64; 2],
}

pub enum Verdict {
    /// There is no current.
    Idle,
    /// The factor that makes discharge positive, and how that is known.
    Known(f64, &'static str),
    Unknown,
}

impl Evidence {
    /// `direction` is 1 for a row marked as discharge, and -1 for charge.
    pub fn add(&mut self, interval: f64, current: f64, voltage: f64, direction: f64) {
        if current.is_nan() {
            return;
        }
        (self.least, self.most) = (self.least.min(current), self.most.max(current));
        if direction != 0.0 {
            self.marked[usize::from(direction < 0.0)] += current;
        }
        if voltage.is_nan() {
            return;
        }
        let (before, (step, rise)) = (self.last.0, (current - self.last.0, voltage - self.last.1));
        self.last = (current, voltage);
        let Some(first) = self.first else {
            self.first = Some(self.last);
            return;
        };
        self.charge += current * interval;
        self.trend.add(self.charge, voltage - first.1);
        if self.last_step != 0.0 {
            self.late.add(std::mem::take(&mut self.last_step), rise);
        }
        if is_step(before, current) {
            self.prompt.add(step, rise);
            self.last_step = step;
            self.largest_step = self.largest_step.max(step.abs());
            if before * current == 0.0 && rise.abs() > 1e-3 * voltage.abs() {
                self.switches[usize::from(step * rise > 0.0)] += (step * rise).abs();
            }
        }
    }

    fn has_one_sign(&self) -> bool {
        self.most.min(-self.least) <= 1e-3 * self.most.max(-self.least)
    }

    /// Whether charge and discharge are both marked, and have the same sign.
    pub fn is_unsigned(&self) -> bool {
        let [out, into] = self.marked;
        self.has_one_sign()
            && out * into > 0.0
            && out.abs().min(into.abs()) > 0.05 * self.most.max(-self.least)
    }

    pub fn verdict(&self) -> Result<Verdict, Fault> {
        if self.least == 0.0 && self.most == 0.0 {
            return Ok(Verdict::Idle);
        }
        let [falls, rises] = self.switches;
        let marks = self.marked[0] - self.marked[1];
        let is_marked = marks.abs() > 0.5 * self.most.max(-self.least);
        let is_prompt = self.prompt.yy > 0.5 * self.late.yy;
        if self.has_one_sign()
            && !is_marked
            && is_prompt
            && falls.min(rises) > 0.2 * falls.max(rises)
        {
            return Err(Fault::new(
                "the current has one sign, but the voltage answers it both as charge and as discharge",
                "name the column that tells them apart with `--column mode=TITLE`; if there is only one direction, give `--sign`",
            ));
        }
        Ok(match self.by_steps() {
            Some(factor) if is_marked && factor * marks < 0.0 => {
                return Err(unknown(
                    "the voltage and the marks of charge and discharge disagree on the current's sign",
                ));
            }
            Some(factor) => Verdict::Known(factor, "by how the voltage answers it"),
            None if is_marked => {
                Verdict::Known(marks.signum(), "by the rows marked as charge or discharge")
            }
            None => self.by_trend().map_or(Verdict::Unknown, |it| {
                Verdict::Known(it, "by where the voltage drifts")
            }),
        })
    }

    fn by_steps(&self) -> Option<f64> {
        self.slope().map(|it| -it.signum())
    }

    /// In the units of the two columns, where steps of the current show it.
    pub fn resistance(&self) -> Option<f64> {
        self.slope().map(f64::abs)
    }

    /// More discharge lowers the voltage at once.
    fn slope(&self) -> Option<f64> {
        let is_late = self.late.xy.abs() > 1.5 * self.prompt.xy.abs();
        let steps = if is_late { self.late } else { self.prompt };
        let strength = steps.correlation().abs();
        let is_felt = (steps.yy / steps.count).sqrt() > 1e-4 * self.last.1.abs();
        let is_clear =
            (strength > 0.7 && is_felt) || (strength > 0.2 && strength * steps.count.sqrt() > 5.0);
        (is_clear && self.largest_step > 0.05 * self.most.max(-self.least))
            .then(|| steps.xy / steps.xx)
    }

    /// A long discharge lowers it too.
    fn by_trend(&self) -> Option<f64> {
        let moved = self.last.1 - self.first?.1;
        let is_clear =
            moved.abs() > 0.02 * self.last.1.abs() && self.trend.correlation().abs() > 0.8;
        (is_clear && self.has_one_sign()).then(|| -(moved * self.charge).signum())
    }
}

pub fn unknown(cause: &str) -> Fault {
    Fault::new(
        cause,
        "give `--sign discharge-positive` or `--sign charge-positive`",
    )
}
