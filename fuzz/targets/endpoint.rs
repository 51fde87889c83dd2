//! Runs [`sansip_fuzz::endpoint`].

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| sansip_fuzz::endpoint::run(bytes));
