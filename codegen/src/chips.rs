//! The names of cores and chip families, each with the profile that is nearest to it.

use crate::Mcu;

impl Mcu {
    /// The cores and families that go by this profile. A chip's name may run on, as `stm32g031` does.
    pub fn families(self) -> &'static [&'static str] {
        match self {
            Self::CortexM0 => &[
                "cortex-m0+",
                "cortex-m1",
                "cortex-m23",
                "stm32c0",
                "stm32f0",
                "stm32g0",
                "stm32l0",
                "stm32u0",
                "nrf51",
                "rp2040",
                "samd21",
                "samc21",
                "saml21",
                "mspm0",
                "lpc8",
                "py32",
            ],
            Self::CortexM3 => &["stm32f1", "stm32f2", "stm32l1", "gd32f1", "lpc17", "sam3"],
            Self::CortexM4 => &[
                "cortex-m33",
                "cortex-m35",
                "cortex-m52",
                "cortex-m55",
                "cortex-m7",
                "cortex-m85",
                "stm32f3",
                "stm32f4",
                "stm32f7",
                "stm32g4",
                "stm32h5",
                "stm32h7",
                "stm32l4",
                "stm32l5",
                "stm32u5",
                "stm32wb",
                "stm32wl",
                "nrf52",
                "nrf53",
                "nrf54",
                "nrf91",
                "rp2350",
                "samd51",
                "imxrt",
            ],
            Self::Rv32imac => &[
                "rv32im", "rv32em", "rv32g", "esp32", "esp8266", "ch32v2", "ch32v3", "gd32v",
            ],
            Self::Rv32ec => &["rv32e", "rv32i", "ch32v003"],
            Self::Avr => &[
                "atmega", "attiny", "atxmega", "msp430", "stm8", "pic18", "pic24", "8051",
            ],
        }
    }

    /// By a profile's name, or that of a core or a chip, in any case.
    pub fn from_name(name: &str) -> Option<Self> {
        let name = plain(name);
        let known = Self::ALL.iter().flat_map(|&mcu| {
            let names = mcu.families().iter().copied().chain([mcu.name()]);
            names.map(move |it| (plain(it), mcu))
        });
        let leads = |family: &str| {
            // Digits after a core's number make another core.
            let is_core = family.starts_with('m') && family.len() <= 3;
            name.strip_prefix(family)
                .is_some_and(|rest| !is_core || ["", "f", "p", "plus"].contains(&rest))
        };
        let longest = known.filter(|it| leads(&it.0)).max_by_key(|it| it.0.len());
        longest.map(|it| it.1)
    }
}

fn plain(name: &str) -> String {
    let letters = name.chars().filter(char::is_ascii_alphanumeric);
    let name = letters.collect::<String>().to_ascii_lowercase();
    name.strip_prefix("cortex").unwrap_or(&name).to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_chip_gets_the_profile_of_its_multiplier() {
        for (name, mcu) in [
            ("cortex-m23", Mcu::CortexM0),
            ("M0+", Mcu::CortexM0),
            ("cortex-m0plus", Mcu::CortexM0),
            ("STM32G031K8", Mcu::CortexM0),
            ("cortex-m3", Mcu::CortexM3),
            ("Cortex-M33", Mcu::CortexM4),
            ("m4f", Mcu::CortexM4),
            ("rv32imc", Mcu::Rv32imac),
            ("esp32-c3", Mcu::Rv32imac),
            ("rv32ic", Mcu::Rv32ec),
            ("msp430fr5969", Mcu::Avr),
        ] {
            assert_eq!(Mcu::from_name(name), Some(mcu), "{name}");
        }
        for name in ["", "cortex-m9", "cortex-m30", "cortex-a7", "stm32"] {
            assert_eq!(Mcu::from_name(name), None, "{name}");
        }
    }
}
