//! What the papers claim, each with the experiment that decides it.

use super::bench::Bench;
use super::residuals::residuals;
use super::{points, seconds};
use crate::Result;
use qestim_lab::{Disturbances, Score};

pub struct Paper {
    pub title: &'static str,
    pub note: &'static str,
    pub bench: Bench,
    pub claims: &'static [Claim],
}

pub struct Claim {
    pub text: &'static str,
    pub published: &'static str,
    pub test: fn(&Bench) -> Result<Finding>,
}

#[derive(Debug)]
pub struct Finding {
    pub figures: String,
    pub holds: bool,
}

/// A time or a cost counts as "about" the paper's up to this multiple of it.
const ABOUT: f64 = 1.25;

const CALM: Disturbances = Disturbances {
    start_error: 0.0,
    current_noise: 0.0,
    voltage_noise: 0.0,
    current_offset: 0.0,
    seed: 1,
};
const WRONG_START: Disturbances = Disturbances {
    start_error: -0.2,
    ..CALM
};
const NOISE: Disturbances = Disturbances {
    current_noise: 0.1,
    voltage_noise: 0.03,
    ..CALM
};

const fn claim(
    text: &'static str,
    published: &'static str,
    test: fn(&Bench) -> Result<Finding>,
) -> Claim {
    Claim {
        text,
        published,
        test,
    }
}

pub const PAPERS: &[Paper] = &[
    Paper {
        title: "Adaptive-gain observer",
        note: "Xia et al., Energies 10, 1150 (2017), on a Samsung ICR18650-22P. The gains are the paper's.",
        bench: Bench::Simulated("icr18650_22p", 2.0),
        claims: &[
            claim(
                "from 20 points off to within 3 in about 30 s",
                "28 s",
                adaptive_gain_converges,
            ),
            claim(
                "converges sooner than the EKF",
                "28 s against 117 s",
                |bench| {
                    let (ours, ekf) = (
                        run(bench, "adaptive_gain", WRONG_START)?,
                        run(bench, "ekf", WRONG_START)?,
                    );
                    Ok(Finding {
                        figures: format!("{} against {}", seconds(&ours), seconds(&ekf)),
                        holds: time(&ours) < time(&ekf),
                    })
                },
            ),
            claim("a lower MAE than the EKF", "0.86 against 1.28", |bench| {
                lower(bench, ["adaptive_gain", "ekf"], CALM, |it| it.error.mae)
            }),
            claim("about a quarter of the EKF's time", "25 %", |bench| {
                cheaper(bench, "adaptive_gain", 0.25)
            }),
        ],
    },
    Paper {
        title: "Weighted-gain observer",
        note: "The observer with the gain `L = G |e|`, on a Samsung PGF6354B3. Our copy of the paper lacks its\n\
               title and authors. `qestim check` finds the paper's bounds on `G` from the spec alone.\n\
               On this cell the EKF needs a [factored covariance](architecture.md#forms-of-the-covariance) to keep its tolerance, which takes ten times the cycles.",
        bench: Bench::Simulated("pgf6354b3", 1.0),
        claims: &[
            claim("an RMSE of at most 1.73", "1.73", |bench| {
                at_most(run(bench, "weighted_gain", CALM)?.error.rmse, 0.0173)
            }),
            claim("a lower RMSE than the EKF", "1.73 against 3.83", |bench| {
                lower(bench, ["weighted_gain", "ekf"], CALM, |it| it.error.rmse)
            }),
            claim("about 28 % of the EKF's time", "28 %", |bench| {
                cheaper(bench, "weighted_gain", 0.28)
            }),
        ],
    },
    Paper {
        title: "Super-twisting observer",
        note: "Huangfu et al., Energies 11, 1211 (2018), on an NCA 18650 cell. The paper gives no OCV, so the\n\
               simulated cell borrows one. The gains are ours, and the period is 1 s where the paper's is 10 s.",
        bench: Bench::Simulated("nca_18650", 2.0),
        claims: &[
            claim(
                "less chatter than plain sliding mode",
                "no chatter",
                super_twisting_is_smoother,
            ),
            claim(
                "from 30 points off to within 5 in about 360 s",
                "360 s",
                |bench| converges(bench, "super_twisting", -0.3, 0.05, 360.0),
            ),
            claim("an RMSE of at most 0.82", "0.82", |bench| {
                at_most(run(bench, "super_twisting", CALM)?.error.rmse, 0.0082)
            }),
            claim(
                "a lower RMSE than the adaptive EKF",
                "0.82 against 1.82",
                |bench| lower(bench, ["super_twisting", "aekf"], CALM, |it| it.error.rmse),
            ),
        ],
    },
    Paper {
        title: "Cubature particle filter",
        note: "Xia et al., Energies 10, 457 (2017), on a Samsung ICR18650-22F, with 30 mV and 0.1 A of noise. The\n\
               paper gives no OCV and no particle count, so the cell borrows the first and the second is ours.",
        bench: Bench::Simulated("icr18650_22f", 2.0),
        claims: &[
            claim("an MAE of at most 0.5", "0.5", |bench| {
                at_most(run(bench, "cpf", NOISE)?.error.mae, 0.005)
            }),
            claim("a lower MAE than the CKF", "0.5 against 1.1", |bench| {
                lower(bench, ["cpf", "ckf"], NOISE, |it| it.error.mae)
            }),
        ],
    },
    Paper {
        title: "Two-stage RLS with an EKF",
        note: "Cheng, Yao and Pecht, J. Zhejiang Univ. Sci. A (2017). The paper gives no usable cell data, so the\n\
               simulated cell is the ICR18650-22P. The voltage error is each stage's RMS residual after its update.\n\
               On the simulated cell the first stage leaves only the rounding of the voltage to 1 mV.",
        bench: Bench::Simulated("icr18650_22p", 2.0),
        claims: &[
            claim(
                "the second stage lowers the voltage error",
                "2.8 to 2.1 mV",
                second_stage_helps,
            ),
            claim("by about 25 %", "25 %", |bench| {
                let [first, second] = residuals(bench)?;
                let cut = 1.0 - second / first;
                Ok(Finding {
                    figures: format!("{:.0} %", cut * 100.0),
                    holds: cut * ABOUT >= 0.25,
                })
            }),
            claim("a largest error of at most 1.07", "1.07", |bench| {
                at_most(run(bench, "rls_ekf", CALM)?.error.max, 0.0107)
            }),
        ],
    },
];

fn run(bench: &Bench, example: &str, disturbances: Disturbances) -> Result<Score> {
    bench.score(&bench.estimator(example)?, &disturbances, 0.03)
}

fn time(score: &Score) -> f64 {
    score.error.converged.map_or(f64::INFINITY, |it| it.after)
}

fn at_most(figure: f64, limit: f64) -> Result<Finding> {
    Ok(Finding {
        figures: points(figure),
        holds: figure <= limit,
    })
}

fn lower(
    bench: &Bench,
    [first, second]: [&str; 2],
    disturbances: Disturbances,
    figure: fn(&Score) -> f64,
) -> Result<Finding> {
    let first = figure(&run(bench, first, disturbances)?);
    let second = figure(&run(bench, second, disturbances)?);
    Ok(Finding {
        figures: format!("{} against {}", points(first), points(second)),
        holds: first < second,
    })
}

fn cheaper(bench: &Bench, example: &str, published: f64) -> Result<Finding> {
    let share =
        bench.cycles(&bench.estimator(example)?)? / bench.cycles(&bench.estimator("ekf")?)?;
    Ok(Finding {
        figures: format!("{:.0} %", share * 100.0),
        holds: share <= ABOUT * published,
    })
}

fn converges(
    bench: &Bench,
    example: &str,
    start_error: f64,
    band: f64,
    published: f64,
) -> Result<Finding> {
    let disturbances = Disturbances {
        start_error,
        ..CALM
    };
    let score = bench.score(&bench.estimator(example)?, &disturbances, band)?;
    Ok(Finding {
        figures: seconds(&score),
        holds: time(&score) <= ABOUT * published,
    })
}

fn adaptive_gain_converges(bench: &Bench) -> Result<Finding> {
    converges(bench, "adaptive_gain", -0.2, 0.03, 30.0)
}

fn super_twisting_is_smoother(bench: &Bench) -> Result<Finding> {
    lower(bench, ["super_twisting", "sliding_mode"], CALM, |it| {
        it.chatter.unwrap_or(f64::NAN)
    })
}

fn second_stage_helps(bench: &Bench) -> Result<Finding> {
    let [first, second] = residuals(bench)?;
    Ok(Finding {
        figures: format!("{:.2} to {:.2} mV", first * 1e3, second * 1e3),
        holds: second < first,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_reproduced(bench: impl Fn(&'static str) -> Bench) {
        for finding in [
            adaptive_gain_converges(&bench("icr18650_22p")),
            super_twisting_is_smoother(&bench("nca_18650")),
        ] {
            let finding = finding.unwrap();
            assert!(finding.holds, "{finding:?}");
        }
    }

    #[test]
    fn the_main_claims_hold_on_simulated_cells() {
        assert_reproduced(|cell| Bench::Simulated(cell, 2.0));
    }

    #[test]
    #[ignore = "needs the measured logs in QESTIM_DATA"]
    fn the_main_claims_hold_on_a_measured_log() {
        let bench = || Bench::measured("la92_25C").unwrap();
        assert_reproduced(|_| bench());
        let finding = second_stage_helps(&bench()).unwrap();
        assert!(finding.holds, "{finding:?}");
    }
}
