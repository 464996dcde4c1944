//! Reads the values that a run starts from.

use crate::Spec;
use qestim_dsl::{Scale, parse_quantity, parse_unit};

/// What `--set` has given: indices, and values in SI units.
#[derive(Default)]
pub struct StartValues {
    pub states: Vec<(usize, f64)>,
    pub calibrations: Vec<(usize, f64)>,
}

#[cfg(feature = "verify")]
impl StartValues {
    pub fn set_in(&self, runner: &mut qestim_lab::Runner) {
        for &(state, value) in &self.states {
            runner.set_state(state, value);
        }
        for &(calibration, value) in &self.calibrations {
            runner.set_calibration(calibration, value);
        }
    }
}

impl Spec {
    /// Reads each `--set NAME=VALUE`.
    pub fn start_values(&self, settings: &[String]) -> Result<StartValues, String> {
        let mut values = StartValues::default();
        for setting in settings {
            let (indices, value) =
                (self.start_value(setting)).map_err(|why| format!("--set {setting}: {why}"))?;
            for index in indices {
                match index.checked_sub(self.model.states.len()) {
                    Some(calibration) => values.calibrations.push((calibration, value)),
                    None => values.states.push((index, value)),
                }
            }
        }
        Ok(values)
    }

    /// The indices count the states, and then the calibrations. An array's own name sets all members.
    fn start_value(&self, setting: &str) -> Result<(Vec<usize>, f64), String> {
        let states =
            (self.model.states.iter()).map(|it| (&it.name[..], &it.unit, it.min, it.max, it.span));
        let calibrations = self.model.calibrations.iter().map(|it| {
            let [min, max] = [it.min, it.max].map(|count| it.counts.to_si(count));
            (&it.name[..], &it.unit, min, max, it.span)
        });
        let settable: Vec<_> = states.chain(calibrations).collect();
        let (name, text) =
            (setting.split_once('=')).ok_or("write it as STATE=VALUE or CALIBRATION=VALUE")?;
        let (name, text) = (name.trim(), text.trim());
        let shapes = (self.model.states.iter().map(|it| it.shape))
            .chain(self.model.calibrations.iter().map(|it| it.shape));
        let mut names: Vec<&str> = (settable.iter().zip(shapes))
            .map(|(it, shape)| shape.declared_name(it.0))
            .collect();
        let indices: Vec<usize> = (0..names.len())
            .filter(|&it| [settable[it].0, names[it]].contains(&name))
            .collect();
        let Some(&index) = indices.first() else {
            names.dedup();
            return Err(format!(
                "there is no state or calibration `{name}`; the spec has: {}",
                names.join(", ")
            ));
        };
        let (_, own_unit, min, max, span) = settable[index];
        let scale = Scale::at(&self.model, span, own_unit);
        let range = [min, max].map(|end| scale.show_value(end, 9)).join(" .. ");
        let value = match text.parse::<f64>() {
            Ok(si) => si,
            Err(_) => {
                let (si, unit) = parse_quantity(text)?;
                let wanted = parse_unit(own_unit)?;
                if !wanted.same_dimension(&unit) {
                    return Err(format!(
                        "that is the wrong unit for `{name}`, which lies in {range}"
                    ));
                }
                si
            }
        };
        // The end of the range, written in another unit, may be a rounding error beyond it.
        let slack = 1e-12 * (max - min);
        if !(min - slack..=max + slack).contains(&value) {
            return Err(format!(
                "`{name}` lies in {range}, and a number with no unit is in SI units"
            ));
        }
        Ok((indices, value))
    }
}
