//! The invariants of one station, judged from what it sends, what reaches it, and its events.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Duration;

use sansip_endpoint::CallId;
use sansip_message::{Message, Method, Text};
use sansip_time::Instant;

use crate::Invariant;
use crate::failure::Violation;
use crate::packet::{Path, Wire};
use crate::partners::Partners;

pub(crate) struct Judge {
    /// 64*T1.
    timeout: Duration,
    /// The INVITEs that it has sent, by branch.
    invites: BTreeMap<u64, Invite>,
    /// The 2xx that await its ACK, by dialog and CSeq.
    owed: BTreeMap<(u64, u32), Instant>,
    /// The requests that it has sent, by dialog.
    requests: BTreeMap<u64, Vec<Request>>,
    /// The dialogs in which it is the callee.
    callee: BTreeMap<u64, Callee>,
    /// The CSeq of each INVITE that has reached it outside a dialog, with Call-ID and From tag.
    invited: BTreeSet<(u64, u32)>,
    /// Whether each call has ended.
    calls: BTreeMap<CallId, bool>,
    /// How many calls it had placed when `calls` was last brought up to date.
    pub(crate) calls_placed: u64,
    pub(crate) partners: Option<Partners>,
}

struct Invite {
    dialog: u64,
    path: Path,
    proceeding: bool,
    answered: bool,
    /// Whether its session has ended, after which no provisional response keeps it open.
    abandoned: bool,
    /// When its transaction ends. A 2xx after that is a stray (RFC 6026 §7.2).
    until: Option<Instant>,
}

struct Request {
    number: u32,
    branch: u64,
    method: u64,
    path: Path,
}

#[derive(Default)]
struct Callee {
    /// The way of its latest response.
    path: Option<Path>,
    /// When it sent its 2xx, or when it might first have tried to in vain.
    answered: Option<Instant>,
    acknowledged: bool,
}

fn key(parts: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    parts.hash(&mut hasher);
    hasher.finish()
}

/// Names a dialog as one of its ends sees it.
pub(crate) fn dialog(call_id: Text<'_>, local: Option<Text<'_>>, remote: Option<Text<'_>>) -> u64 {
    key((call_id, local.unwrap_or_default(), remote.unwrap_or_default()))
}

fn as_client(message: &Message<'_>) -> u64 {
    dialog(message.call_id(), message.from_tag(), message.to_tag())
}

fn as_server(message: &Message<'_>) -> u64 {
    dialog(message.call_id(), message.to_tag(), message.from_tag())
}

fn invitation(message: &Message<'_>) -> (u64, u32) {
    (dialog(message.call_id(), message.from_tag(), None), message.cseq().number)
}

fn branch(message: &Message<'_>) -> u64 {
    key(message.via().branch())
}

impl Judge {
    pub(crate) fn new(timeout: Duration) -> Self {
        let (invites, owed, requests, callee, invited, calls) = Default::default();
        Self {
            timeout,
            invites,
            owed,
            requests,
            callee,
            invited,
            calls,
            calls_placed: 0,
            partners: None,
        }
    }

    /// The station has lost its memory. Returns how many calls went with it.
    pub(crate) fn restart(&mut self) -> usize {
        let lost = self.open_calls().count();
        let partners = self.partners.take().map(Partners::restarted);
        *self = Self { partners, ..Self::new(self.timeout) };
        lost
    }

    pub(crate) fn sent(&mut self, wire: &Wire) -> Result<(), Violation> {
        let Some(message) = wire.message.as_deref().filter(|_| wire.is_one_message()) else {
            let cause = match Message::parse(wire.bytes()) {
                _ if wire.is_keep_alive() => return Ok(()),
                Ok(_) => "stray bytes beside the message".to_owned(),
                Err(error) => error.to_string(),
            };
            return Err((Invariant::Parses, format!("sent a malformed message: {cause}")));
        };
        let now = wire.time;
        self.partners.iter_mut().for_each(|partners| partners.sent(message));
        match (message.status(), message.method()) {
            (Some(status), Method::INVITE) => {
                let creates_dialog = (101..300).contains(&status.code());
                if creates_dialog && self.invited.contains(&invitation(message)) {
                    let callee = self.callee.entry(as_server(message)).or_default();
                    callee.path = Some(wire.path);
                    callee.answered = callee.answered.or(status.is_success().then_some(now));
                }
                Ok(())
            }
            (Some(_), _) => Ok(()),
            (None, Method::ACK) => {
                self.owed.remove(&(as_client(message), message.cseq().number));
                Ok(())
            }
            (None, Method::CANCEL) => self.cancel(now, message),
            (None, method) => {
                if method == Method::INVITE {
                    let (path, until) = (wire.path, Some(now + self.timeout));
                    let dialog = as_client(message);
                    let invite = Invite {
                        dialog,
                        path,
                        proceeding: false,
                        answered: false,
                        abandoned: false,
                        until,
                    };
                    self.invites.entry(branch(message)).or_insert(invite);
                } else if method == Method::BYE {
                    self.bye(now, message)?;
                    self.session_ended(now, as_client(message));
                }
                self.number(wire.path, message)
            }
        }
    }

    fn cancel(&mut self, now: Instant, cancel: &Message<'_>) -> Result<(), Violation> {
        match self.invites.get_mut(&branch(cancel)) {
            Some(invite) if invite.proceeding => {
                // §9.1: the INVITE is given up 64*T1 after its CANCEL.
                invite.until = invite.until.or(Some(now + self.timeout));
                Ok(())
            }
            _ => Err((Invariant::CancelWaits, "cancelled an INVITE that has had no 1xx".into())),
        }
    }

    fn bye(&self, now: Instant, bye: &Message<'_>) -> Result<(), Violation> {
        let fault = match self.callee.get(&as_client(bye)) {
            Some(Callee { answered: None, .. }) => "in an early dialog",
            Some(Callee { answered: Some(at), acknowledged: false, .. })
                if now < *at + self.timeout =>
            {
                "while its 2xx awaits the ACK"
            }
            _ => return Ok(()),
        };
        Err((Invariant::ByeWaits, format!("sent a BYE as the callee {fault}")))
    }

    /// A re-INVITE that is still proceeding is given up 64*T1 after the BYE, as after a CANCEL.
    fn session_ended(&mut self, now: Instant, dialog: u64) {
        for invite in self.invites.values_mut().filter(|invite| invite.dialog == dialog) {
            invite.abandoned = true;
            invite.until = invite.until.or(Some(now + self.timeout));
        }
    }

    fn number(&mut self, path: Path, message: &Message<'_>) -> Result<(), Violation> {
        let (number, method) = (message.cseq().number, key(message.method().as_str()));
        let new = Request { number, method, branch: branch(message), path };
        let earlier = self.requests.entry(as_client(message)).or_default();
        if earlier.iter().rev().any(|old| old.branch == new.branch && old.number == number) {
            return Ok(());
        }
        // RFC 3263 §4.3: the same request goes to the next server with a new branch.
        let fails_over =
            |old: &Request| (old.number, old.method) == (number, method) && old.path != path;
        let highest = earlier.iter().map(|old| old.number).max();
        if let Some(highest) = highest.filter(|&n| n >= number && !earlier.iter().any(fails_over)) {
            let cseq = message.cseq();
            return Err((Invariant::CSeqRises, format!("sent CSeq {cseq} after CSeq {highest}")));
        }
        earlier.push(new);
        Ok(())
    }

    pub(crate) fn received(&mut self, now: Instant, message: &Message<'_>) {
        match (message.status(), message.method()) {
            (None, Method::INVITE) if message.to_tag().is_none() => {
                self.invited.insert(invitation(message));
            }
            (None, Method::BYE) => self.session_ended(now, as_server(message)),
            (None, Method::ACK) => {
                if let Some(callee) = self.callee.get_mut(&as_server(message)) {
                    callee.acknowledged |= callee.answered.is_some();
                }
            }
            (Some(status), Method::INVITE) => {
                let Some(invite) = self.invites.get_mut(&branch(message)) else { return };
                let first = status.is_provisional() && !invite.proceeding;
                invite.proceeding |= first;
                if invite.until.is_some_and(|until| until <= now) {
                    return;
                }
                if status.is_success() {
                    if !std::mem::replace(&mut invite.answered, true) {
                        invite.until = Some(now + self.timeout);
                    }
                    self.owed.entry((as_client(message), message.cseq().number)).or_insert(now);
                } else if !invite.answered && (first && !invite.abandoned || status.is_final()) {
                    invite.until = status.is_final().then_some(now);
                }
            }
            _ => {}
        }
    }

    /// §8.1.3.1, RFC 6026 §7.2: a transport error may end the INVITE transactions on that path.
    /// And the responses that should have gone by it are not seen from here on.
    pub(crate) fn transport_failed(&mut self, now: Instant, path: Path) {
        let on_path = |invite: &&mut Invite| {
            (invite.path.destination, invite.path.transport) == (path.destination, path.transport)
        };
        for invite in self.invites.values_mut().filter(on_path) {
            if !invite.answered {
                invite.until = Some(now);
            }
        }
        for callee in self.callee.values_mut().filter(|callee| callee.path == Some(path)) {
            callee.answered = callee.answered.or(Some(now));
        }
    }

    /// What has just arrived was discarded by a rule, such as that on two Vias (§8.1.3.3).
    pub(crate) fn discarded(&mut self, now: Instant) {
        self.owed.retain(|_, since| *since != now);
    }

    /// A look-up has failed, and an ACK may have had nowhere to go.
    pub(crate) fn lookup_failed(&mut self) {
        self.owed.clear();
    }

    /// Checks for ACKs that are overdue at `now`, or with `None` for any that is owed.
    pub(crate) fn acknowledged(&self, now: Option<Instant>) -> Result<(), Violation> {
        let overdue = |since: Instant| now.is_none_or(|now| now > since + 2 * self.timeout);
        match self.owed.iter().find(|&(_, &since)| overdue(since)) {
            Some(((_, number), since)) => Err((
                Invariant::Acknowledged,
                format!("sent no ACK for the 2xx with CSeq {number} that came at {since:?}"),
            )),
            None => Ok(()),
        }
    }

    pub(crate) fn event(&mut self, call: CallId, ends: bool) -> Result<(), Violation> {
        match self.calls.insert(call, ends) {
            Some(true) => Err((Invariant::EndsOnce, format!("got an event after {call:?} ended"))),
            _ => Ok(()),
        }
    }

    pub(crate) fn check_partners(&mut self) -> Result<(), Violation> {
        let has_ended = |call| self.calls.get(&call) == Some(&true);
        self.partners.as_mut().map_or(Ok(()), |partners| partners.check(has_ended))
    }

    pub(crate) fn has_call(&mut self, call: CallId) {
        self.calls.entry(call).or_insert(false);
    }

    pub(crate) fn open_calls(&self) -> impl Iterator<Item = CallId> {
        self.calls.iter().filter(|(_, ended)| !**ended).map(|(&call, _)| call)
    }
}
