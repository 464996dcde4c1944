//! Saved bytes are refused and change nothing, or give a state that steps without overflow, even
//! where their checksums are right.

#![no_main]

qestim_macros::estimator!("../../examples/ekf.est");
qestim_macros::estimator!("../../examples/aekf.est");
qestim_macros::estimator!("../../examples/pack.est");

/// `good` with `damage` after its first two words. Bit 0 of `mode` mends the checksums.
fn forged(good: &[u8], mode: u8, damage: &[u8]) -> Vec<u8> {
    let checksum = |bytes: &[u8]| crc32fast::hash(bytes).to_le_bytes();
    let is_checksum = |&at: &usize| good[at..at + 4] == checksum(&good[..at]);
    let first = (12..good.len()).step_by(4).find(is_checksum).unwrap();
    let mut bytes = good.to_vec();
    bytes[8..]
        .iter_mut()
        .zip(damage)
        .for_each(|(byte, flip)| *byte ^= flip);
    if mode & 1 == 1 {
        for (start, end) in [(0, first), (first + 4, good.len() - 4)] {
            let sum = checksum(&bytes[start..end]);
            bytes[end..end + 4].copy_from_slice(&sum);
        }
    }
    bytes.truncate(bytes.len().saturating_sub(usize::from(mode >> 2)));
    bytes
}

macro_rules! restore_and_step {
    ($module:ident, $mode:expr, $readings:expr, $damage:expr, $voltage:expr) => {
        let mut estimator = $module::Estimator::new();
        let before = estimator.save();
        if !estimator.restore(&forged(&before, $mode, $damage)) {
            assert_eq!(estimator.save(), before);
        }
        for [current, voltage] in $readings {
            estimator.step(&$module::Input {
                current,
                voltage: $voltage(voltage),
            });
        }
        assert!($module::Estimator::new().restore(&estimator.save()));
    };
}

libfuzzer_sys::fuzz_target!(|input: (u8, [[i32; 2]; 2], &[u8])| {
    let (mode, readings, damage) = input;
    restore_and_step!(icr_ekf, mode, readings, damage, |cell| cell);
    restore_and_step!(aekf, mode, readings, damage, |cell| cell);
    restore_and_step!(pack, mode, readings, damage, |cell| [cell; 4]);
});
