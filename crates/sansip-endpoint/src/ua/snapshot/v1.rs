//! Version 1 of the format, in postcard's encoding. These types never change: a change is a new
//! version, with a conversion from this one.
//!
//! An object stands inside its owner. Transactions stand in two lists, and are referred to by name.

use alloc::string::String;
use alloc::vec::Vec;

pub(crate) use sansip_dialog::snapshot::{
    Dialog, ReliableSender, Session, SessionTimer, TimerRequest,
};
pub(crate) use sansip_time::snapshot::{Backoff, Offset};
pub(crate) use sansip_transaction::snapshot::{self as transaction, Name};
use serde::{Deserialize, Serialize};

macro_rules! stored {
    ($($item:item)*) => {$(
        #[derive(Clone, Serialize, Deserialize)]
        $item
    )*};
}
pub(super) use stored;

pub(crate) type Bytes = Vec<u8>;
pub(crate) type Headers = Vec<(String, Bytes)>;

stored! {
    #[derive(Default)]
    pub(crate) struct Snapshot {
        pub(crate) attachment: Bytes,
        pub(crate) calls: Vec<Call>,
        pub(crate) standalones: Vec<(Request, Dialog, Keyring)>,
        pub(crate) inbound: Vec<(Wait, Inbound)>,
        pub(crate) accounts: Vec<Account>,
        pub(crate) clients: Vec<(transaction::Client, Flow, ClientUser)>,
        pub(crate) servers: Vec<(transaction::Server, Flow, ServerUser)>,
    }

    pub(crate) struct Flow {
        pub(crate) transport: String,
        pub(crate) local: core::net::SocketAddr,
        pub(crate) remote: core::net::SocketAddr,
        pub(crate) reconnect_port: Option<u16>,
    }

    pub(crate) struct Extras {
        pub(crate) headers: Headers,
        /// Its type, its other headers and its bytes.
        pub(crate) body: Option<(String, Headers, Bytes)>,
    }

    pub(crate) struct Reply {
        pub(crate) status: u16,
        pub(crate) phrase: Option<String>,
        pub(crate) extras: Extras,
        pub(crate) reliable: Option<bool>,
    }

    /// Credentials are named by their user and their realm, and never stored.
    pub(crate) struct Keyring {
        pub(crate) credentials: Vec<(String, Option<String>)>,
        pub(crate) challenges: Vec<Challenge>,
        pub(crate) foreign: bool,
    }

    pub(crate) struct Challenge {
        pub(crate) from_proxy: bool,
        pub(crate) realm: Bytes,
        pub(crate) nonce: Bytes,
        pub(crate) opaque: Option<Bytes>,
        /// As in a header, such as `MD5-sess`.
        pub(crate) algorithm: String,
        pub(crate) qop: Option<String>,
        pub(crate) credentials: (String, Option<String>),
        pub(crate) cnonce: u64,
        pub(crate) count: u32,
    }

    pub(crate) enum ClientUser {
        Request(u64),
        Accepted(Acks),
        Cancel,
    }

    pub(crate) struct Acks {
        pub(crate) call: Option<u64>,
        pub(crate) offered: bool,
        pub(crate) sequence: u32,
        pub(crate) credentials: Option<(Headers, Keyring)>,
        /// The digest of each To tag, and its ACK if that has been sent.
        pub(crate) acks: Vec<(u64, Option<(Bytes, Flow)>)>,
    }

    pub(crate) struct Ticket {
        pub(crate) transaction: Option<Name>,
        pub(crate) sequence: u32,
        pub(crate) index: u16,
    }

    pub(crate) struct ServerUser {
        pub(crate) inbound: Option<u64>,
        pub(crate) tag: u64,
    }

    pub(crate) struct Request {
        pub(crate) id: u64,
        pub(crate) method: String,
        pub(crate) extras: Extras,
        pub(crate) timer: Option<TimerRequest>,
        pub(crate) prack: bool,
        pub(crate) reported: bool,
        pub(crate) sequence: u32,
        pub(crate) stage: Stage,
        pub(crate) targets: Option<Targets>,
        pub(crate) retries: u8,
        pub(crate) signature: Headers,
        /// With the headers of its CANCEL, if it is to have one.
        pub(crate) abandoned: Option<Option<Headers>>,
        pub(crate) expires: Option<Offset>,
    }

    pub(crate) enum Stage {
        Unsent,
        InFlight { transaction: Option<Name>, proceeding: bool, give_up: Option<Offset> },
        Proposed { reason: Proposal, response: Option<Bytes>, until: Offset },
    }

    pub(crate) enum Proposal {
        Redirected,
        SteppedDown,
        Challenged(String),
        BodyRefused,
    }

    pub(crate) struct Targets {
        pub(crate) original: Bytes,
        pub(crate) headers: Headers,
        pub(crate) targets: Vec<Target>,
        pub(crate) current: Option<Bytes>,
    }

    pub(crate) struct Target {
        pub(crate) uri: Bytes,
        pub(crate) q: u16,
        pub(crate) repaired: bool,
        pub(crate) foreign: bool,
        pub(crate) tried: bool,
    }

    /// What a received request that belongs to no call waits for.
    pub(crate) enum Wait {
        Secret,
        Screen,
        Application,
        Dialog,
    }

    pub(crate) struct Inbound {
        pub(crate) id: u64,
        pub(crate) request: Bytes,
        pub(crate) flow: Flow,
        pub(crate) received: Offset,
        pub(crate) tag: Option<u64>,
        pub(crate) user: Option<String>,
        pub(crate) responded: bool,
        pub(crate) progressed: bool,
        pub(crate) trying_at: Option<Offset>,
        pub(crate) progress_at: Option<Offset>,
        pub(crate) give_up_at: Offset,
        pub(crate) expires: bool,
    }

    pub(crate) struct Call {
        pub(crate) id: u64,
        pub(crate) setup: Setup,
        pub(crate) forks: Vec<Fork>,
        pub(crate) forked: u16,
        pub(crate) ended: bool,
        pub(crate) keep_forks: bool,
        pub(crate) keyring: Keyring,
        pub(crate) tied_to: Option<Flow>,
        /// The call, fork and serial number of the transfer that it carries out.
        pub(crate) transfer: Option<(u64, u16, u32)>,
        pub(crate) replaces: Option<(u64, u16)>,
        pub(crate) clients: Vec<Name>,
        pub(crate) servers: Vec<Name>,
    }

    pub(crate) enum Setup {
        Dialing(alloc::boxed::Box<Request>, Dialog),
        /// With whether `100rel` is required, if it is supported.
        Ringing(Inbound, Option<bool>),
        Done(Option<Offset>),
    }

    pub(crate) struct Fork {
        pub(crate) number: u16,
        pub(crate) dialog: Dialog,
        pub(crate) session: Session,
        pub(crate) timer: Option<SessionTimer>,
        pub(crate) description: Bytes,
        pub(crate) ended: bool,
        pub(crate) answered: bool,
        pub(crate) superseded: bool,
        pub(crate) allows_update: bool,
        pub(crate) serial: u32,
        pub(crate) requests: Vec<(Purpose, Request)>,
        pub(crate) successes: Vec<Success>,
        pub(crate) question: Option<Question>,
        pub(crate) queued: Option<Change>,
        pub(crate) changing: Option<(u64, Change)>,
        pub(crate) refused: Option<Name>,
        /// The sender, the responses that wait, and the 2xx that waits.
        pub(crate) provisionals: Option<(ReliableSender, Vec<Reply>, Option<Reply>)>,
        pub(crate) early_answer: Option<Bytes>,
        pub(crate) inbound: Vec<Inbound>,
        pub(crate) subscriptions: Vec<(u32, Subscription)>,
        pub(crate) farewell: Option<Extras>,
        pub(crate) contact: Option<Bytes>,
    }

    pub(crate) enum Purpose {
        Ack(Ticket),
        Bye { early: bool },
        Prack,
        Change,
        Refer(u32),
        Notify(u32),
        Application,
    }

    pub(crate) struct Success {
        pub(crate) transaction: Option<Name>,
        pub(crate) response: Bytes,
        pub(crate) backoff: Backoff,
        pub(crate) sequence: u32,
        pub(crate) initial: bool,
        pub(crate) offers: bool,
    }

    pub(crate) struct Question {
        pub(crate) serial: u32,
        pub(crate) place: Place,
        pub(crate) offer: Bytes,
        pub(crate) until: Option<Offset>,
    }

    pub(crate) enum Place {
        Response(Inbound),
        Ack(Ticket),
        Prack { rseq: u32, sequence: u32 },
        Retry(Change),
    }

    pub(crate) struct Change {
        pub(crate) extras: Extras,
        pub(crate) by_update: bool,
        pub(crate) retry: bool,
        pub(crate) refresh: bool,
        pub(crate) stale: bool,
        pub(crate) tries: u8,
        pub(crate) at: Option<Offset>,
    }

    pub(crate) enum Subscription {
        Subscriber { request: u64, sequence: Option<u32>, until: Option<Offset> },
        Asked(Inbound),
        Notifier { id: u32, status: u16, until: Option<Offset>, timed_out: bool, in_flight: bool, news: bool },
    }

    pub(crate) struct Account {
        pub(crate) id: u64,
        pub(crate) dialog: Dialog,
        pub(crate) keyring: Keyring,
        pub(crate) extras: Extras,
        pub(crate) expires: u32,
        pub(crate) keep_alive: bool,
        pub(crate) state: Binding,
        pub(crate) bound: Option<Bytes>,
        pub(crate) flow: Option<Flow>,
        pub(crate) setbacks: u8,
        pub(crate) leaving: bool,
    }

    pub(crate) enum Binding {
        Registered(Offset, Offset),
        Waiting(Offset),
        Registering(Request),
        Removing(Request),
    }
}
