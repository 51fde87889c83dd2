//! Runs [`sansip_fuzz::sdp`].

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| sansip_fuzz::sdp::run(bytes));
