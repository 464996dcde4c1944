//! Simulated input must be repeatable, legal, and varied enough to test an estimator.

use qestim_dsl::Model;
use qestim_lab::{Horizon, Life, Runner, Sample, Samples, Simulation};
use std::path::Path;

const EXAMPLES: [&str; 4] = ["adaptive_gain", "ekf", "hg2_ekf", "tracker"];

fn example(name: &str) -> Model {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../examples/{name}.est"));
    qestim_dsl::load(&path).unwrap_or_else(|errors| panic!("{}", errors.render(false)))
}

fn simulate(model: &Model, seed: u64, steps: usize) -> Vec<Sample> {
    let mut simulation = Simulation::new(model, seed, steps).unwrap();
    std::iter::from_fn(|| simulation.next_sample().unwrap().cloned()).collect()
}

/// How much of `min..max` the values reach over.
fn coverage(values: impl Iterator<Item = f64> + Clone, min: f64, max: f64) -> f64 {
    (values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min)) / (max - min)
}

#[test]
fn the_seed_decides_the_run() {
    let model = example("hg2_ekf");
    assert_eq!(simulate(&model, 7, 300).len(), 300);
    assert_eq!(simulate(&model, 7, 300), simulate(&model, 7, 300));
    assert_ne!(simulate(&model, 7, 300), simulate(&model, 8, 300));
}

#[test]
fn inputs_and_the_first_state_cover_their_ranges() {
    for name in EXAMPLES {
        let model = example(name);
        let samples = simulate(&model, Simulation::DEFAULT_SEED, Simulation::DEFAULT_STEPS);
        let state = &model.states[0];
        let truths = samples.iter().map(|sample| sample.truth[0].unwrap());
        assert!(coverage(truths, state.min, state.max) > 0.95, "{name}");
        for (index, input) in model.inputs.iter().enumerate() {
            let counts = samples
                .iter()
                .map(|it| input.counts.nearest(it.inputs[index]));
            assert!(
                counts
                    .clone()
                    .all(|count| (input.min..=input.max).contains(&count))
            );
            let covered = coverage(counts.map(f64::from), input.min.into(), input.max.into());
            assert!(covered > 0.6, "{name}: {} covers {covered}", input.name);
        }
    }
}

#[test]
fn each_example_recovers_from_its_wrong_start() {
    for name in EXAMPLES {
        let model = example(name);
        let state = &model.states[0];
        let samples = simulate(&model, Simulation::DEFAULT_SEED, 3000);
        let error = |value: f64, sample: &Sample| {
            (value - sample.truth[0].unwrap()).abs() / (state.max - state.min)
        };
        let mut runner = Runner::float(&model).unwrap();
        let errors = samples
            .iter()
            .map(|sample| error(runner.step(&sample.inputs)[0], sample));
        let errors: Vec<f64> = errors.collect();
        assert!(
            error(state.start, &samples[0]) > 0.02,
            "{name} starts right"
        );
        assert!(errors[2999] < 0.01, "{name} ends {} off", errors[2999]);
    }
}

#[test]
fn a_variance_has_no_truth() {
    let sample = &simulate(&example("hg2_ekf"), 1, 1)[0];
    assert!(matches!(sample.truth[..], [Some(_), None]));
}

const CART: &str = "estimator cart every 10 s;
    input speed in -1 [m/s] .. 1 [m/s] lsb 0.1 [mm/s];
    input fix in -1100 m .. 1100 m lsb 1 cm optional;
    output x lsb 1 mm within 5 cm;
    state x in -1000 m .. 1000 m = 0 m;
    der(x) = speed;
    predict fix = x;
    ekf { P0(x) = (900 m)^2; Q(x) = (1 mm)^2; R(fix) = (2 m)^2; }";

fn live(text: &str, life: Life, horizon: Horizon) -> Vec<Sample> {
    let model = qestim_dsl::load_text("cart.est", text, Path::new(".")).unwrap();
    let mut simulation = Simulation::over(&model, Some(life), 1, horizon).unwrap();
    std::iter::from_fn(|| simulation.next_sample().unwrap().cloned()).collect()
}

/// In days.
fn longest(samples: &[Sample], holds: impl Fn(&Sample) -> bool) -> f64 {
    let stretches = samples.split(|it| !holds(it));
    let seconds = stretches.map(|it| it.iter().map(|sample| sample.interval).sum());
    seconds.fold(0.0, f64::max) / 86_400.0
}

#[test]
fn a_life_in_storage_rests_for_weeks_and_is_then_used() {
    let samples = live(CART, Life::Storage, Horizon::LIFE);
    assert_eq!(samples.len(), 28 * 8640);
    assert!(longest(&samples, |it| it.inputs[0] == 0.0) > 27.0);
    let last_day = &samples[27 * 8640..];
    assert!(last_day.iter().any(|it| it.inputs[0].abs() > 0.5));
}

#[test]
fn a_life_in_service_has_outages_tiny_inputs_limits_and_model_error() {
    let samples = live(CART, Life::Service, Horizon::LIFE);
    let truth = |sample: &Sample| sample.truth[0].unwrap();
    assert!(longest(&samples, |it| it.inputs[2] == 1.0) > 5.0);
    for sign in [-1.0, 1.0] {
        let is_tiny = |it: &Sample| (5e-5..1.1e-3).contains(&(sign * it.inputs[0]));
        assert!(longest(&samples, is_tiny) > 3.0);
        assert!(longest(&samples, |it| sign * truth(it) > 999.0) > 1.0);
    }
    let [before, after] = [&samples[10_000], &samples[10_001]];
    let gain = (truth(after) - truth(before)) / (10.0 * after.inputs[0]);
    assert!((0.001..0.25).contains(&(gain - 1.0).abs()), "{gain}");
}

#[test]
fn a_life_ends_at_its_steps_or_its_days_whichever_come_first() {
    let short = live(CART, Life::Service, Horizon::of_steps(777));
    assert_eq!(short.len(), 777);
    let irregular = CART.replace("every 10 s", "every 1 min .. 60 min lsb 1 s");
    let samples = live(&irregular, Life::Service, Horizon::LIFE);
    let beyond = samples[samples.len() - 1].time - 28.0 * 86_400.0;
    assert!((0.0..3600.0).contains(&beyond), "{beyond}");
}
