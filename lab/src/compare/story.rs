//! What a cell goes through in a product, over days and weeks.

use serde::Serialize;

const HOUR: f64 = 3600.0;
const DAY: f64 = 24.0 * HOUR;
/// Near full, the charging current falls as the room that is left, over this time.
const TAPER_HOURS: f64 = 0.15;
/// A charge ends below this rate.
const LAST_RATE: f64 = 0.03;
const SWAP_TIME: f64 = HOUR;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Story {
    /// Four weeks at rest.
    Storage,
    /// From full to nearly empty in ten days.
    Slow,
    /// A month between 35 and 80 % at 85 % health, with a full charge every tenth day.
    Solar,
    /// Ten days of use, with a full charge every night.
    Daily,
    /// A light load, and after an hour a full cell in place of a low one.
    Swap,
    /// Deep cycles, over which the cell loses a fifth of its capacity.
    Ageing,
}

impl Story {
    pub const ALL: [Self; 6] = [
        Self::Storage,
        Self::Slow,
        Self::Solar,
        Self::Daily,
        Self::Swap,
        Self::Ageing,
    ];

    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    pub fn seconds(self) -> f64 {
        match self {
            Self::Storage => 28.0 * DAY,
            Self::Slow | Self::Daily | Self::Ageing => 10.0 * DAY,
            Self::Solar => 30.0 * DAY,
            Self::Swap => 2.0 * SWAP_TIME,
        }
    }

    /// The state of charge at the start.
    pub fn start(self) -> f64 {
        match self {
            Self::Storage | Self::Solar | Self::Daily | Self::Ageing => 0.6,
            Self::Slow => 1.0,
            Self::Swap => 0.3,
        }
    }

    /// From when a gauge can be expected to be right: after two full charges, or ten minutes after the swap.
    pub fn judged_from(self) -> f64 {
        match self {
            Self::Solar => 20.0 * DAY,
            Self::Swap => SWAP_TIME + 600.0,
            Self::Storage | Self::Slow | Self::Daily | Self::Ageing => 0.0,
        }
    }

    /// The cell's capacity over that of a new one.
    pub fn health(self, time: f64) -> f64 {
        match self {
            Self::Solar => 0.85,
            Self::Ageing => 1.0 - 0.2 * time / self.seconds(),
            Self::Storage | Self::Slow | Self::Daily | Self::Swap => 1.0,
        }
    }

    /// The charge of the cell that takes the old one's place in this stretch of time, if any does.
    pub fn swapped(self, from: f64, to: f64) -> Option<f64> {
        (self == Self::Swap && (from..to).contains(&SWAP_TIME)).then_some(0.997)
    }
}

/// The product's loads and its charger, which see the true state of charge.
#[derive(Clone, Debug)]
pub struct Course {
    story: Story,
    /// The day on which a charge last ended.
    charged: Option<f64>,
    is_charging: bool,
}

impl Course {
    pub fn new(story: Story) -> Self {
        Self {
            story,
            charged: None,
            is_charging: false,
        }
    }

    /// The current for the next `dt` seconds, in new capacities per hour. Discharge is positive.
    pub fn rate(&mut self, time: f64, dt: f64, soc: f64) -> f64 {
        let (day, hour) = ((time / DAY).floor(), time % DAY / HOUR);
        let ripple = |seconds: f64| libm::sin(time / seconds);
        // The same in every run, but in no short rhythm.
        let luck = 0.5 + 0.5 * libm::sin(2.4 * day);
        let above = |least: f64, rate: f64| if soc > least { rate } else { 0.0 };
        match self.story {
            Story::Storage => 0.0,
            Story::Slow => above(0.03, 0.004),
            Story::Swap => above(0.03, 0.05),
            Story::Solar if !(8.0..17.0).contains(&hour) => {
                above(0.35, (0.04 + 0.03 * luck) * (1.0 + 0.5 * ripple(900.0)))
            }
            Story::Solar if day % 10.0 == 9.0 => self.charge_once(0.2, day, dt, soc),
            Story::Solar => {
                if soc < 0.8 {
                    -0.08 - 0.1 * luck
                } else {
                    0.0
                }
            }
            Story::Daily if hour < 6.0 => self.charge_once(0.5, day, dt, soc),
            Story::Daily if hour < 8.0 => 0.0,
            Story::Daily => above(0.15 + 0.35 * luck, 0.15 * (1.0 + ripple(700.0))),
            Story::Ageing => {
                self.is_charging |= soc < 0.1;
                let charging = tapered(0.5, dt, soc).filter(|_| self.is_charging);
                self.is_charging = charging.is_some();
                charging.unwrap_or(0.4 * (1.0 + ripple(400.0)))
            }
        }
    }

    fn charge_once(&mut self, rate: f64, day: f64, dt: f64, soc: f64) -> f64 {
        let charging = tapered(rate, dt, soc).filter(|_| self.charged != Some(day));
        if charging.is_none() {
            self.charged = Some(day);
        }
        charging.unwrap_or(0.0)
    }
}

/// The current of a charger, unless the cell is full.
fn tapered(rate: f64, dt: f64, soc: f64) -> Option<f64> {
    let room = (1.0 - soc) / TAPER_HOURS;
    (room > LAST_RATE).then(|| -rate.min(room).min((1.0 - soc) * HOUR / dt / 2.0))
}

#[cfg(test)]
mod tests {
    use super::{Course, DAY, Story};

    #[test]
    fn a_solar_month_is_full_on_every_tenth_day_and_no_other() {
        let (mut course, mut soc, mut full_days) = (Course::new(Story::Solar), 0.6, Vec::new());
        for minute in 0..30 * 24 * 60 {
            let time = 60.0 * f64::from(minute);
            soc -= course.rate(time, 60.0, soc) / 60.0 / 0.85;
            assert!((0.34..=1.0).contains(&soc));
            if soc > 0.99 {
                full_days.push((time / DAY) as u32);
            }
        }
        full_days.dedup();
        assert_eq!(full_days, [9, 19, 29]);
    }
}
