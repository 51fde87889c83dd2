//! Noticing a call that keeps coming back (RFC 7332, RFC 5393).
//!
//! Via does not cross a B2BUA, and Max-Forwards alone lets a loop with two branches grow for 70
//! rounds. What a loop does show is the same call, still unanswered, several times over and each
//! time with a lower Max-Forwards. Separate calls can look like that by chance, so a suspect is not
//! refused, but goes on with few hops. Only one that keeps coming back with fewer still is a loop.

use alloc::collections::BTreeMap;
use alloc::collections::btree_map::Entry;
use core::time::Duration;

use sansip_endpoint::Instant;
use sansip_message::{Status, Uri};

/// The most hops that a suspect goes on with. No ordinary call arrives with so few.
const FEW_HOPS: u8 = 12;

/// How many more rounds it takes to be a suspect if the called user changes, as it does when a
/// call is forwarded from one number to the next.
const FORWARDINGS: usize = 3;

/// For this long after a loop is found, calls like it try no further target.
const UNWINDING: Duration = Duration::from_secs(5);

/// One unanswered call's passage through us.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Passage {
    /// A digest of the calling and the called user.
    users: u64,
    /// A digest of the calling user and the session's origin, if it has one.
    session: u64,
    hops: u8,
}

/// What a new call's Max-Breadth says of where it has been.
#[derive(Clone, Copy)]
pub(crate) enum History {
    /// It has none, as most calls from phones and carriers.
    Unknown,
    /// It has passed an element that adds one, as we do.
    Forwarded,
    /// It is one of several parallel branches, so each further round multiplies it.
    Forked,
}

pub(crate) enum Verdict {
    /// It may go on, as if it had come with this Max-Forwards.
    Hops(u8),
    Loop,
}

/// The calls that are unanswered.
#[derive(Clone, Debug, Default)]
pub(crate) struct Passages {
    /// How many there are, by digest and Max-Forwards.
    counts: BTreeMap<(u64, u8), u32>,
    /// Until when those of each digest count as part of a loop that has been found.
    loops: BTreeMap<u64, Instant>,
}

impl Passage {
    pub(crate) fn new(from: Uri<'_>, to: Uri<'_>, offer: Option<&[u8]>, hops: u8) -> Self {
        let [from, to] = [from, to].map(|uri| uri.user().unwrap_or_default().as_bytes());
        let caller = digest(0xcbf2_9ce4_8422_2325, from);
        let session = digest(!caller, offer.and_then(session_id).unwrap_or_default());
        Self { users: digest(caller, to), session, hops }
    }

    fn keys(self) -> impl Iterator<Item = (u64, u8)> {
        [self.users, self.session].into_iter().map(move |digest| (digest, self.hops))
    }
}

/// The user name and the session's id in the `o=` line. A media relay changes what follows them.
fn session_id(sdp: &[u8]) -> Option<&[u8]> {
    let origin = sdp.split(|&byte| byte == b'\n').take(2).find_map(|it| it.strip_prefix(b"o="))?;
    let mut spaces = origin.iter().enumerate().filter(|&(_, &byte)| byte == b' ');
    origin.get(..spaces.nth(1)?.0)
}

/// FNV-1a. A peer that makes it collide gets no more than by sending the same users.
fn digest(start: u64, text: &[u8]) -> u64 {
    let step = |sum: u64, byte: u8| (sum ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    step(text.iter().copied().fold(start, step), b'\n')
}

impl Passages {
    /// `is_own` says that its INVITE is one that we have sent.
    pub(crate) fn judge(&self, passage: Passage, history: History, is_own: bool) -> Verdict {
        let rounds = match history {
            History::Forked => 1,
            History::Forwarded => 2,
            History::Unknown => 3,
        };
        let Passage { users, session, hops } = passage;
        let is_suspect = self.has_passed(users, hops, u8::MAX, rounds)
            || self.has_passed(session, hops, u8::MAX, rounds + FORWARDINGS);
        // Each B2BUA before us may have cut some look-alikes too, which shows as one more value.
        let [of_session, of_users] = if is_own { [1, 1] } else { [2, 3] };
        let is_back = self.has_passed(session, hops, FEW_HOPS + 1, of_session)
            || self.has_passed(users, hops, FEW_HOPS + 1, of_users);
        match is_suspect {
            true if is_back => Verdict::Loop,
            true => Verdict::Hops(hops.min(FEW_HOPS + 1)),
            false => Verdict::Hops(hops),
        }
    }

    /// Whether there are calls of that digest with so many values of Max-Forwards, above `hops`
    /// and up to `most`.
    fn has_passed(&self, digest: u64, hops: u8, most: u8, rounds: usize) -> bool {
        let higher = || self.counts.range((digest, hops + 1)..=(digest, most));
        hops < most && higher().nth(rounds - 1).is_some()
    }

    /// The earlier passages of a loop learn of it here, since its status may not get back to them.
    pub(crate) fn note_loop(&mut self, now: Instant, passage: Passage) {
        self.loops.extend(passage.keys().map(|(digest, _)| (digest, now + UNWINDING)));
    }

    /// Whether a call whose target has failed must try no other. A node that is full turns a loop
    /// away before it can be known as one, so a 503 is the end of a call's third passage.
    pub(crate) fn forbids_failover(&self, now: Instant, passage: Passage, status: Status) -> bool {
        let is_looping = |(digest, _)| self.loops.get(&digest).is_some_and(|&until| now < until);
        passage.keys().any(is_looping)
            || status == Status::SERVICE_UNAVAILABLE
                && self.has_passed(passage.session, passage.hops, u8::MAX, 2)
    }

    pub(crate) fn insert(&mut self, passage: Passage) {
        passage.keys().for_each(|key| *self.counts.entry(key).or_default() += 1);
    }

    pub(crate) fn remove(&mut self, passage: Passage) {
        for key @ (digest, _) in passage.keys() {
            if let Entry::Occupied(mut count) = self.counts.entry(key) {
                *count.get_mut() -= 1;
                if *count.get() == 0 {
                    count.remove();
                }
            }
            if self.loops.contains_key(&digest)
                && self.counts.range((digest, 0)..=(digest, u8::MAX)).next().is_none()
            {
                self.loops.remove(&digest);
            }
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.counts.is_empty() && self.loops.is_empty()
    }
}
