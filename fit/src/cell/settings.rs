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
    pub start_bias: f64,
    pub start_soh: f64,
    pub soh_drift: f64,
    pub least_doubt: f64,
    /// In capacities per hour. It stands in where the user gives none.
    pub current_error: f64,
}

/// For one cell. Both were chosen on measured drives and lives, and on simulated lives.
const STEEP: Settings = Settings {
    ocv_error: 0.0062,
    ocv_shift: 0.0029,
    bias_charge: 0.2,
    strain_by_flow: 0.3,
    boot_strain: 0.38,
    voltage_noise: 0.015,
    noise_by_drop: 0.41,
    noise_by_error: 0.59,
    tolerated_voltage: 0.022,
    start_bias: 0.47,
    start_soh: 0.043,
    soh_drift: 0.0032,
    least_doubt: 0.0068,
    current_error: 0.0045,
};
const FLAT: Settings = Settings {
    ocv_error: 0.0098,
    ocv_shift: 0.0021,
    bias_charge: 0.17,
    strain_by_flow: 0.38,
    boot_strain: 0.17,
    voltage_noise: 0.05,
    noise_by_drop: 0.47,
    noise_by_error: 0.9,
    tolerated_voltage: 0.03,
    start_bias: 0.83,
    start_soh: 0.15,
    soh_drift: 0.0017,
    least_doubt: 0.0056,
    current_error: 0.0013,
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
