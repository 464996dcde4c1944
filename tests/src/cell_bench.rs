//! Simulated cells in series, and the log of what is done to them. They are not the circuit that
//! `fit` writes: their OCV is straight between its points, and their time constants are others.

use qestim_lab::Random;
use std::f64::consts::PI;
use std::fmt::Write;

/// Pairs of a state of charge and an OCV.
pub type Table = &'static [(f64, f64)];

pub const NMC: Table = &[
    (0.0, 3.0),
    (0.02, 3.22),
    (0.05, 3.37),
    (0.1, 3.45),
    (0.2, 3.54),
    (0.3, 3.6),
    (0.4, 3.65),
    (0.5, 3.72),
    (0.6, 3.82),
    (0.7, 3.91),
    (0.8, 4.0),
    (0.9, 4.09),
    (1.0, 4.19),
];
pub const LFP: Table = &[
    (0.0, 2.5),
    (0.02, 2.95),
    (0.05, 3.12),
    (0.1, 3.2),
    (0.2, 3.25),
    (0.3, 3.28),
    (0.4, 3.29),
    (0.5, 3.295),
    (0.6, 3.3),
    (0.7, 3.32),
    (0.8, 3.335),
    (0.9, 3.34),
    (0.97, 3.35),
    (0.99, 3.39),
    (1.0, 3.5),
];

/// Each pair's share of the resistance, and its time constant. The rest acts at once.
const PAIRS: [(f64, f64); 2] = [(0.35, 25.0), (0.3, 400.0)];
const AT_ONCE: f64 = 0.7;
/// The share of the capacity over which hysteresis turns.
const TURNING: f64 = 0.06;
const VOLTAGE_NOISE: f64 = 0.0005;

/// The table as a file for `fit`.
pub fn datasheet(table: Table) -> String {
    let rows = table.iter().map(|(soc, volts)| format!("{soc},{volts}\n"));
    rows.fold("soc,ocv (V)\n".to_owned(), |text, row| text + &row)
}

#[derive(Clone, Debug)]
pub struct Cell {
    table: Table,
    pub soc: f64,
    amp_hours: f64,
    resistance: f64,
    /// Half the gap between the OCV after a charge and after a discharge.
    hysteresis: f64,
    /// What its voltage reads too much.
    misreading: f64,
    pairs: [f64; 2],
    side: f64,
}

impl Cell {
    pub fn new(table: Table, amp_hours: f64, resistance: f64, soc: f64) -> Self {
        let hysteresis = if table == LFP { 0.018 } else { 0.0 };
        Self {
            table,
            soc,
            amp_hours,
            resistance,
            hysteresis,
            misreading: 0.0,
            pairs: [0.0; 2],
            side: 0.0,
        }
    }

    /// Another of the same type: up to 3 % in capacity, 4 points in charge and 15 % in resistance apart.
    pub fn sibling(&self, random: &mut Random) -> Self {
        Self {
            soc: self.soc + random.between(-0.04, 0.04),
            amp_hours: self.amp_hours * random.between(0.97, 1.03),
            resistance: self.resistance * random.between(0.85, 1.15),
            misreading: 0.001 * random.normal(),
            ..self.clone()
        }
    }

    /// Returns the voltage at the end.
    pub fn step(&mut self, current: f64, seconds: f64) -> f64 {
        let moved = current * seconds / 3600.0 / self.amp_hours;
        self.soc -= moved;
        self.side -= (self.side + moved.signum()) * (1.0 - (-moved.abs() / TURNING).exp());
        for (pair, (share, tau)) in self.pairs.iter_mut().zip(PAIRS) {
            *pair += (share * self.resistance * current - *pair) * (1.0 - (-seconds / tau).exp());
        }
        let at = self.table[1..self.table.len() - 1].partition_point(|it| it.0 <= self.soc);
        let ((from, low), (to, high)) = (self.table[at], self.table[at + 1]);
        let ocv = low + (high - low) * (self.soc - from) / (to - from);
        ocv + self.hysteresis * self.side
            - AT_ONCE * self.resistance * current
            - self.pairs.iter().sum::<f64>()
    }
}

pub struct Bench {
    pub cells: Vec<Cell>,
    /// The current sensor reads this factor of the truth, plus the offset.
    pub gain: f64,
    pub offset: f64,
    pub time: f64,
    /// With the true state of charge of the mean and, in a pack, of each cell.
    pub log: String,
    period: f64,
    random: Random,
}

impl Bench {
    pub fn new(cells: Vec<Cell>, period: f64) -> Self {
        let columns = |name: &str, unit: &str| {
            (0..cells.len())
                .map(|it| format!(",{name}_{it}{unit}"))
                .collect::<String>()
        };
        let log = match cells.len() {
            1 => "time (s),current (A),voltage (V),soc\n".to_owned(),
            _ => format!(
                "time (s),current (A){},soc{}\n",
                columns("voltage", " (V)"),
                columns("cell_soc", "")
            ),
        };
        Self {
            cells,
            gain: 1.0,
            offset: 0.0,
            time: 0.0,
            log,
            period,
            random: Random::new(1),
        }
    }

    pub fn soc(&self) -> f64 {
        self.cells.iter().map(|it| it.soc).sum::<f64>() / self.cells.len() as f64
    }

    /// Returns the lowest voltage.
    fn step(&mut self, current: f64) -> f64 {
        self.time += self.period;
        let mut row = format!("{},{:.4}", self.time, self.gain * current + self.offset);
        let mut lowest = f64::INFINITY;
        for cell in &mut self.cells {
            let read = cell.step(current, self.period)
                + cell.misreading
                + VOLTAGE_NOISE * self.random.normal();
            lowest = lowest.min(read);
            write!(row, ",{read:.4}").unwrap();
        }
        write!(row, ",{:.5}", self.soc()).unwrap();
        for cell in self.cells.iter().filter(|_| self.cells.len() > 1) {
            write!(row, ",{:.5}", cell.soc).unwrap();
        }
        self.log += &(row + "\n");
        lowest
    }

    pub fn hold(&mut self, current: f64, seconds: f64) {
        for _ in 0..(seconds / self.period).round() as u64 {
            self.step(current);
        }
    }

    pub fn discharge(&mut self, current: f64, empty_voltage: f64) {
        while self.step(current) > empty_voltage {}
    }

    /// The largest charging current up to `most` that keeps every cell below the voltage.
    fn charging_current(&self, most: f64, full_voltage: f64) -> f64 {
        let (mut low, mut high) = (0.0, most);
        for _ in 0..20 {
            let middle = f64::midpoint(low, high);
            match self
                .cells
                .iter()
                .any(|it| it.clone().step(-middle, self.period) > full_voltage)
            {
                true => high = middle,
                false => low = middle,
            }
        }
        low
    }

    /// At a constant current, and then at a constant voltage.
    pub fn charge(&mut self, most: f64, full_voltage: f64, taper: f64) {
        loop {
            let current = self.charging_current(most, full_voltage);
            self.step(-current);
            if current < taper {
                return;
            }
        }
    }
}

pub const DAY: f64 = 86_400.0;
pub const MONTH_HEALTH: f64 = 0.85;

/// So many LFP cells of 280 Ah and 0.45 mohm at 85 % health, cycled by the sun between 35 and 80 %
/// and full on every tenth day. The shunt is off by 0.3 A and 1 %, either way as `sign` says.
pub fn solar_month(count: usize, sign: f64, seed: u64) -> Bench {
    let (usual, mut random) = (
        Cell::new(LFP, 280.0 * MONTH_HEALTH, 0.55e-3, 0.6),
        Random::new(seed),
    );
    let cell = |_| {
        if count == 1 {
            usual.clone()
        } else {
            usual.sibling(&mut random)
        }
    };
    let mut bench = Bench::new((0..count).map(cell).collect(), 60.0);
    (bench.gain, bench.offset) = (1.0 + 0.01 * sign, 0.3 * sign);
    let mut has_ended = false;
    while bench.time < 30.0 * DAY {
        let (day, hour) = ((bench.time / DAY).floor(), bench.time % DAY / 3600.0);
        let sun = 60.0 * (PI * (hour - 8.0) / 9.0).sin();
        let current = if !(8.0..17.0).contains(&hour) {
            has_ended = false;
            f64::from(bench.soc() > 0.35) * (10.0 + 4.0 * (bench.time / 1000.0).sin())
        } else if day % 10.0 == 9.0 && !has_ended {
            let current = bench.charging_current(sun, 3.5);
            has_ended = current < 10.0 && sun > 11.0;
            -current
        } else {
            -sun * f64::from(bench.soc() < 0.8)
        };
        bench.step(current);
    }
    bench
}
