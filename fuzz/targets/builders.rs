//! Runs [`sansip_fuzz::builders`].

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| sansip_fuzz::builders::run(bytes));
