//! Loads that repeat, and stories.

use super::Story;
use serde::Serialize;

/// Seconds, and percent of the peak discharge: the Dynamic Stress Test of the USABC Electric Vehicle
/// Battery Test Procedures Manual, revision 2. It prescribes power; here it scales the current.
#[rustfmt::skip]
const DST: [(f64, f64); 20] = [
    (16.0, 0.0), (28.0, 12.5), (12.0, 25.0), (8.0, -12.5),
    (16.0, 0.0), (24.0, 12.5), (12.0, 25.0), (8.0, -12.5),
    (16.0, 0.0), (24.0, 12.5), (12.0, 25.0), (8.0, -12.5),
    (16.0, 0.0), (36.0, 12.5), (8.0, 100.0), (24.0, 62.5),
    (8.0, -25.0), (32.0, 25.0), (8.0, -50.0), (44.0, 0.0),
];

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Profile {
    Dst,
    /// Three minutes of discharge, then ten of rest.
    Pulse,
    Constant,
    #[serde(untagged)]
    Story(Story),
}

impl Profile {
    pub fn name(self) -> String {
        match self {
            Self::Story(story) => story.name(),
            _ => format!("{self:?}").to_lowercase(),
        }
    }

    /// A story has none, as its load follows the cell.
    fn steps(self) -> &'static [(f64, f64)] {
        match self {
            Self::Dst => &DST,
            Self::Pulse => &[(180.0, 100.0), (600.0, 0.0)],
            Self::Constant => &[(1.0, 100.0)],
            Self::Story(_) => &[(1.0, 0.0)],
        }
    }

    /// The integral of the load up to `time`, in seconds at the peak.
    pub(super) fn drawn(self, time: f64) -> f64 {
        let cycle: f64 = self.steps().iter().map(|step| step.0).sum();
        let (cycles, mut rest) = (time.div_euclid(cycle), time.rem_euclid(cycle));
        let mut sum = 0.0;
        for &(seconds, percent) in self.steps() {
            sum += (cycles * seconds + rest.clamp(0.0, seconds)) * percent / 100.0;
            rest -= seconds;
        }
        sum
    }
}

#[cfg(test)]
mod tests {
    use super::Profile::Dst;

    #[test]
    fn dst_lasts_six_minutes_and_averages_an_eighth_of_its_peak() {
        assert_eq!(Dst.steps().iter().map(|step| step.0).sum::<f64>(), 360.0);
        assert_eq!(Dst.drawn(720.0), 90.0);
        assert_eq!(Dst.drawn(244.0) - Dst.drawn(236.0), 8.0);
    }
}
