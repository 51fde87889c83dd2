//! Dialogs and sessions in version 1 of the snapshot format. These types never change.
//!
//! Each has `of`, which saves, and `restore`, which is `None` where the saved values make no sense.
//! An enum is stored as its place in a table here, to which variants may only be added at the end.

#![allow(missing_docs)]

use alloc::vec::Vec;

use sansip_message::Status;
use sansip_time::snapshot::{Backoff, Moment, Offset};
use serde::{Deserialize, Serialize};

use crate::dialog::{Field, LAST_SEQUENCE};
use crate::negotiation::State;
use crate::reliable_sender::Pending;
use crate::session_timer::SHORTEST;
use crate::{Carrier, Negotiation, Phase, ReliableReceiver, Role, Side};

const PHASES: [Phase; 5] =
    [Phase::Early, Phase::Accepted, Phase::Confirmed, Phase::Closing, Phase::Ended];
const OFFER_CARRIERS: [Carrier; 5] =
    [Carrier::Invite, Carrier::Reliable, Carrier::InviteOk, Carrier::Prack, Carrier::Update];

fn place<T: PartialEq>(table: &[T], value: T) -> u8 {
    table.iter().position(|entry| *entry == value).map_or(u8::MAX, |place| place as u8)
}

fn side(local: bool) -> Side {
    if local { Side::Local } else { Side::Remote }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Dialog {
    call_id: Vec<u8>,
    local: Vec<u8>,
    local_tag: Vec<u8>,
    local_user: Vec<u8>,
    remote: Vec<u8>,
    remote_tag: Vec<u8>,
    target: Vec<u8>,
    routes: Vec<Vec<u8>>,
    local_sequence: u32,
    remote_sequence: Option<u32>,
    secure: bool,
    sips_contact: bool,
}

impl Dialog {
    pub fn of(dialog: &crate::Dialog) -> Self {
        let field = |field| dialog.field(field).to_vec();
        Self {
            call_id: field(Field::CallId),
            local: field(Field::Local),
            local_tag: field(Field::LocalTag),
            local_user: field(Field::LocalUser),
            remote: field(Field::Remote),
            remote_tag: field(Field::RemoteTag),
            target: field(Field::Target),
            routes: dialog.routes().map(<[u8]>::to_vec).collect(),
            local_sequence: dialog.local_sequence,
            remote_sequence: dialog.remote_sequence,
            secure: dialog.secure,
            sips_contact: dialog.sips_contact,
        }
    }

    /// `skip` CSeq numbers are left out, for the requests that may have been sent since the save.
    pub fn restore(&self, skip: u32) -> Option<crate::Dialog> {
        let Self { call_id, local, local_tag, local_user, remote, remote_tag, target, .. } = self;
        let fields =
            [call_id, local, local_tag, local_user, remote, remote_tag, target].map(Vec::as_slice);
        let routes: Vec<_> = self.routes.iter().map(Vec::as_slice).collect();
        let dialog = crate::Dialog {
            local_sequence: self.local_sequence.saturating_add(skip).min(LAST_SEQUENCE),
            remote_sequence: self.remote_sequence,
            secure: self.secure,
            sips_contact: self.sips_contact,
            ..crate::Dialog::pack(fields, &routes)
        };
        dialog.target().is_some().then_some(dialog)
    }
}

/// A session, its negotiation, and the reliable responses that it has had.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Session {
    caller: bool,
    phase: u8,
    exchange: Exchange,
    rseq: Option<u32>,
}

/// Each says whether it is we who started it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
enum Exchange {
    None,
    Solicited(bool),
    Offered(bool, u8),
    Previewed(bool),
}

impl Session {
    pub fn of(
        session: crate::Session,
        negotiation: Negotiation,
        receiver: ReliableReceiver,
    ) -> Self {
        let exchange = match negotiation.0 {
            State::Idle => Exchange::None,
            State::Solicited(by) => Exchange::Solicited(by == Side::Local),
            State::Offered(by, carrier) => {
                Exchange::Offered(by == Side::Local, place(&OFFER_CARRIERS, carrier))
            }
            State::Previewed(by) => Exchange::Previewed(by == Side::Local),
        };
        let (caller, phase) = (session.role == Role::Caller, place(&PHASES, session.phase));
        Self { caller, phase, exchange, rseq: receiver.latest }
    }

    pub fn restore(self) -> Option<(crate::Session, Negotiation, ReliableReceiver)> {
        let state = match self.exchange {
            Exchange::None => State::Idle,
            Exchange::Solicited(local) => State::Solicited(side(local)),
            Exchange::Offered(local, carrier) => {
                State::Offered(side(local), *OFFER_CARRIERS.get(usize::from(carrier))?)
            }
            Exchange::Previewed(local) => State::Previewed(side(local)),
        };
        let role = if self.caller { Role::Caller } else { Role::Callee };
        let session = crate::Session { role, phase: *PHASES.get(usize::from(self.phase))? };
        Some((session, Negotiation(state), ReliableReceiver { latest: self.rseq }))
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ReliableSender {
    invite_sequence: u32,
    next_rseq: u32,
    unacknowledged: Option<Provisional>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Provisional {
    rseq: u32,
    status: u16,
    response: Vec<u8>,
    described: bool,
    backoff: Option<Backoff>,
}

impl ReliableSender {
    pub fn of(sender: &crate::ReliableSender, at: Moment) -> Self {
        let unacknowledged = sender.pending.as_ref().map(|pending| Provisional {
            rseq: pending.rseq,
            status: pending.status.code(),
            response: pending.response.to_vec(),
            described: pending.described,
            backoff: pending.backoff.map(|backoff| Backoff::of(backoff, at)),
        });
        Self {
            invite_sequence: sender.invite_sequence,
            next_rseq: sender.next_rseq,
            unacknowledged,
        }
    }

    pub fn restore(self, at: Moment) -> Option<crate::ReliableSender> {
        let pending = match self.unacknowledged {
            Some(Provisional { rseq, status, response, described, backoff }) => Some(Pending {
                rseq,
                status: Status::new(status).filter(|status| status.is_provisional())?,
                response: response.into(),
                described,
                backoff: backoff.map(|backoff| backoff.restore(at)),
            }),
            None => None,
        };
        Some(crate::ReliableSender {
            invite_sequence: self.invite_sequence,
            next_rseq: self.next_rseq,
            pending,
        })
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct SessionTimer {
    expires: Offset,
    interval: u32,
    minimum: u32,
    we_refresh: bool,
    agreed: bool,
    refreshes: u8,
}

impl SessionTimer {
    pub fn of(timer: crate::SessionTimer, at: Moment) -> Self {
        let crate::SessionTimer { expires, interval, minimum, refresher, agreed, refreshes } =
            timer;
        Self {
            expires: at.save(expires),
            interval,
            minimum,
            we_refresh: refresher == Side::Local,
            agreed,
            refreshes,
        }
    }

    pub fn restore(self, at: Moment) -> crate::SessionTimer {
        let Self { expires, interval, minimum, we_refresh, agreed, refreshes } = self;
        let (expires, interval, refresher) =
            (at.restore(expires), interval.max(SHORTEST), side(we_refresh));
        crate::SessionTimer { expires, interval, minimum, refresher, agreed, refreshes }
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct TimerRequest {
    interval: u32,
    minimum: u32,
    we_refresh: Option<bool>,
}

impl TimerRequest {
    pub fn of(request: crate::TimerRequest) -> Self {
        let we_refresh = request.refresher.map(|refresher| refresher == Side::Local);
        Self { interval: request.interval, minimum: request.minimum, we_refresh }
    }

    pub fn restore(self) -> crate::TimerRequest {
        crate::TimerRequest {
            interval: self.interval,
            minimum: self.minimum,
            refresher: self.we_refresh.map(side),
        }
    }
}
