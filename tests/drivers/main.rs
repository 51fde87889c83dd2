//! The drivers on real loopback sockets. All but `agent`, `examples`, `setup` and `threads` run on
//! both.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

/// Makes each function of a [`Runtime`](peer::Runtime) a test for each driver.
macro_rules! on_both_drivers {
    ($($(#[$attribute:meta])* $test:ident),* $(,)?) => {
        mod on_std {
            $(#[test] $(#[$attribute])* fn $test() { super::$test(crate::peer::Runtime::Std) })*
        }
        mod on_tokio {
            $(#[test] $(#[$attribute])* fn $test() { super::$test(crate::peer::Runtime::Tokio) })*
        }
    };
}

mod agent;
mod authority;
mod buffers;
mod calls;
mod certificates;
mod connections;
mod datagrams;
#[cfg(target_os = "linux")]
mod descriptors;
mod examples;
mod names;
#[cfg(target_os = "linux")]
mod open_files;
mod peer;
mod setup;
mod threads;
mod websocket;
