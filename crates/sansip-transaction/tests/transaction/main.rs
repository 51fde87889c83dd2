//! The four machines and their matching, against literal messages in virtual time.

#![cfg(test)]

mod any_order;
mod hop_by_hop;
mod invite_client;
mod invite_server;
mod matching;
mod non_invite_client;
mod non_invite_server;
mod rig;
mod saving;
