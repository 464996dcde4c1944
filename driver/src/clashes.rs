//! Names that are legal C, and that the headers of common toolchains take for themselves.
//!
//! They stay as they are, since firmware already uses them.

use qestim_dsl::{Diagnostic, Model, Span};

/// Macros without arguments, which would replace a field of that name.
const MACROS: [(&str, &str); 6] = [
    ("`<complex.h>`", "I complex imaginary"),
    ("`<math.h>`", "NAN INFINITY HUGE M_E M_PI"),
    (
        "`Arduino.h`",
        "PI HALF_PI TWO_PI EULER DEG_TO_RAD RAD_TO_DEG HIGH LOW INPUT OUTPUT CHANGE RISING FALLING \
         DEFAULT EXTERNAL INTERNAL SERIAL DISPLAY DEC HEX OCT BIN B0 B1 B00 B01 B10 B11",
    ),
    (
        "`<avr/io.h>`",
        "ADC ADCH ADCL SP SPH SPL SREG SE SM0 SM1 SM2 PA0 PA1 PB0 PB1 PC0 PC1 PD0 PD1",
    ),
    (
        "`<msp430.h>`",
        "C N V Z GIE CPUOFF OSCOFF SCG0 SCG1 LPM0 LPM1 LPM2 LPM3 LPM4",
    ),
    (
        "most Cortex-M vendors' headers",
        "ADC1 ADC2 DAC CRC RTC RCC PWR FLASH DMA RNG SCB NVIC",
    ),
];

const LIBRARY_HEADERS: &str = "assert complex ctype errno fenv float inttypes iso646 limits locale \
    math setjmp signal stdalign stdarg stdatomic stdbit stdbool stdckdint stddef stdint stdio stdlib \
    stdnoreturn string strings tgmath threads time uchar wchar wctype unistd fcntl memory malloc \
    alloca features sched pthread poll arduino";

/// What would keep the generated C from building beside those headers.
pub fn c_name_warnings(model: &Model) -> Vec<Diagnostic> {
    let mut warnings = Vec::new();
    // Windows and macOS ignore the case of a file's name.
    let stem = model.name.to_lowercase();
    if LIBRARY_HEADERS.split_whitespace().any(|it| it == stem) {
        warnings.push(
            Diagnostic::warning(format!(
                "`{}.h` hides the library's header of that name",
                model.name
            ))
            .help(format!(
                "rename the estimator, as in `estimator {}_estimator every ...`",
                model.name
            )),
        );
    }
    let mut fields: Vec<(&str, Span)> = Vec::new();
    fields.extend(model.inputs.iter().map(|it| (it.name.as_str(), it.span)));
    fields.extend(model.outputs.iter().map(|it| (it.name.as_str(), it.span)));
    fields.extend(model.states.iter().map(|it| (it.name.as_str(), it.span)));
    fields.extend(model.memories.iter().map(|it| (it.name.as_str(), it.span)));
    fields.extend(
        model
            .calibrations
            .iter()
            .map(|it| (it.name.as_str(), it.span)),
    );
    for (owner, macros) in MACROS {
        for name in macros.split_whitespace() {
            // The members of an array are named with their index, and share one field.
            let is_field =
                |it: &&(&str, Span)| it.0 == name || it.0.strip_suffix("_0") == Some(name);
            warnings.extend(fields.iter().find(is_field).map(|&(_, span)| {
                Diagnostic::warning(format!("`{name}` is a macro in {owner}"))
                    .label(span, "this becomes a field of a C struct")
                    .help("rename it if the firmware includes that, or its header will not compile")
            }));
        }
    }
    warnings
}
