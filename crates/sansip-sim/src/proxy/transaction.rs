//! One request at a proxy, with its branches: the response context of RFC 3261 §16.7.

use std::time::Duration;

use sansip_message::{Method, Status};
use sansip_time::Instant;

use super::rewrite;
use crate::Packet;
use crate::packet::Path;

pub(super) type Out = Vec<(Path, Vec<u8>)>;

const T1: Duration = Duration::from_millis(500);
const T2: Duration = Duration::from_secs(4);
const TIMEOUT: Duration = Duration::from_secs(32);
const TIMER_C: Duration = Duration::from_secs(181);

/// A message that is sent again until it is stopped, or 64*T1 have passed.
struct Repeat {
    path: Path,
    bytes: Vec<u8>,
    next: Instant,
    interval: Duration,
    until: Instant,
}

impl Repeat {
    fn start(now: Instant, path: Path, bytes: Vec<u8>, out: &mut Out) -> Option<Self> {
        out.push((path, bytes.clone()));
        let repeat = Self { path, bytes, next: now + T1, interval: T1, until: now + TIMEOUT };
        (!path.transport.is_reliable()).then_some(repeat)
    }

    fn tick(slot: &mut Option<Self>, now: Instant, out: &mut Out) {
        slot.take_if(|repeat| repeat.until <= now);
        if let Some(repeat) = slot.as_mut().filter(|repeat| repeat.next <= now) {
            out.push((repeat.path, repeat.bytes.clone()));
            repeat.interval = T2.min(2 * repeat.interval);
            repeat.next = now + repeat.interval;
        }
    }
}

pub(super) struct Branch {
    pub(super) id: String,
    path: Path,
    request: Vec<u8>,
    state: State,
    cancelled: bool,
    /// The request, and later its CANCEL.
    repeat: Option<Repeat>,
    deadline: Option<Instant>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Waiting,
    Calling,
    Proceeding,
    Done,
}

impl Branch {
    pub(super) fn new(id: String, path: Path, request: Vec<u8>) -> Self {
        let state = State::Waiting;
        Self { id, path, request, state, cancelled: false, repeat: None, deadline: None }
    }

    fn is_open(&self) -> bool {
        matches!(self.state, State::Calling | State::Proceeding)
    }

    fn end(&mut self) {
        (self.state, self.repeat, self.deadline) = (State::Done, None, None);
    }

    /// §9.1: the CANCEL waits for a provisional response.
    fn cancel(&mut self, now: Instant, out: &mut Out) {
        match (self.state, std::mem::replace(&mut self.cancelled, true)) {
            (State::Waiting, _) => self.end(),
            (State::Proceeding, false) => self.send_cancel(now, out),
            _ => {}
        }
    }

    fn send_cancel(&mut self, now: Instant, out: &mut Out) {
        let cancel = rewrite::hop_by_hop(&self.request, None);
        self.repeat = cancel.and_then(|cancel| Repeat::start(now, self.path, cancel, out));
        self.deadline = Some(now + TIMEOUT);
    }
}

pub(super) struct Transaction {
    pub(super) request: Packet,
    pub(super) branches: Vec<Branch>,
    ring_for: Option<Duration>,
    failures: Vec<Packet>,
    /// The latest response, for a copy of the request.
    latest: Option<Vec<u8>>,
    repeat: Option<Repeat>,
    is_final: bool,
    /// When to forget it.
    pub(super) until: Option<Instant>,
}

impl Transaction {
    pub(super) fn new(request: Packet, branches: Vec<Branch>, ring_for: Option<Duration>) -> Self {
        let (failures, latest, repeat, until) = Default::default();
        Self { request, branches, ring_for, failures, latest, repeat, is_final: false, until }
    }

    fn is_invite(&self) -> bool {
        self.request.method() == Method::INVITE
    }

    pub(super) fn respond(&mut self, now: Instant, code: u16, bytes: Vec<u8>, out: &mut Out) {
        let (path, is_invite) = (self.request.path.reversed(), self.is_invite());
        // §16.7, step 5: every 2xx to an INVITE is forwarded.
        let is_answer = is_invite && (200..300).contains(&code);
        if self.is_final && !is_answer {
            return;
        }
        self.is_final = code >= 200;
        self.latest = (!is_answer).then(|| bytes.clone());
        match is_invite && code >= 300 {
            true => self.repeat = Repeat::start(now, path, bytes, out),
            false => out.push((path, bytes)),
        }
    }

    pub(super) fn repeated(&self, out: &mut Out) {
        out.extend(self.latest.clone().map(|bytes| (self.request.path.reversed(), bytes)));
    }

    /// Whether the ACK is for a failure, and so ends here.
    pub(super) fn acknowledged(&mut self) -> bool {
        self.repeat = None;
        self.latest.is_some()
    }

    pub(super) fn cancel(&mut self, now: Instant, out: &mut Out) {
        let is_invite = self.is_invite();
        let cancellable = |branch: &&mut Branch| is_invite || branch.state == State::Waiting;
        self.branches.iter_mut().filter(cancellable).for_each(|branch| branch.cancel(now, out));
    }

    pub(super) fn response(
        &mut self,
        now: Instant,
        index: usize,
        response: &Packet,
        out: &mut Out,
    ) {
        let (is_invite, branch) = (self.is_invite(), &mut self.branches[index]);
        let code = response.status().map_or(500, Status::code);
        if response.method() == Method::CANCEL {
            branch.repeat = None;
            return;
        }
        let was_open = branch.is_open();
        if code >= 200 {
            branch.end();
        } else if is_invite && branch.state == State::Calling {
            (branch.state, branch.repeat) = (State::Proceeding, None);
            branch.deadline = Some(now + self.ring_for.unwrap_or(TIMER_C));
            if branch.cancelled {
                branch.send_cancel(now, out);
            }
        } else if is_invite && was_open && !branch.cancelled && self.ring_for.is_none() {
            branch.deadline = Some(now + TIMER_C);
        }
        if code >= 300 && is_invite {
            let ack = rewrite::hop_by_hop(&branch.request, Some(response));
            out.extend(ack.map(|ack| (branch.path, ack)));
        }
        match code {
            101..300 => self.respond(now, code, rewrite::relay(response, b""), out),
            300.. if was_open => self.failures.push(response.clone()),
            _ => {}
        }
        if matches!(code, 200..300 | 600..) {
            self.cancel(now, out);
        }
    }

    /// Runs the timers, starts the branches whose turn it is, and concludes when all have ended.
    pub(super) fn proceed(&mut self, now: Instant, out: &mut Out) {
        Repeat::tick(&mut self.repeat, now, out);
        let mut is_open = false;
        for branch in &mut self.branches {
            match branch.state {
                State::Waiting if !is_open || self.ring_for.is_none() => {
                    branch.repeat = Repeat::start(now, branch.path, branch.request.clone(), out);
                    (branch.state, branch.deadline) = (State::Calling, Some(now + TIMEOUT));
                }
                _ if branch.deadline.is_none_or(|deadline| deadline > now) => {}
                State::Proceeding if !branch.cancelled => branch.cancel(now, out),
                _ => branch.end(),
            }
            Repeat::tick(&mut branch.repeat, now, out);
            is_open |= branch.is_open();
        }
        if !is_open && self.until.is_none() {
            self.until = Some(now + TIMEOUT);
            self.conclude(now, out);
        }
    }

    /// §16.7, step 6.
    fn conclude(&mut self, now: Instant, out: &mut Out) {
        let code = |response: &Packet| response.status().map_or(500, Status::code);
        let best = self.failures.iter().min_by_key(|response| match code(response) {
            600.. => (0, false),
            code => (code / 100, !matches!(code, 401 | 407 | 415 | 420 | 422 | 484)),
        });
        let (code, bytes) = match best {
            _ if self.is_final => return,
            Some(best) if code(best) == 503 => (500, rewrite::respond(&self.request, 500, "")),
            Some(best) => {
                let mut added = Vec::new();
                let others = self.failures.iter().filter(|other| !std::ptr::eq(*other, best));
                let challenged = others.filter(|_| matches!(code(best), 401 | 407));
                challenged.for_each(|other| rewrite::challenges(&mut added, other));
                (code(best), rewrite::relay(best, &added))
            }
            // RFC 4320 §4.2: no 408 to other requests.
            None if !self.is_invite() => return,
            None => (408, rewrite::respond(&self.request, 408, "")),
        };
        self.respond(now, code, bytes, out);
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        let next = |repeat: &Option<Repeat>| repeat.as_ref().map(|repeat| repeat.next);
        let branches = self.branches.iter().flat_map(|it| [it.deadline, next(&it.repeat)]);
        branches.chain([next(&self.repeat), self.until]).flatten().min()
    }
}
