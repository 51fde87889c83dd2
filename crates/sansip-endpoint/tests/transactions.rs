//! The rules of RFC 3261 §17, RFC 6026 and RFC 4320 that need the transaction user too.

#![cfg(test)]

use std::net::SocketAddr;

use sansip_endpoint::{
    Action, Commands, Config, DropReason, EndReason, Endpoint, Event, Failure, Input, Instant,
    Invite, Listener, Outbox, Request, Transport,
};
use sansip_message::{Method, Status};
use sansip_transport::ConnectionId;

fn host(number: u8) -> SocketAddr {
    ([192, 0, 2, number], 5060).into()
}

/// The endpoint at 192.0.2.1, whose peer is 192.0.2.2.
struct Rig {
    endpoint: Endpoint,
    out: Outbox,
    now: u64,
    sent: Vec<(u64, String)>,
}

impl Rig {
    fn new() -> Self {
        let config = Config::default()
            .listen(Listener::new(Transport::Udp, host(1)))
            .listen(Listener::new(Transport::Tcp, host(1)))
            .allow(Method::MESSAGE);
        Self { endpoint: Endpoint::new(config, [1; 32]), out: Outbox::new(), now: 0, sent: vec![] }
    }

    fn collect(&mut self) {
        for action in self.out.actions() {
            let bytes = match action {
                Action::SendDatagram { remote, bytes, .. } => {
                    assert_eq!(remote, host(2));
                    bytes
                }
                Action::Send { bytes, .. } => bytes,
                _ => continue,
            };
            self.sent.push((self.now, String::from_utf8(bytes.into()).unwrap()));
        }
    }

    fn handle(&mut self, input: Input<'_>) {
        self.endpoint.handle(Instant::from_millis(self.now), input, &mut self.out);
        self.collect();
    }

    fn receive(&mut self, text: &str) {
        self.handle(Input::Datagram { local: host(1), remote: host(2), bytes: text.as_bytes() });
    }

    fn command<T>(&mut self, command: impl FnOnce(&mut Commands<'_>) -> T) -> T {
        let result = command(&mut self.endpoint.at(Instant::from_millis(self.now), &mut self.out));
        self.collect();
        result
    }

    fn until(&mut self, millis: u64) -> &mut Self {
        let limit = Instant::from_millis(millis);
        while let Some(at) = self.endpoint.next_deadline().filter(|&at| at <= limit) {
            self.now = at.as_micros().div_ceil(1000);
            self.handle(Input::Deadline);
        }
        self.now = millis;
        self
    }

    /// When each message left, with its method or status code.
    fn log(&self) -> Vec<(u64, &str)> {
        let word = |text| str::split(text, ' ').find(|&word| word != "SIP/2.0").unwrap();
        self.sent.iter().map(|(at, text)| (*at, word(text))).collect()
    }

    fn events(&mut self) -> Vec<Event> {
        self.out.events().collect()
    }

    fn dialing() -> Self {
        let mut rig = Self::new();
        let invite = Invite::to("sip:bob@192.0.2.2".parse().unwrap()).offer("v=0\r\n");
        rig.command(|commands| commands.dial(invite)).unwrap();
        rig
    }

    fn asking() -> Self {
        let mut rig = Self::new();
        let options = Request::new(Method::OPTIONS).to("sip:192.0.2.2".parse().unwrap());
        rig.command(|commands| commands.send(options)).unwrap();
        rig
    }

    /// The peer's response to the first message that was sent.
    fn response(&self, status: &str) -> String {
        let [via, from, to, call_id, cseq] =
            ["Via", "From", "To", "Call-ID", "CSeq"].map(|name| line(&self.sent[0].1, name));
        format!(
            "SIP/2.0 {status}\r\n{via}\r\n{from}\r\n{to};tag=bob\r\n{call_id}\r\n{cseq}\r\n\
             Contact: <sip:bob@192.0.2.2>\r\nContent-Type: application/sdp\r\n\r\nv=0\r\n"
        )
    }

    /// The failure that the one event reports.
    fn failure(&mut self) -> Failure {
        match &self.events()[..] {
            [Event::Ended { reason: EndReason::Failed(failure), .. }]
            | [Event::Response { result: Err(failure), .. }] => *failure,
            events => panic!("{events:?}"),
        }
    }
}

fn line<'a>(text: &'a str, name: &str) -> &'a str {
    text.lines().find(|line| line.starts_with(name)).unwrap()
}

fn request(method: &str) -> String {
    format!(
        "{method} sip:ann@192.0.2.1 SIP/2.0\r\n\
         Via: SIP/2.0/UDP 192.0.2.2;branch=z9hG4bKone\r\n\
         Max-Forwards: 70\r\n\
         From: <sip:bob@example.com>;tag=bob\r\n\
         To: <sip:ann@example.com>\r\n\
         Call-ID: call\r\n\
         CSeq: 7 {method}\r\n\
         Timestamp: 54\r\n\
         Contact: <sip:bob@192.0.2.2>\r\n\
         Content-Length: 0\r\n\r\n"
    )
}

#[test]
fn invite_that_has_no_response_after_200_ms_gets_a_100_without_a_tag() {
    let mut rig = Rig::new();
    rig.receive(&request("INVITE"));
    assert_eq!(rig.until(1000).log(), [(200, "100")]);
    assert_eq!(line(&rig.sent[0].1, "To"), "To: <sip:ann@example.com>");
    assert!(line(&rig.sent[0].1, "Timestamp").starts_with("Timestamp: 54"));
}

#[test]
fn invite_reaches_the_application_once_and_needs_no_100_if_it_rings_in_time() {
    let mut rig = Rig::new();
    rig.receive(&request("INVITE"));
    rig.until(100).receive(&request("INVITE"));
    let [Event::Incoming { call, .. }] = rig.events()[..] else { panic!("not one call") };
    rig.until(199).command(|commands| commands.ring(call)).unwrap();
    assert_eq!(rig.until(1000).log(), [(199, "180")]);
}

#[test]
fn request_that_needs_no_decision_is_answered_at_once() {
    let mut rig = Rig::new();
    rig.receive(&request("OPTIONS"));
    assert_eq!(rig.until(60_000).log(), [(0, "200")]);
}

#[test]
fn unanswered_non_invite_request_gets_a_100_after_3500_ms_on_any_transport_and_never_a_408() {
    let (mut udp, mut tcp, connection) = (Rig::new(), Rig::new(), ConnectionId::accepted(1));
    udp.receive(&request("MESSAGE"));
    let (transport, local, remote) = (Transport::Tcp, host(1), host(2));
    tcp.handle(Input::Accepted { connection, transport, local, remote });
    let text = request("MESSAGE").replace("UDP", "TCP");
    tcp.handle(Input::Received { connection, bytes: text.as_bytes() });

    for mut rig in [udp, tcp] {
        let [Event::Request { inbound, .. }] = rig.events()[..] else { panic!("not one request") };
        assert!(
            rig.command(|commands| commands.respond(inbound, Status::REQUEST_TIMEOUT)).is_err()
        );
        assert_eq!(rig.until(70_000).log(), [(3500, "100"), (30_000, "500")]);
        assert_eq!(rig.endpoint.gauges().transactions, 0);
    }
}

#[test]
fn timers_b_and_f_reach_the_application_as_a_timeout() {
    for mut rig in [Rig::dialing(), Rig::asking()] {
        assert!(rig.until(31_999).events().is_empty());
        assert_eq!(rig.until(32_000).failure(), Failure::Timeout);
        assert!(rig.sent.iter().all(|(_, text)| *text == rig.sent[0].1));
        assert_eq!(rig.endpoint.gauges().transactions, 0);
    }
}

#[test]
fn undeliverable_request_ends_its_transaction_and_tells_the_application() {
    for mut rig in [Rig::dialing(), Rig::asking()] {
        let request = rig.sent[0].1.clone();
        rig.handle(Input::Undeliverable { bytes: request.as_bytes() });
        assert!(matches!(rig.failure(), Failure::Transport(_)));
        assert_eq!(rig.endpoint.gauges().transactions, 0);
        assert_eq!(rig.until(60_000).sent.len(), 1);
    }
}

#[test]
fn undeliverable_response_leaves_its_transaction_in_its_state() {
    let mut rig = Rig::new();
    rig.receive(&request("INVITE"));
    let [Event::Incoming { call, .. }] = rig.events()[..] else { panic!("not one call") };
    rig.command(|commands| commands.reject(call, Status::BUSY_HERE)).unwrap();
    let busy = rig.sent[0].1.clone();
    rig.events();
    rig.handle(Input::Undeliverable { bytes: busy.as_bytes() });
    rig.until(100).receive(&request("INVITE"));
    assert_eq!(rig.until(500).log(), [(0, "486"), (100, "486"), (500, "486")]);
    assert!(rig.events().is_empty());
}

#[test]
fn ack_of_a_failure_goes_where_the_invite_went_wherever_the_failure_came_from() {
    let mut rig = Rig::dialing();
    let busy = rig
        .response("486 Busy Here")
        .replace("<sip:bob@192.0.2.2>\r\nCon", "<sip:192.0.2.3>\r\nCon");
    rig.handle(Input::Datagram { local: host(1), remote: host(3), bytes: busy.as_bytes() });
    assert_eq!(rig.log(), [(0, "INVITE"), (0, "ACK")]);
    assert_eq!(line(&rig.sent[1].1, "Via"), line(&rig.sent[0].1, "Via"));
}

#[test]
fn core_acknowledges_each_2xx_on_a_new_branch_until_timer_m_and_then_drops_it_as_stray() {
    let mut rig = Rig::dialing();
    let ok = rig.response("200 OK");
    rig.receive(&ok);
    rig.until(31_999).receive(&ok);
    rig.events();
    rig.until(32_000).receive(&ok);
    assert_eq!(rig.log(), [(0, "INVITE"), (0, "ACK"), (31_999, "ACK")]);
    assert_ne!(line(&rig.sent[1].1, "Via"), line(&rig.sent[0].1, "Via"));
    assert!(matches!(rig.events()[..], [Event::Dropped { reason: DropReason::StrayResponse, .. }]));
}
