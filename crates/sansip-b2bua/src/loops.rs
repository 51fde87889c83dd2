//! Noticing a call that keeps coming back (RFC 7332, RFC 5393).
//!
//! Via does not cross a B2BUA, and Max-Forwards alone lets a loop with two branches grow for 70
//! rounds. What a loop does show is the same call, still unanswered, several times over and each
//! time with a lower Max-Forwards. Separate calls can look like that by chance, so a suspect is not
//! refused, but goes on with few hops. Only one that comes back with those few is a loop.

use alloc::collections::BTreeMap;

use sansip_message::Uri;

/// The most hops that a suspect goes on with. No ordinary call arrives with so few.
const FEW_HOPS: u8 = 12;

/// How many more rounds it takes to be a suspect if the called user changes, as it does when a
/// call is forwarded from one number to the next.
const FORWARDINGS: usize = 3;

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

/// How many unanswered calls there are, by digest and Max-Forwards.
#[derive(Clone, Debug, Default)]
pub(crate) struct Passages(BTreeMap<(u64, u8), u32>);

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
    pub(crate) fn judge(&self, passage: Passage, history: History) -> Verdict {
        let rounds = match history {
            History::Forked => 1,
            History::Forwarded => 2,
            History::Unknown => 3,
        };
        let has_passed = |digest: u64, rounds: usize| {
            let higher = self.0.range((digest, passage.hops.saturating_add(1))..);
            higher.take_while(|(key, _)| key.0 == digest).nth(rounds - 1).is_some()
        };
        let is_suspect =
            has_passed(passage.users, rounds) || has_passed(passage.session, rounds + FORWARDINGS);
        match is_suspect {
            true if passage.hops <= FEW_HOPS => Verdict::Loop,
            true => Verdict::Hops(FEW_HOPS + 1),
            false => Verdict::Hops(passage.hops),
        }
    }

    pub(crate) fn insert(&mut self, passage: Passage) {
        passage.keys().for_each(|key| *self.0.entry(key).or_default() += 1);
    }

    pub(crate) fn remove(&mut self, passage: Passage) {
        for key in passage.keys() {
            if let alloc::collections::btree_map::Entry::Occupied(mut count) = self.0.entry(key) {
                *count.get_mut() -= 1;
                if *count.get() == 0 {
                    count.remove();
                }
            }
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}
