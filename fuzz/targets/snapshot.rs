//! Runs [`sansip_fuzz::snapshot`].

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| sansip_fuzz::snapshot::run(bytes));
