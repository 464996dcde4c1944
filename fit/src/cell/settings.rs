//! The numbers of the filter that differ from one cell to another. The spec's template says what
//! each means, and `parts/filter.est` of the library has the rest.

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub ocv_error: f64,
    pub ocv_shift: f64,
    pub bias_charge: f64,
    pub strain_by_flow: f64,
    pub boot_strain: f64,
    pub voltage_noise: f64,
    pub noise_by_drop: f64,
    pub noise_by_error: f64,
    pub tolerated_voltage: f64,
    pub low_knee_lag: f64,
    pub start_bias: f64,
    pub start_soh: f64,
    pub soh_drift: f64,
    pub least_doubt: f64,
    /// In capacities per hour. It stands in where the user gives none.
    pub current_error: f64,
    pub noise_by_doubt: f64,
    /// Per hour.
    pub zeroing_rate: f64,
}

/// For one cell. Both were chosen on measured drives and lives, and on simulated lives.
const STEEP: Settings = Settings {
    ocv_error: 0.0092,
    ocv_shift: 0.0011,
    bias_charge: 0.069,
    strain_by_flow: 0.5,
    boot_strain: 0.64,
    voltage_noise: 0.01,
    noise_by_drop: 0.25,
    noise_by_error: 1.1,
    tolerated_voltage: 0.0086,
    low_knee_lag: 0.0,
    start_bias: 0.33,
    start_soh: 0.022,
    soh_drift: 0.011,
    least_doubt: 0.011,
    current_error: 0.008,
    noise_by_doubt: 0.0,
    zeroing_rate: 0.0,
};
const FLAT: Settings = Settings {
    ocv_error: 0.024,
    ocv_shift: 0.00034,
    bias_charge: 4.6,
    strain_by_flow: 0.063,
    boot_strain: 0.014,
    voltage_noise: 0.08,
    noise_by_drop: 0.47,
    noise_by_error: 0.57,
    tolerated_voltage: 0.02,
    low_knee_lag: 1.2,
    start_bias: 0.66,
    start_soh: 0.069,
    soh_drift: 0.0047,
    least_doubt: 0.012,
    current_error: 0.001,
    noise_by_doubt: 4.0,
    zeroing_rate: 0.1,
};

impl Settings {
    /// How many of them tuning moves.
    pub const TUNED: usize = 9;

    /// For so many cells in series.
    pub fn typical(is_flat: bool, cells: f64) -> Self {
        let own = if is_flat { FLAT } else { STEEP };
        Self {
            ocv_error: own.ocv_error * cells,
            voltage_noise: own.voltage_noise * cells,
            tolerated_voltage: own.tolerated_voltage * cells,
            ..own
        }
    }

    /// `x` holds the logarithm of a factor for each that is tuned.
    pub fn moved(mut self, x: &[f64]) -> Self {
        let tuned: [&mut f64; Self::TUNED] = [
            &mut self.ocv_error,
            &mut self.ocv_shift,
            &mut self.bias_charge,
            &mut self.strain_by_flow,
            &mut self.boot_strain,
            &mut self.voltage_noise,
            &mut self.noise_by_drop,
            &mut self.noise_by_error,
            &mut self.tolerated_voltage,
        ];
        for (value, x) in tuned.into_iter().zip(x) {
            *value *= libm::exp(x.clamp(-2.0, 2.0));
        }
        self
    }
}
