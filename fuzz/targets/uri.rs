//! Runs [`sansip_fuzz::uri`].

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| sansip_fuzz::uri::run(bytes));
