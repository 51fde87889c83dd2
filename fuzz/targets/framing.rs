//! Runs [`sansip_fuzz::framing`].

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| sansip_fuzz::framing::run(bytes));
