//! The B2BUA in the simulator, between scripted peers that speak literal text.

#![cfg(test)]

mod ending;
mod example;
mod flow;
mod loops;
mod offers;
mod privacy;
mod races;
mod redirects;
mod requests;
mod rewriting;
mod ringing;
mod routing;
mod transfers;
