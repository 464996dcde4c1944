//! One estimator for all the cells in series.

use crate::board::{Board, IDLE_MILLIAMPS};
use gauge::{Estimator, Input, Output};

qestim_macros::estimator!(mcu = "cortex-m0", "../gauge.est");

/// The gauge's voltages are counts of 100 µV.
const COUNTS_PER_MILLIVOLT: i32 = 10;

/// What a product keeps in flash or EEPROM.
pub type Saved = [u8; gauge::SAVED_SIZE];

pub struct Pack {
    gauge: Estimator,
    last_millis: u32,
}

fn sample(board: &Board, current: i32, dt: i32) -> Input {
    Input {
        dt,
        current,
        voltage: core::array::from_fn(|cell| COUNTS_PER_MILLIVOLT * board.millivolts(cell)),
    }
}

impl Pack {
    pub const fn new() -> Self {
        Self {
            gauge: Estimator::new(),
            last_millis: 0,
        }
    }

    /// Returns whether there was a saved state. Without one, the first steps find the charge.
    pub fn start(&mut self, board: &Board, saved: &Saved, seconds_off: i32) -> bool {
        self.gauge = Estimator::new();
        let restored = self.gauge.restore(saved);
        if restored {
            let idle = sample(board, IDLE_MILLIAMPS, Input::DT_MIN);
            self.gauge.sleep(&idle, seconds_off);
        }
        self.last_millis = board.millis();
        restored
    }

    pub fn step(&mut self, board: &Board) -> Output {
        // A wrapping difference is right across a wrap of the counter.
        let now = board.millis();
        let dt = i32::try_from(now.wrapping_sub(self.last_millis)).unwrap_or(i32::MAX);
        self.last_millis = now;
        self.gauge.step(&sample(board, board.milliamps(), dt))
    }

    pub fn save(&self) -> Saved {
        self.gauge.save()
    }
}
