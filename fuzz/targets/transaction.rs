//! Runs [`sansip_fuzz::transaction`].

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| sansip_fuzz::transaction::run(bytes));
