//! Runs one program, with one set of calibrations, on a log, a simulation or the long lives.

use super::{Curves, Error, Input, Listener, Trial};
use crate::Spec;
use qestim_codegen::Watched;
use qestim_lab::{Horizon, Life, Log, Moment, Report, Samples, Simulation, Verifier};
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::{panic, thread};

/// So many steps pass between two updates of the progress bar.
const TICK: usize = 4096;

pub struct Bench<'m, 'w> {
    pub spec: &'m Spec,
    pub verifier: Verifier<'m>,
    /// Where a report wants curves.
    pub watched: Option<&'w Watched>,
    /// In SI units. The verifier has them already.
    pub calibrations: Vec<f64>,
}

impl<'m> Bench<'m, '_> {
    pub fn replay(
        &self,
        name: String,
        log: &mut Log,
        notes: Vec<String>,
    ) -> Result<Trial<'m>, Error> {
        let (report, curves) = self.run(log, &|_, _| ())?;
        Ok(Trial {
            input: Input::Log { log: name },
            calibrations: self.named_calibrations(),
            report,
            notes,
            curves,
        })
    }

    /// With no `life` it is a run of plain use. `progress` is told how much of it has passed.
    pub fn simulate(
        &self,
        life: Option<Life>,
        seed: u64,
        horizon: Horizon,
        progress: &dyn Fn(f64),
    ) -> Result<Trial<'m>, Error> {
        let mut simulation = Simulation::over(&self.spec.model, life, seed, horizon)
            .map_err(|error| self.spec.failure(error))?;
        for (index, &value) in self.calibrations.iter().enumerate() {
            simulation.set_calibration(index, value);
        }
        let tick = |steps, seconds| progress(horizon.share(steps, seconds));
        let (report, curves) = self.run(&mut simulation, &tick)?;
        let spells = life.map_or(Vec::new(), |_| simulation.history().to_vec());
        Ok(Trial {
            input: Input::Simulated { seed, life, spells },
            calibrations: self.named_calibrations(),
            report,
            notes: Vec::new(),
            curves,
        })
    }

    /// Each life has a thread, and the bar shows their mean.
    pub fn lives(&self, seed: u64, listener: &dyn Listener) -> Result<Vec<Trial<'m>>, Error> {
        let bar = listener.begin("verifying long lives, which --steps leaves out", true);
        let shares = Life::ALL.map(|_| AtomicU64::new(0));
        let live = |index: usize| {
            let progress = |share: f64| {
                shares[index].store(share.to_bits(), Relaxed);
                let all = shares.iter().map(|it| f64::from_bits(it.load(Relaxed)));
                let mean = all.sum::<f64>() / shares.len() as f64;
                bar(mean);
            };
            self.simulate(Some(Life::ALL[index]), seed, Horizon::LIFE, &progress)
        };
        let trials: Result<Vec<_>, _> = thread::scope(|scope| {
            let spawn = |index| thread::Builder::new().spawn_scoped(scope, move || live(index));
            let threads: Vec<_> = (0..Life::ALL.len()).map(spawn).collect();
            let finish = |(index, thread)| match thread {
                Ok(thread) => thread::ScopedJoinHandle::join(thread)
                    .unwrap_or_else(|cause| panic::resume_unwind(cause)),
                // The system has no thread to spare.
                Err(_) => live(index),
            };
            threads.into_iter().enumerate().map(finish).collect()
        });
        drop(bar);
        let trials = trials?;
        for (life, trial) in Life::ALL.iter().zip(&trials) {
            listener.ended(&format!("the simulated life in {}", life.name()), trial);
        }
        Ok(trials)
    }

    /// `tick` gets the steps and the seconds so far, now and then.
    fn run(
        &self,
        samples: &mut dyn Samples,
        tick: &dyn Fn(usize, f64),
    ) -> Result<(Report, Option<Curves<'m>>), Error> {
        let model = &self.spec.model;
        let (mut curves, mut steps) = (self.watched.map(|_| Curves::new(model)), 0_usize);
        let (report, machine) = self.verifier.watch(samples, &mut |moment: &Moment| {
            curves.iter_mut().for_each(|it| it.add(moment));
            if steps.is_multiple_of(TICK) {
                tick(steps, moment.elapsed);
            }
            steps += 1;
        })?;
        if let (Some(curves), Some(watched), Some(machine)) = (&mut curves, self.watched, machine) {
            curves.used = watched.used(&machine);
        }
        Ok((report, curves))
    }

    fn named_calibrations(&self) -> BTreeMap<String, f64> {
        let names = (self.spec.model.calibrations.iter()).map(|it| it.name.clone());
        names.zip(self.calibrations.iter().copied()).collect()
    }
}
