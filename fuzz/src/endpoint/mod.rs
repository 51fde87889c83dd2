//! A script against one endpoint, in which the fuzzer plays its peers, its application, its
//! network and its clock.
//!
//! With `SANSIP_TRACE` set, each step is printed with what follows from it.

mod commands;
mod ledger;
mod network;
mod peer;

use std::sync::LazyLock;
use std::time::Duration;

use sansip_endpoint::{Authenticator, Config, Credentials, Endpoint, Event, Gauges, Input};
use sansip_endpoint::{Instant, Listener, Outbox, Transport};
use sansip_message::{Message, Method};

use self::ledger::Ledger;
use self::network::{Network, local};
use self::peer::Peer;
use crate::script::{Step, steps};

const SDP: &str = "v=0\r\no=- 1 1 IN IP4 192.0.2.9\r\ns=-\r\nc=IN IP4 192.0.2.9\r\nt=0 0\r\n\
    m=audio 4000 RTP/AVP 0\r\n";

const VERBS: &str = "wait next skip rewind \
    reply open within ack cancel again echo \
    connect close bounce resolve \
    dial progress answer reject fork hang-up change cancel-change accept refuse \
    send send-in decide respond admit verify register unregister \
    transfer follow accept-transfer refuse-transfer report shut-down";

/// A wait ends early after this many deadlines, so that a run stays short.
const DEADLINES_IN_A_WAIT: usize = 48;

/// After the last step, all that the endpoint holds must go within this many.
const DEADLINES_TO_SETTLE: usize = 8192;

static IS_TRACED: LazyLock<bool> = LazyLock::new(|| std::env::var_os("SANSIP_TRACE").is_some());

fn trace(what: impl FnOnce() -> String) {
    if *IS_TRACED {
        eprintln!("{}", what());
    }
}

/// What the endpoint did in a run.
#[derive(Debug)]
pub struct Transcript {
    /// What it told the application.
    pub events: Vec<Event>,
    /// What it sent, without the retransmissions.
    pub sent: Vec<Message<'static>>,
}

struct Rig {
    endpoint: Endpoint,
    out: Outbox,
    now: Instant,
    network: Network,
    peer: Peer,
    ledger: Ledger,
}

/// As [`play`], for the fuzzer.
pub fn run(script: &[u8]) {
    play(script);
}

/// Runs the script, whose first step is the configuration. Then the peers fall silent and the
/// application hangs up, and nothing may be left.
pub fn play(script: &[u8]) -> Transcript {
    let mut steps = steps(script);
    let mut rig = Rig {
        endpoint: Endpoint::new(config(&steps.next().unwrap_or_default()), [7; 32]),
        out: Outbox::new(),
        now: Instant::ZERO,
        network: Network::default(),
        peer: Peer::default(),
        ledger: Ledger::default(),
    };
    steps.for_each(|mut step| rig.step(&mut step));
    rig.finish();
    let sent = rig.network.sent.into_iter().map(|(message, _)| message).collect();
    Transcript { events: rig.ledger.events, sent }
}

fn config(step: &Step<'_>) -> Config {
    let mut config = step.any().unwrap_or_else(|| {
        let config = Config::default().transfers(true).allow(Method::INFO).allow(Method::MESSAGE);
        let config = config.review_retries(step.has("review")).screen(step.has("screen"));
        config.credentials(Credentials::new("ann", "secret"))
    });
    if step.has("media") {
        config = config.media(sansip_sdp::Capabilities::telephony(([192, 0, 2, 1], 4000).into()));
    }
    if step.has("guard") {
        config = config.authenticate(Authenticator::new("test").look_up_users());
    }
    let transports = [Transport::Udp, Transport::Tcp, Transport::Tls, Transport::Ws];
    transports.into_iter().fold(config, |config, it| config.listen(Listener::new(it, local(it))))
}

impl Rig {
    fn step(&mut self, step: &mut Step<'_>) {
        let verb = step.one_of(VERBS);
        trace(|| format!("==== {:?} {verb} {step}", self.now));
        let mut time = || Duration::from_millis(step.number() as u64);
        match verb {
            "wait" => self.wait(time()),
            "next" => _ = self.next_deadline(),
            // A driver may be late, and its clock may step back.
            "skip" => self.now += time(),
            "rewind" => {
                self.endpoint.handle(Instant::ZERO, Input::Deadline, &mut self.out);
                self.collect();
            }
            "connect" | "close" | "bounce" | "resolve" => _ = self.network_step(verb, step),
            "reply" | "open" | "within" | "ack" | "cancel" | "again" | "echo" => {
                if let Some((bytes, way)) = self.peer.write(verb, step, &self.network.sent) {
                    self.deliver(&bytes, way, step);
                }
            }
            _ => _ = self.application_step(verb, step),
        }
    }

    fn handle(&mut self, input: Input<'_>) {
        self.endpoint.handle(self.now, input, &mut self.out);
        self.collect();
    }

    /// Judges what is in the outbox.
    fn collect(&mut self) {
        let mut malformed = 0;
        for event in self.out.events() {
            trace(|| format!("{event:?}"));
            malformed += usize::from(matches!(event, Event::Refused { error: Some(_), .. }));
            self.ledger.enter(event);
        }
        let known = self.network.sent.len();
        let unparsed = self.out.actions().filter_map(|action| self.network.act(action).err());
        let unparsed: Vec<_> = unparsed.collect();
        // The refusal of a malformed request repeats its headers, as broken as they came.
        assert!(unparsed.len() <= malformed, "what was sent does not parse: {unparsed:?}");
        for (message, way) in &self.network.sent[known..] {
            self.peer.hear(message, *way);
        }
        assert_eq!(self.endpoint.gauges().calls, self.ledger.live_calls());
    }

    fn wait(&mut self, time: Duration) {
        let until = self.now + time;
        for _ in 0..DEADLINES_IN_A_WAIT {
            if self.endpoint.next_deadline().is_none_or(|at| at > until) {
                return self.now = until;
            }
            self.next_deadline();
        }
    }

    /// Goes to the next deadline, if there is one. Then the one after it must lie ahead.
    fn next_deadline(&mut self) -> Option<()> {
        self.now = self.now.max(self.endpoint.next_deadline()?);
        trace(|| format!("---- {:?}", self.now));
        // One input fires a bounded number of timers, which may arm others that are due at once.
        for _ in 0..16 {
            self.handle(Input::Deadline);
            if self.endpoint.next_deadline().is_none_or(|at| at > self.now) {
                return Some(());
            }
        }
        panic!("the deadline {:?} makes no progress", self.endpoint.next_deadline());
    }

    fn finish(&mut self) {
        trace(|| "==== the end".into());
        for call in self.endpoint.calls().collect::<Vec<_>>() {
            self.command(|cx| cx.hang_up(call)).expect("a live call can be hung up");
        }
        for account in self.ledger.registrations.all() {
            self.command(|cx| cx.unregister(account));
        }
        let is_quiet = (0..DEADLINES_TO_SETTLE).any(|_| self.next_deadline().is_none());
        assert_eq!(self.endpoint.gauges(), Gauges::default(), "something is left");
        assert!(is_quiet && self.endpoint.is_settled());
        self.network.assert_all_closed();
        self.ledger.assert_all_ended();
    }
}
