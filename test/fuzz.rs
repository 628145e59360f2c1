//! The program that scripts/fuzz runs. `PEDNAV_FUZZ` names the parsers to feed.

#![no_main]

static TARGET: std::sync::LazyLock<String> = std::sync::LazyLock::new(|| std::env::var("PEDNAV_FUZZ").unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| pednav::programs::fuzz(&TARGET, bytes));
