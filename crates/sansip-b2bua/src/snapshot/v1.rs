//! Version 1 of what a B2BUA attaches to the endpoint's snapshot, in postcard's encoding. These
//! types never change. Handles are stored as their bits.

use alloc::string::String;
use alloc::vec::Vec;
use core::time::Duration;

use serde::{Deserialize, Serialize};

pub(crate) type Bytes = Vec<u8>;
pub(crate) type Headers = Vec<(String, Bytes)>;
/// Its targets, and its ring timeout.
pub(crate) type Stage = (Vec<Target>, Option<Duration>);

#[derive(Serialize, Deserialize)]
pub(crate) struct Attachment {
    pub(crate) bridges: Vec<Bridge>,
    /// Each transfer that we have asked for, and the one that it stands for.
    pub(crate) transfers: Vec<(u128, u128)>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Bridge {
    pub(crate) caller: u64,
    pub(crate) search: Option<Search>,
    pub(crate) pairs: Vec<Pair>,
    pub(crate) branches: u32,
    pub(crate) relayed: Vec<(u64, u64)>,
    pub(crate) inbox: Vec<(Step, Option<Bytes>)>,
    pub(crate) waiting: Option<Then>,
    pub(crate) rewrites: u32,
    pub(crate) age: Duration,
    pub(crate) call_id: String,
    pub(crate) from: Bytes,
    pub(crate) to: Bytes,
    /// By which target, with which status, and at what age.
    pub(crate) answered: Option<(Bytes, u16, Duration)>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Pair {
    pub(crate) caller: u128,
    pub(crate) callee: u128,
    pub(crate) branch: u32,
    /// Each with whether it is the caller's.
    pub(crate) offered: Option<(bool, u128)>,
    pub(crate) wanted: Option<(bool, u128)>,
    /// Whether it is the caller who is asked for an offer, how soon, and after how many tries.
    pub(crate) resync: Option<(bool, Duration, u8)>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Search {
    pub(crate) from: Bytes,
    pub(crate) headers: Headers,
    pub(crate) hops: u8,
    pub(crate) breadth: u8,
    pub(crate) offer: Option<Bytes>,
    pub(crate) prack: bool,
    /// The stages that are left, and the status of the rejection after them.
    pub(crate) route: Option<(Vec<Stage>, Option<u16>)>,
    /// Each call, its target, and whether it has made progress.
    pub(crate) legs: Vec<(u64, Bytes, bool)>,
    pub(crate) until: Option<Duration>,
    pub(crate) best: Option<Setback>,
    pub(crate) first: u128,
    /// Each callee, the response with its answer, and its description as rewritten.
    pub(crate) early: Vec<(u128, Option<Bytes>, Bytes)>,
    pub(crate) latest: Option<u128>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Target {
    pub(crate) uri: Bytes,
    pub(crate) from: Option<Bytes>,
    pub(crate) proxies: Vec<Bytes>,
    pub(crate) headers: Headers,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Setback {
    pub(crate) status: u16,
    pub(crate) response: Option<Bytes>,
    /// How the callee's leg ended, unless the failure is our own.
    pub(crate) ending: Option<Ending>,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Ending {
    PeerHungUp,
    Unanswered,
    Timeout,
    Status(u16),
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Then {
    Dial(Target),
    Keep(u128, bool, Bytes),
    Offer(u128, u128, Bytes),
    Answer(u128, u128, Bytes),
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Step {
    Dial(Target),
    Progress(u64, Option<u128>),
    Answered(u128),
    ForkEnded(u128),
    Ended(u64, Ending),
    Offer(u128, u128),
    OfferWanted(u128, u128),
    OfferWithdrawn(u128),
    Answer(u128),
    ChangeFailed(u128, u16),
    Request(u128, u64),
    Response(u64, u16),
    Transfer(u128, u128, Bytes),
}
