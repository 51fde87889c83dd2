//! Runs [`sansip_fuzz::simulator`].

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| sansip_fuzz::simulator::run(bytes));
