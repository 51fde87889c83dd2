//! A B2BUA between Alice's network and that of Bob and Carol, and what every test demands of it.

use std::cell::Cell;
use std::collections::VecDeque;
use std::convert::Infallible;
use std::time::Duration;

use sansip::b2bua::{B2bua, BridgeId, Control, Incoming, Logic, Party, Record, Rewrite};
use sansip::b2bua::{Redirect, RedirectDecision, RewriteId, Route, configure, retarget};
use sansip::{Config, EndReason, Event, Status, UriBuf};
use sansip_sim::{Host, Packet, Pattern, Peer, Sim};

/// What the address of each side starts with.
const SIDES: [&str; 2] = ["10.0.0.", "172.16.0."];
const RELAY: &str = "198.51.100.";

/// What a caller or a callee says that has PRACK and UPDATE.
pub(crate) const ABLE: &str = "Supported: 100rel\nAllow: INVITE, ACK, CANCEL, BYE, PRACK, UPDATE";
/// What makes a callee's first provisional response reliable.
pub(crate) const RELIABLY: &str =
    "Require: 100rel\nRSeq: 1\nAllow: INVITE, ACK, BYE, PRACK, UPDATE";

pub(crate) fn seconds(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}

pub(crate) fn sdp(peer: &Peer, version: u32) -> String {
    let (name, ip) = (peer.name(), peer.address().ip());
    format!(
        "v=0\r\no={name} 1 {version} IN IP4 {ip}\r\ns=-\r\nc=IN IP4 {ip}\r\nt=0 0\r\n\
         m=audio 4000 RTP/AVP 0\r\n"
    )
}

fn anchored(sdp: &[u8]) -> String {
    let sdp = String::from_utf8_lossy(sdp).into_owned();
    SIDES.iter().fold(sdp, |sdp, side| sdp.replace(side, RELAY))
}

/// Demands that a message has this description of a peer's, as rewritten.
#[track_caller]
pub(crate) fn carries(packet: &Packet, peer: &Peer, version: u32) {
    assert_eq!(String::from_utf8_lossy(packet.body()), anchored(sdp(peer, version).as_bytes()));
}

pub(crate) fn prack(peer: &Peer, response: &Packet, body: &str) -> Packet {
    let rack = format!("RAck: {} {}", response.field("RSeq").unwrap(), response.cseq());
    peer.request_in(response, "PRACK", &rack, body)
}

/// A logic that does as the test says, and anchors media at a relay.
#[derive(Default)]
pub(crate) struct Desk {
    /// How long each answer takes.
    pace: Duration,
    /// A call for which there is none is never routed.
    routes: VecDeque<Route>,
    /// What the next rewrites give in place of their SDP. `None` is never given.
    mishaps: VecDeque<Option<Result<Vec<u8>, Status>>>,
    /// What becomes of the next redirects. One for which there is none is never decided.
    decisions: VecDeque<RedirectDecision>,
    /// Where requests outside a call go.
    next_hops: Vec<UriBuf>,
    pub(crate) calls: Vec<Incoming>,
    pub(crate) redirects: Vec<Redirect>,
    pub(crate) rewrites: Vec<Rewrite>,
    pub(crate) failed_offers: Vec<u32>,
    pub(crate) released_branches: Vec<u32>,
    pub(crate) releases: Vec<BridgeId>,
    pub(crate) records: Vec<Record>,
}

pub(crate) enum Order {
    Route(Route),
    Mishap(Option<Result<Vec<u8>, Status>>),
    Decision(RedirectDecision),
    NextHop(UriBuf),
    Now(Answer),
}

pub(crate) enum Answer {
    Routed(BridgeId, Route),
    Rewritten(RewriteId, Result<Vec<u8>, Status>),
    Decided(Box<Redirect>, RedirectDecision),
    Renegotiate(BridgeId),
    End(BridgeId),
}

impl Desk {
    fn answer(&mut self, answer: Answer, cx: &mut Control<'_, Self>) {
        match self.pace {
            Duration::ZERO => self.timer(answer, cx),
            pace => _ = cx.set_timer(pace, answer),
        }
    }
}

impl Logic for Desk {
    type Timer = Answer;
    type Output = Infallible;
    type Input = Order;

    fn route(&mut self, call: Incoming, cx: &mut Control<'_, Self>) {
        let replacement = call.replacement().cloned().map(Route::to);
        if let Some(route) = replacement.or_else(|| self.routes.pop_front()) {
            self.answer(Answer::Routed(call.bridge(), route), cx);
        }
        self.calls.push(call);
    }

    fn redirect(&mut self, redirect: Redirect, cx: &mut Control<'_, Self>) {
        if let Some(decision) = self.decisions.pop_front() {
            self.answer(Answer::Decided(Box::new(redirect.clone()), decision), cx);
        }
        self.redirects.push(redirect);
    }

    fn rewrite(&mut self, rewrite: Rewrite, cx: &mut Control<'_, Self>) {
        assert!(!self.releases.contains(&rewrite.id().bridge()), "a rewrite after the release");
        let usual = Some(Ok(anchored(rewrite.sdp()).into()));
        if let Some(result) = self.mishaps.pop_front().unwrap_or(usual) {
            self.answer(Answer::Rewritten(rewrite.id(), result), cx);
        }
        self.rewrites.push(rewrite);
    }

    fn event(&mut self, event: Event, cx: &mut Control<'_, Self>) {
        match event {
            Event::Request { inbound, request, .. } if !self.next_hops.is_empty() => {
                cx.relay(inbound, &request, self.next_hops.iter().map(|it| retarget(&request, it)));
            }
            Event::Request { inbound, .. } => _ = cx.respond(inbound, Status::NOT_IMPLEMENTED),
            _ => {}
        }
    }

    fn offer_failed(&mut self, _: BridgeId, branch: u32, _: &mut Control<'_, Self>) {
        self.failed_offers.push(branch);
    }

    fn release_branch(&mut self, _: BridgeId, branch: u32, _: &mut Control<'_, Self>) {
        self.released_branches.push(branch);
    }

    fn release(&mut self, bridge: BridgeId, _: &mut Control<'_, Self>) {
        self.releases.push(bridge);
    }

    fn record(&mut self, record: Record, _: &mut Control<'_, Self>) {
        self.records.push(record);
    }

    fn timer(&mut self, answer: Answer, cx: &mut Control<'_, Self>) {
        match answer {
            Answer::Routed(bridge, route) => cx.route(bridge, route),
            Answer::Rewritten(rewrite, result) => cx.rewritten(rewrite, result),
            Answer::Decided(redirect, decision) => cx.decide_redirect(*redirect, decision),
            Answer::Renegotiate(bridge) => cx.renegotiate(bridge),
            Answer::End(bridge) => cx.end(bridge),
        }
    }

    fn input(&mut self, order: Order, cx: &mut Control<'_, Self>) {
        match order {
            Order::Route(route) => self.routes.push_back(route),
            Order::Mishap(mishap) => self.mishaps.push_back(mishap),
            Order::Decision(decision) => self.decisions.push_back(decision),
            Order::NextHop(uri) => self.next_hops.push(uri),
            Order::Now(answer) => self.timer(answer, cx),
        }
    }
}

pub(crate) struct Flow {
    pub(crate) alice: Peer,
    pub(crate) b2bua: Host<B2bua<Desk>>,
    pub(crate) bob: Peer,
    pub(crate) carol: Peer,
    pub(crate) sim: Sim,
    pub(crate) pace: Duration,
    routed: Cell<bool>,
}

/// A call that is up: the 200 that Alice has got, and the INVITE that Bob has.
pub(crate) struct Up {
    pub(crate) ok: Packet,
    pub(crate) invite: Packet,
}

/// Runs a test with a logic that answers at once, and with one that answers later.
pub(crate) fn at_each_pace(test: impl Fn(&Flow)) {
    set_up(|config| config, |b2bua| b2bua, test);
}

pub(crate) fn set_up(
    config: impl Fn(Config) -> Config,
    b2bua: impl Fn(B2bua<Desk>) -> B2bua<Desk>,
    test: impl Fn(&Flow),
) {
    for pace in [Duration::ZERO, Duration::from_millis(35)] {
        let sim = Sim::new(1);
        let peer =
            |name, address: &str, tag| sim.peer_at(name, address.parse().unwrap()).tagged(tag);
        let alice = peer("alice", "10.0.0.1:5060", "tag-a");
        let application = b2bua(B2bua::new(Desk { pace, ..Desk::default() }));
        let b2bua = sim.host("b2bua", config(configure(Config::default())), application);
        b2bua.check_partners(|from, to| subject(from) == subject(to));
        let bob = peer("bob", "172.16.0.2:5060", "tag-b");
        let carol = peer("carol", "172.16.0.3:5060", "tag-c");
        let flow = Flow { alice, b2bua, bob, carol, sim, pace, routed: Cell::new(false) };
        test(&flow);
        flow.finish();
    }
}

fn subject(invite: &sansip::Message<'_>) -> Option<String> {
    invite.header(sansip::HeaderName::new("Subject").unwrap()).map(|text| text.to_string())
}

impl Flow {
    /// Says where the next call goes. Without this, a call goes to Bob.
    pub(crate) fn route(&self, route: Route) {
        self.routed.set(true);
        self.b2bua.input(Order::Route(route));
    }

    pub(crate) fn route_to_both(&self) {
        self.route(Route::at_once([self.bob.uri(), self.carol.uri()]));
    }

    pub(crate) fn decide(&self, decision: RedirectDecision) {
        self.b2bua.input(Order::Decision(decision));
    }

    pub(crate) fn never_route(&self) {
        self.routed.set(true);
    }

    pub(crate) fn fail_next_rewrite(&self, status: Status) {
        self.b2bua.input(Order::Mishap(Some(Err(status))));
    }

    pub(crate) fn ignore_next_rewrite(&self) {
        self.b2bua.input(Order::Mishap(None));
    }

    /// Alice calls, with her first offer.
    pub(crate) fn dial(&self, headers: &str) -> Packet {
        self.dial_with(headers, &sdp(&self.alice, 1))
    }

    pub(crate) fn dial_with(&self, headers: &str, body: &str) -> Packet {
        if !self.routed.replace(false) {
            self.b2bua.input(Order::Route(Route::to(self.bob.uri())));
        }
        self.alice.request(&self.b2bua, "INVITE sip:100@192.0.2.2", headers, body)
    }

    /// Alice calls Bob, and he answers. Each adds those headers.
    pub(crate) fn connect(&self, alices: &str, bobs: &str) -> Up {
        self.dial(alices);
        self.answer(&self.bob, self.bob.wait_for("INVITE"), bobs)
    }

    pub(crate) fn answer(&self, callee: &Peer, invite: Packet, headers: &str) -> Up {
        callee.respond(&invite, "200", headers, &sdp(callee, 1));
        let ok = self.alice.wait_for("200 INVITE");
        carries(&ok, callee, 1);
        self.alice.ack(&ok, "", "");
        callee.wait_for("ACK");
        self.settle();
        Up { ok, invite }
    }

    /// Takes and acknowledges a failure, such as `"486"`, of an INVITE of Alice's.
    #[track_caller]
    pub(crate) fn rejected(&self, status: &str) -> Packet {
        let response = self.alice.wait_for(Pattern::new(status).containing(" INVITE\r\n"));
        self.alice.ack(&response, "", "");
        response
    }

    /// Lets the logic answer and the network settle, in less time than a retransmission takes.
    pub(crate) fn settle(&self) {
        self.sim.advance(Duration::from_millis(200));
    }

    /// The labels of what the B2BUA has sent to a peer, without repetitions and 100s.
    pub(crate) fn told(&self, peer: &Peer) -> Vec<String> {
        self.settle();
        let mut seen = std::collections::HashSet::new();
        let packets = peer.received("*").into_iter().filter(|packet| seen.insert(packet.text()));
        packets.map(|packet| packet.label()).filter(|label| !label.starts_with("100")).collect()
    }

    pub(crate) fn desk<T>(&self, look: impl FnOnce(&Desk) -> T) -> T {
        self.b2bua.application(|b2bua| look(b2bua.logic()))
    }

    pub(crate) fn record(&self) -> Record {
        self.settle();
        self.desk(|desk| desk.records.last().cloned()).expect("the call has a record")
    }

    /// The status, the party and the reason in the last record.
    pub(crate) fn outcome(&self) -> (u16, Party, EndReason) {
        let record = self.record();
        (record.status().code(), record.ended_by(), record.reason())
    }

    /// The ladder, if the logic answers at once.
    pub(crate) fn ladder(&self) -> Option<String> {
        self.settle();
        self.pace.is_zero().then(|| self.sim.ladder())
    }

    fn finish(&self) {
        self.sim.finish();
        self.sim.advance(seconds(10));
        assert!(self.b2bua.application(B2bua::is_idle));
        let received = self.b2bua.counters().calls_received;
        self.desk(|desk| {
            assert_eq!(desk.records.len() as u64, received);
            for bridge in desk.records.iter().map(Record::bridge) {
                let rewritten = desk.rewrites.iter().any(|it| it.id().bridge() == bridge);
                let releases = desk.releases.iter().filter(|&&released| released == bridge);
                assert_eq!(releases.count(), usize::from(rewritten));
            }
        });
        SIDES.into_iter().for_each(|side| self.expect_no_leak_from(side));
    }

    fn expect_no_leak_from(&self, side: &str) {
        let is_on_side = |packet: &Packet| {
            [packet.source(), packet.destination()]
                .iter()
                .any(|end| end.to_string().starts_with(side))
        };
        let (inside, outside): (Vec<_>, Vec<_>) =
            self.sim.packets("*").into_iter().partition(is_on_side);
        let names = inside.iter().flat_map(|packet| {
            [Some(packet.call_id()), packet.from_tag(), packet.to_tag(), packet.via().branch()]
        });
        let mut secrets: Vec<_> = names.flatten().map(|text| text.to_string()).collect();
        secrets.extend([side.to_owned()]);
        for packet in outside {
            let leak = secrets.iter().find(|&secret| packet.text().contains(secret));
            assert_eq!(leak, None, "in {packet:?}");
        }
    }
}
