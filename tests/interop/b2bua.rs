//! `sansip b2bua` between two SIPps, and with rtpengine.
//!
//! `SANSIP_CALLS` and `SANSIP_RATE` say how many calls SIPp places, and how many a second.

use std::net::{SocketAddr, UdpSocket};
use std::time::Duration;

use serde_json::json;

use crate::harness::{Lab, Order, Phones, Program, Protocol, Sansip, Sipp, free_port, setting};

/// SIPp's scenarios would fail a call at a retransmission that crosses its response, as one does
/// when the machine stalls. Each call still has to go through every step.
const TOLERANT: &str = "-default_behaviors all,-abortunexp";

fn bridges_sipp_to_sipp(onward: Protocol) {
    let calls = setting("SANSIP_CALLS").unwrap_or(200);
    let rate: u64 = setting("SANSIP_RATE").unwrap_or(100);
    let (lab, port) = (Lab::with_extra_time(Duration::from_secs(calls / rate)), free_port());
    let mut callee = Sipp::callee(&lab, "uas", onward, calls, TOLERANT);
    let next_hop = format!("sip:127.0.0.1:{};transport={}", callee.port, onward.name());
    let arguments = format!("b2bua --listen 127.0.0.1:{port} --next-hop {next_hop}");
    let mut b2bua = Sansip::serve(&lab, "b2bua", &arguments);
    Sipp::caller(&lab, "uac", (Protocol::Udp, port), calls, &format!("-r {rate} {TOLERANT}"))
        .completes_every_call();
    callee.completes_every_call();
    b2bua.stop();
    let record = json!({ "status": 200, "ended_by": "caller" });
    assert_eq!(b2bua.count("record", record) as u64, calls);
    b2bua.expect("stats", json!({ "gauges": { "calls": 0, "dialogs": 0 } }));
}

#[test]
#[ignore = "needs SIPp"]
fn every_call_crosses_from_udp_to_udp() {
    bridges_sipp_to_sipp(Protocol::Udp);
}

#[test]
#[ignore = "needs SIPp"]
fn every_call_crosses_from_udp_to_tcp() {
    bridges_sipp_to_sipp(Protocol::Tcp);
}

struct Rtpengine<'a> {
    lab: &'a Lab,
    _program: Program<'a>,
    address: SocketAddr,
}

impl<'a> Rtpengine<'a> {
    fn start(lab: &'a Lab) -> Self {
        // The nine ports after its own are for the media.
        let port = free_port();
        let options = format!(
            "--config-file=none --table=-1 --interface=127.0.0.1 --listen-ng=127.0.0.1:{port} \
             --port-min={} --port-max={} --foreground --log-stderr",
            port + 2,
            port + 9
        );
        let program = Program::start(lab, "rtpengine", &mut lab.command("rtpengine", &options));
        let rtpengine = Self { lab, _program: program, address: ([127, 0, 0, 1], port).into() };
        rtpengine.lists("le");
        rtpengine
    }

    /// Waits until its list of calls starts so, in bencode.
    #[track_caller]
    fn lists(&self, start: &str) {
        let (socket, mut buffer) = (Rtp::new().0, [0; 1500]);
        self.lab.wait(&format!("rtpengine to list {start}"), || {
            // A repeated cookie would get the old reply.
            let request = format!("{} d7:command4:liste", getrandom::u64().unwrap());
            socket.send_to(request.as_bytes(), self.address).unwrap();
            let length = socket.recv(&mut buffer).ok()?;
            let reply = String::from_utf8_lossy(&buffer[..length]);
            reply.contains(&format!("5:calls{start}")).then_some(())
        });
    }
}

struct Rtp(UdpSocket);

impl Rtp {
    fn new() -> Self {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.set_nonblocking(true).unwrap();
        Self(socket)
    }

    fn port(&self) -> u16 {
        self.0.local_addr().unwrap().port()
    }

    /// Sends to the port in `from`'s SDP, until it arrives from the port in `to`'s.
    #[track_caller]
    fn reaches(&self, from: &Phones<'_>, other: &Self, to: &Phones<'_>, lab: &Lab) {
        assert_ne!(from.peer_rtp_port, other.port(), "the media are not anchored");
        let payload = getrandom::u64().unwrap().to_be_bytes().repeat(20);
        // RFC 3550 §5.1: version 2, PCMU, a sequence number, a timestamp, a source.
        let packet = [&[0x80, 0, 0, 1, 0, 0, 0, 160, 1, 2, 3, 4], &payload[..]].concat();
        let mut buffer = [0; 1500];
        let source = lab.wait("RTP", || {
            self.0.send_to(&packet, ("127.0.0.1", from.peer_rtp_port)).unwrap();
            std::iter::from_fn(|| {
                let (length, source) = other.0.recv_from(&mut buffer).ok()?;
                Some(buffer[..length].ends_with(&payload).then_some(source))
            })
            .find_map(|source| source)
        });
        assert_eq!(source.port(), to.peer_rtp_port);
    }
}

#[test]
#[ignore = "needs rtpengine"]
fn rtp_flows_through_rtpengine_until_the_call_ends() {
    let lab = Lab::new();
    let rtpengine = Rtpengine::start(&lab);
    let (mut alices, mut bobs) = (Rtp::new(), Rtp::new());
    let (mut alice, mut bob) =
        (Phones::start(&lab, alices.port()), Phones::start(&lab, bobs.port()));
    let address = SocketAddr::from(([127, 0, 0, 1], free_port()));
    let arguments = format!(
        "b2bua --listen {address} --next-hop {} --rtpengine {}",
        bob.address, rtpengine.address
    );
    let mut b2bua = Sansip::serve(&lab, "b2bua", &arguments);
    let talk = |alice: &Phones<'_>, alices: &Rtp, bob: &Phones<'_>, bobs: &Rtp| {
        alices.reaches(alice, bobs, bob, &lab);
        bobs.reaches(bob, alices, alice, &lab);
    };

    alice.order(Order::Dial(address), [1], &mut bob);
    rtpengine.lists("l16:");
    talk(&alice, &alices, &bob, &bobs);

    alices = Rtp::new();
    alice.order(Order::Reinvite(alices.port()), [1], &mut bob);
    // Bob goes first, so that rtpengine cannot have learnt the new port from a packet.
    talk(&bob, &bobs, &alice, &alices);

    bobs = Rtp::new();
    bob.order(Order::Reinvite(bobs.port()), [1], &mut alice);
    talk(&alice, &alices, &bob, &bobs);

    bob.order(Order::HangUp, [1], &mut alice);
    rtpengine.lists("le");

    alice.order(Order::Dial(address), [2], &mut bob);
    rtpengine.lists("l16:");
    b2bua.stop();
    rtpengine.lists("le");
    assert_eq!(b2bua.errors(), "");
}
