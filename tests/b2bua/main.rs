//! The B2BUA in the simulator, between scripted peers that speak literal text.

#![cfg(test)]

mod bodies;
mod branches;
mod ending;
mod example;
mod flow;
mod loops;
mod messages;
mod offers;
mod privacy;
mod races;
mod real_peers;
mod redirects;
mod requests;
mod rewriting;
mod ringing;
mod routing;
mod transfers;
