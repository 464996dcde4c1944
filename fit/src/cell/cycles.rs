//! Finds the cycles of a log that goes from full to full several times.

use super::trace::{Row, Trace};

/// A charge that ends at the full voltage counts if it follows a discharge of this share of the deepest.
const LEAST_DEPTH: f64 = 0.1;
/// A discharge of this share of the deepest counts as a whole one.
const WHOLE_DEPTH: f64 = 0.8;

/// One that ends within this share of the lowest voltage has reached the cut-off.
const CUT_OFF_MARGIN: f64 = 0.2;

/// The rows at which the cell is full, and the emptiest row after each.
pub struct Cycles {
    fulls: Vec<usize>,
    lows: Vec<usize>,
}

impl Cycles {
    /// `None` unless there are at least two discharges from full.
    pub fn of(trace: &Trace, deepest: f64, is_full: impl Fn(&Row) -> bool) -> Option<Self> {
        let (rows, least) = (&trace.rows, LEAST_DEPTH * deepest);
        let (mut fulls, mut lows) = (Vec::<usize>::new(), Vec::<usize>::new());
        for (at, row) in rows.iter().enumerate() {
            let depth = |full: usize, low: usize| rows[low].charge - rows[full].charge;
            match (fulls.last_mut(), lows.last_mut()) {
                (Some(full), Some(low))
                    if depth(*full, *low) < least && depth(*full, at) <= 0.0 =>
                {
                    (*full, *low) = (at, at)
                }
                (_, Some(low)) if row.charge > rows[*low].charge => *low = at,
                (Some(full), Some(low))
                    if depth(*full, *low) < least || depth(at, *low) < least => {}
                _ if is_full(row) => {
                    fulls.push(at);
                    lows.push(at);
                }
                _ => {}
            }
        }
        let cycles = Self { fulls, lows };
        let discharges = cycles.depths(trace).filter(|&it| it >= least).count();
        (discharges >= 2).then_some(cycles)
    }

    fn depths(&self, trace: &Trace) -> impl Iterator<Item = f64> {
        let depth =
            |(&full, &low): (&usize, &usize)| trace.rows[low].charge - trace.rows[full].charge;
        self.fulls.iter().zip(&self.lows).map(depth)
    }

    /// The median of the whole discharges. A cell's first one can differ from the rest by a tenth.
    pub fn usual_depth(&self, trace: &Trace) -> f64 {
        let deepest = self.depths(trace).fold(0.0, f64::max);
        let mut whole: Vec<f64> = self
            .depths(trace)
            .filter(|&it| it >= WHOLE_DEPTH * deepest)
            .collect();
        whole.sort_by(f64::total_cmp);
        whole[(whole.len() - 1) / 2].midpoint(whole[whole.len() / 2])
    }

    /// Counts each cycle from its own full point, since a tester's offset adds up over many. A
    /// recharge is scaled to end at 100 %, and whole discharges to end where the usual one does.
    pub fn place(&self, trace: &mut Trace, capacity: f64) {
        let (usual, cut_off) = (self.usual_depth(trace), trace.span(|row| row.voltage).0);
        let rows = trace.rows.clone();
        let mut count = |stretch: std::ops::Range<usize>, full: usize, low: usize| {
            let depth = rows[low].charge - rows[full].charge;
            let is_whole =
                depth > WHOLE_DEPTH * usual && rows[low].voltage < (1.0 + CUT_OFF_MARGIN) * cut_off;
            let per_charge = if is_whole { usual / depth } else { 1.0 } / capacity;
            for row in &mut trace.rows[stretch] {
                row.soc = 1.0 - (row.charge - rows[full].charge) * per_charge;
            }
        };
        let first = self.fulls[0];
        let lowest = (0..=first).max_by(|&a, &b| rows[a].charge.total_cmp(&rows[b].charge));
        count(0..first, first, lowest.unwrap_or(first));
        for (at, (&full, &low)) in self.fulls.iter().zip(&self.lows).enumerate() {
            let next = self.fulls.get(at + 1).copied();
            count(full..next.unwrap_or(rows.len()), full, low);
            if let Some(next) = next {
                count(low + 1..next, next, low);
            }
        }
    }
}
