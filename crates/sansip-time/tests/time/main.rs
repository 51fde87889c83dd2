//! Deadlines, and the timers of SIP.

#![cfg(test)]

mod deadlines;
mod timing;
