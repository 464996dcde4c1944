//! A simulated pack of the cells in `ocv.csv`, from 80 to 95 % full, under a steady load. Put your
//! own drivers behind these methods.

pub const CELLS: usize = 16;
/// What the pack draws while it is off.
pub const IDLE_MILLIAMPS: i32 = 1;

const LOAD_MILLIAMPS: i32 = 2000;
/// One resistance acts at once, and the other follows within a minute or two.
const QUICK_MILLIOHMS: i32 = 28;
const SLOW_MILLIOHMS: i32 = 32;
const WEEK_SECONDS: i32 = 7 * 24 * 3600;
/// 0.01 % of 3 Ah, in mA ms.
const CHARGE_PER_COUNT: i64 = 1_080_000;

pub struct Board {
    millis: u32,
    conversions: u32,
    /// In mA ms.
    drawn: i64,
    slow_microvolts: i32,
}

impl Board {
    pub const fn new() -> Self {
        Self {
            // It wraps after five minutes.
            millis: u32::MAX - 300_000,
            conversions: 0,
            drawn: 0,
            // The load has been on for a while before the first boot.
            slow_microvolts: LOAD_MILLIAMPS * SLOW_MILLIOHMS,
        }
    }

    /// From a counter that wraps.
    pub fn millis(&self) -> u32 {
        self.millis
    }

    /// Waits for the next conversion, which comes about once a second.
    pub fn wait(&mut self) {
        let period = 900 + 100 * (self.conversions % 3);
        self.conversions += 1;
        self.millis = self.millis.wrapping_add(period);
        self.drawn += i64::from(period) * i64::from(LOAD_MILLIAMPS);
        self.slow_microvolts += (LOAD_MILLIAMPS * SLOW_MILLIOHMS - self.slow_microvolts) / 50;
    }

    /// Through all cells, positive while discharging.
    pub fn milliamps(&self) -> i32 {
        LOAD_MILLIAMPS
    }

    pub fn millivolts(&self, cell: usize) -> i32 {
        let start = 8000 + 100 * ((7 * cell + 3) % CELLS) as i32;
        let soc = start - (self.drawn / CHARGE_PER_COUNT) as i32;
        let ocv = 3700 + (soc - 5000) / if soc < 5000 { 16 } else { 10 };
        ocv - (LOAD_MILLIAMPS * QUICK_MILLIOHMS + self.slow_microvolts) / 1000
    }

    /// Switches off, and returns on waking with the seconds that the real-time clock counted.
    pub fn power_down(&mut self) -> i32 {
        self.drawn += i64::from(WEEK_SECONDS) * 1000 * i64::from(IDLE_MILLIAMPS);
        self.slow_microvolts = 0;
        WEEK_SECONDS
    }
}
