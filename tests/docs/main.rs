//! The pages under `docs/` say what the code does.

#![cfg(test)]

mod state_machines;
