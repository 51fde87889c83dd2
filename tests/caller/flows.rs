//! The calls of RFC 3665 §3, as their two user agents see them.
//!
//! Both are ours. Between them stands a script that plays all the servers of the flow, by editing
//! text, so each end is also held to messages that the other did not write.

use sansip_endpoint::Change;

use crate::challenges::proxy_challenge;
use crate::digests::Signature;
use crate::*;

const BOB: &str = "sip:bob@example.net";
const EDGE: &str = "<sip:192.0.2.2;lr>";
const CORE: &str = "<sip:core.example.net;lr>";

struct Flow {
    sim: Sim,
    alice: Alice,
    servers: Peer,
    bob: Host<Manual>,
    /// What the servers record, as Bob sees it.
    recorded: Vec<&'static str>,
}

impl Flow {
    /// Alice has 192.0.2.2 as her outbound proxy.
    fn new(recorded: &[&'static str]) -> Self {
        let sim = Sim::new(0);
        let alice = sim.manual("alice", config().proxy(uri("sip:192.0.2.2")));
        let servers = sim.peer("proxies");
        Self::between(sim, alice, servers, recorded)
    }

    fn between(sim: Sim, alice: Alice, servers: Peer, recorded: &[&'static str]) -> Self {
        let bob = sim.manual("bob", Config::default());
        sim.dns_addresses("core.example.net", [servers.address().ip()]);
        Self { sim, alice, servers, bob, recorded: recorded.to_vec() }
    }

    fn dial(&self) -> Packet {
        self.alice.dial(offer_to(BOB));
        self.servers.expect("INVITE")
    }

    fn challenge(&self, invite: &Packet, realm: &str) -> Packet {
        fail(&self.servers, invite, "407", &proxy_challenge(realm, "n"));
        self.servers.expect("INVITE")
    }

    /// Passes the INVITE to Bob, and gives it as he gets it.
    fn locate(&self, invite: &Packet) -> Packet {
        self.servers.respond(invite, "100", "", "");
        let routes = self.recorded.iter().map(|route| format!("Record-Route: {route}\r\n"));
        let text = invite.text().replacen(&request_uri(invite), &self.bob.uri().to_string(), 1);
        let text = text.replacen("From:", &(routes.collect::<String>() + "From:"), 1);
        let forwarded = self.send_on(&text, invite, &self.bob);
        self.sim.settle();
        forwarded
    }

    fn send_on(&self, text: &str, request: &Packet, to: &Host<Manual>) -> Packet {
        let (server, cseq) = (self.servers.address(), field(request, "CSeq").replace(' ', ""));
        let via = format!("\r\nVia: SIP/2.0/UDP {server};branch=z9hG4bK{cseq}\r\n");
        let lines = text.split_inclusive('\n').filter(|line| !line.starts_with("Route:"));
        self.servers.send_bytes(to, lines.collect::<String>().replacen("\r\n", &via, 1)).unwrap()
    }

    /// Passes on a request inside the dialog, which names the recorded routes in its direction.
    fn forward(&self, method: &str, to: &Host<Manual>) -> Packet {
        let (request, mut routes) = (self.servers.expect(method), self.recorded.clone());
        if to.address() == self.bob.address() {
            routes.reverse();
        }
        assert_eq!(request.fields("Route"), routes);
        assert!(request_uri(&request).ends_with(&to.address().to_string()));
        self.send_on(&request.text(), &request, to);
        request
    }

    fn relay(&self, label: &str, to: &Host<Manual>) {
        let response = self.servers.expect(label);
        let top = format!("Via: {}\r\n", field(&response, "Via"));
        self.servers.send_bytes(to, response.text().replacen(&top, "", 1));
    }

    fn ring(&self) {
        self.bob.ring();
        self.relay("180", &self.alice);
        self.sim.settle();
    }

    fn answer(&self) {
        self.bob.answer(sdp("bob", 1));
        self.relay("200", &self.alice);
        self.sim.settle();
    }

    fn acknowledge(&self) -> Packet {
        let ack = self.forward("ACK", &self.bob);
        self.sim.settle();
        assert_eq!(self.bob.event_names(), ["Incoming", "Confirmed"]);
        ack
    }

    fn bye(&self, from: &Host<Manual>, to: &Host<Manual>) {
        from.hang_up();
        self.forward("BYE", to);
        self.relay("200 BYE", from);
        assert_eq!([from.ended(), to.ended()], [[EndReason::HungUp], [EndReason::PeerHungUp]]);
    }

    fn ring_answer_and_hang_up(&self) {
        self.ring();
        self.answer();
        self.acknowledge();
        self.bye(&self.bob, &self.alice);
    }

    /// Each hop acknowledges Bob's failure by itself.
    fn pass_failure(&self, label: &str, [invite, forwarded]: [&Packet; 2]) {
        let failure = self.servers.expect(label);
        self.servers.ack(&failure, "", "");
        assert_same(forwarded, &failure, &["Via"]);
        let ack = fail(&self.servers, invite, label, &format!("To: {}", field(&failure, "To")));
        assert_same(invite, &ack, &["Via", "Route"]);
    }

    fn ladder(self) -> String {
        self.servers.expect_nothing();
        assert!([&self.alice, &self.bob].iter().all(|host| host.gauges().dialogs == 0));
        self.sim.finish();
        self.sim.ladder()
    }
}

/// §3.1.
#[test]
fn direct_call() {
    let sim = Sim::new(0);
    let [alice, bob] = ["alice", "bob"].map(|name| sim.manual(name, Config::default()));
    alice.dial(offer_to(format!("{};transport=tcp", bob.uri())));
    sim.settle();
    bob.ring();
    bob.answer(sdp("bob", 1));
    sim.settle();
    bob.hang_up();
    sim.finish();

    assert_eq!(alice.event_names(), ["Progress", "AnswerReceived", "Answered", "Ended"]);
    assert_eq!(alice.ended(), [EndReason::PeerHungUp]);
    insta::assert_snapshot!(sim.ladder());
}

/// §3.2.
#[test]
fn call_through_two_proxies_of_which_the_first_challenges() {
    let flow = Flow::new(&[CORE, EDGE]);
    let invite = flow.challenge(&flow.dial(), "example.com");
    assert_eq!(Signature::checked(&invite, "Proxy-Authorization", PASSWORD).len(), 1);
    flow.locate(&invite);
    flow.ring_answer_and_hang_up();
    insta::assert_snapshot!(flow.ladder());
}

/// §3.3.
#[test]
fn call_through_two_proxies_that_both_challenge() {
    let flow = Flow::new(&[CORE, EDGE]);
    let second = flow.challenge(&flow.dial(), "example.com");
    flow.servers.respond(&second, "100", "", "");
    let third = flow.challenge(&second, "example.net");
    flow.locate(&third);
    flow.answer();
    assert_same(&third, &flow.acknowledge(), &["Proxy-Authorization"]);
    flow.bye(&flow.bob, &flow.alice);

    let signatures = Signature::checked(&third, "Proxy-Authorization", PASSWORD);
    let realms = signatures.iter().map(|it| [it.get("realm"), it.get("nc")]).collect::<Vec<_>>();
    assert_eq!(realms, [["example.com", "00000002"], ["example.net", "00000001"]]);
    insta::assert_snapshot!(flow.ladder());
}

/// §3.4.
#[test]
fn call_through_the_second_proxy_when_the_first_is_silent() {
    let sim = Sim::new(0);
    let (alice, _silent) = (sim.manual("alice", config()), sim.peer("silent"));
    let spare = failover::spare_server(&sim);
    let flow = Flow::between(sim, alice, spare, &[CORE]);
    flow.locate(&flow.challenge(&flow.dial(), "example.net"));
    flow.ring_answer_and_hang_up();
    insta::assert_snapshot!(flow.ladder());
}

/// §3.5.
#[test]
fn call_through_a_gateway_that_rewrites_the_media() {
    let flow = Flow::new(&[EDGE]);
    let rewritten = |packet: Packet| packet.text().replace("audio 4000", "audio 6000");
    let invite = flow.dial();
    flow.servers.respond(&invite, "100", "", "");
    let recorded = format!("Record-Route: {EDGE}\r\nFrom:");
    flow.send_on(&rewritten(invite.clone()).replacen("From:", &recorded, 1), &invite, &flow.bob);
    flow.sim.settle();
    flow.ring();
    flow.bob.answer(sdp("bob", 1));
    let ok = flow.servers.expect("200");
    let top = format!("Via: {}\r\n", field(&ok, "Via"));
    flow.servers.send_bytes(&flow.alice, rewritten(ok).replacen(&top, "", 1));
    flow.acknowledge();
    flow.bye(&flow.alice, &flow.bob);

    assert_eq!(answers(&flow.alice), [sdp("bob", 1).replace("4000", "6000")]);
    insta::assert_snapshot!(flow.ladder());
}

/// §3.6.
#[test]
fn redirected_call_with_the_answer_in_the_ack() {
    let sim = Sim::new(0);
    let (alice, redirector) = (sim.manual("alice", config()), sim.peer("redirector"));
    let proxy = sim.peer("proxy");
    let flow = Flow::between(sim, alice, proxy, &[CORE]);
    flow.alice.dial(Invite::to(redirector.uri_of("bob")));
    fail(&redirector, &redirector.expect("INVITE"), "302", "Contact: <sip:bob@192.0.2.3>");
    flow.locate(&flow.servers.expect("INVITE"));
    flow.ring();
    flow.answer();
    flow.alice.accept_offer(sdp("alice", 1));
    flow.forward("ACK", &flow.bob);
    flow.sim.settle();
    flow.bye(&flow.bob, &flow.alice);

    assert_eq!(answers(&flow.bob), [sdp("alice", 1)]);
    insta::assert_snapshot!(flow.ladder());
}

/// §3.7.
#[test]
fn callee_moves_and_says_so_in_a_re_invite() {
    let sim = Sim::new(0);
    let alice = sim.manual("alice", config().proxy(uri("sip:192.0.2.2")));
    let servers = sim.peer("proxy");
    let listeners = [3, 33].map(|host| Listener::new(Transport::Udp, at(host)));
    let bob = sim.manual("bob", listeners.into_iter().fold(Config::default(), Config::listen));
    let flow = Flow { sim, alice, servers, bob, recorded: Vec::new() };
    flow.locate(&flow.dial());
    flow.ring();
    flow.answer();
    flow.bob.change(Change::offer(sdp("bob", 2)).header("Contact", "<sip:bob@192.0.2.33>"));
    flow.sim.settle();
    flow.alice.accept_offer(sdp("alice", 1));
    flow.sim.settle();
    flow.alice.hang_up();

    assert_eq!(flow.alice.last("ACK").destination(), at(3));
    assert_eq!(flow.alice.last("BYE").destination(), at(33));
    insta::assert_snapshot!(flow.ladder());
}

/// §3.8.
#[test]
fn caller_gives_up_while_it_rings() {
    let flow = Flow::new(&[CORE, EDGE]);
    let invite = flow.dial();
    let forwarded = flow.locate(&invite);
    flow.ring();
    flow.alice.hang_up();
    accept(&flow.servers, "CANCEL");
    flow.servers.cancel(&forwarded, &format!("Via: {}", field(&forwarded, "Via")));
    flow.servers.expect("200 CANCEL");
    flow.pass_failure("487", [&invite, &forwarded]);

    assert_eq!(flow.bob.ended(), [EndReason::Cancelled]);
    insta::assert_snapshot!(flow.ladder());
}

/// §3.9.
#[test]
fn callee_is_busy() {
    let flow = Flow::new(&[CORE, EDGE]);
    let invite = flow.dial();
    let forwarded = flow.locate(&invite);
    flow.bob.reject(Status::BUSY_HERE);
    flow.pass_failure("486", [&invite, &forwarded]);

    assert_eq!(flow.alice.ended(), [failed(486)]);
    insta::assert_snapshot!(flow.ladder());
}

/// §3.10.
#[test]
fn callee_never_responds() {
    let flow = Flow::new(&[CORE, EDGE]);
    flow.bob.crash();
    let invite = flow.dial();
    let forwarded = flow.locate(&invite);
    for doubling in 0..6 {
        flow.sim.advance(Duration::from_millis(500 << doubling));
        flow.servers.resend(&forwarded);
    }
    flow.sim.advance(Duration::from_millis(500));
    fail(&flow.servers, &invite, "480 No Response", "");

    assert_eq!(flow.alice.ended(), [failed(480)]);
    insta::assert_snapshot!(flow.ladder());
}

/// §3.11.
#[test]
fn callee_rings_and_then_is_unavailable() {
    let flow = Flow::new(&[CORE, EDGE]);
    let invite = flow.dial();
    let forwarded = flow.locate(&invite);
    flow.ring();
    flow.bob.reject(Status::TEMPORARILY_UNAVAILABLE);
    flow.pass_failure("480", [&invite, &forwarded]);

    assert_eq!(flow.alice.ended(), [failed(480)]);
    insta::assert_snapshot!(flow.ladder());
}
