//! A call of 24 hours between two registered endpoints, while packets are lost.

use sansip::{Action, Input, Instant, Listener, Method, Outbox, Reply, Status, Transport};
use sansip::{Credentials, EndReason, Endpoint, Event, Failure, Gauges, Registration};
use sansip_sim::{Faults, Proxy};

use crate::*;

const HOUR: Duration = Duration::from_secs(3600);

/// Alice has called Bob through the proxy at which both are registered.
fn connected(seed: u64) -> (Sim, [Host<Manual>; 2], Proxy) {
    let sim = Sim::new(seed);
    let hosts = ["alice", "bob"].map(|name| sim.manual(name, Config::default()));
    let proxy = sim.proxy("proxy");
    proxy.grant(seconds(60), seconds(600));
    for host in &hosts {
        let name = host.name();
        proxy.challenge(&name, "secret");
        let account = Registration::new(proxy.uri_of(&name));
        host.must(|cx| cx.register(account.credentials(Credentials::new(&name, "secret"))));
    }
    sim.settle();
    let invite = Invite::to(proxy.uri_of("bob")).offer(sdp("alice", 1));
    hosts[0].dial(invite.credentials(Credentials::new("alice", "secret")));
    sim.settle();
    hosts[1].answer(sdp("bob", 1));
    sim.settle();
    sim.set_faults(Faults::none().loss(0.1).duplication(0.03));
    (sim, hosts, proxy)
}

/// What a host holds at the next moment when no transaction is left.
fn at_rest(sim: &Sim, host: &Host<Manual>) -> Gauges {
    let until = sim.now() + seconds(600);
    while host.gauges().transactions > 0 && sim.now() < until {
        sim.advance(seconds(1));
    }
    host.gauges()
}

#[test]
fn call_stands_for_a_day_with_flat_gauges_and_ends_on_time_when_its_peer_vanishes() {
    // Alice refreshes, so she notices at the next refresh, and Bob shortly before the expiry.
    let endings =
        [(1, 932, EndReason::DialogLost(Failure::Timeout)), (0, 1768, EndReason::SessionExpired)];
    for (vanishes, after, reason) in endings {
        let (sim, hosts, proxy) = connected(after);
        let mut samples = [Vec::new(), Vec::new()];
        for _ in 0..24 {
            sim.advance(HOUR);
            for (host, samples) in hosts.iter().zip(&mut samples) {
                samples.push(at_rest(&sim, host));
                assert_eq!(proxy.bindings(&host.name()).len(), 1);
            }
        }
        for (host, samples) in hosts.iter().zip(samples) {
            let gauges = samples[0];
            assert_eq!((gauges.calls, gauges.registrations), (1, 1));
            assert!(samples.iter().all(|sample| *sample == gauges), "{samples:?}");
            assert!(host.counters().retransmissions > 0);
        }
        assert!(hosts[0].sent_once().iter().filter(|sent| *sent == "UPDATE").count() >= 95);

        let survivor = &hosts[1 - vanishes];
        let refreshed = [hosts[0].received("200 UPDATE"), hosts[1].packets("200 UPDATE")];
        let refreshed = refreshed[1 - vanishes].last().unwrap().time();
        hosts[vanishes].crash();
        sim.advance_to(refreshed + seconds(after - 1));
        assert_eq!(survivor.ended(), []);
        sim.advance_to(refreshed + seconds(after + 1));
        assert_eq!(survivor.ended(), [reason]);
        sim.finish();
    }
}

#[test]
fn call_with_a_peer_that_has_no_timers_stands_for_a_day_and_ends_when_it_vanishes() {
    let (sim, alice, bob) = plain();
    let mut last = call_in(&alice, &bob, "");
    let mut samples = Vec::new();
    for round in 0..96 {
        // The first copy of every third check is lost, and so is the first ACK of the next.
        match round % 3 {
            0 => sim.drop("INVITE"),
            1 => sim.drop("ACK"),
            _ => {}
        }
        last = bob.respond(&bob.expect("INVITE"), "200", "", &sdp("bob", 1));
        if bob.take().is_none() {
            bob.resend(&last);
            bob.expect("ACK");
        }
        samples.push(at_rest(&sim, &alice));
    }
    assert!(sim.now() >= Instant::ZERO + 24 * HOUR);
    assert!(samples.iter().all(|sample| *sample == samples[0]), "{samples:?}");

    bob.crash();
    sim.advance_to(last.time() + seconds(931));
    assert_eq!(alice.ended(), []);
    sim.advance(seconds(2));
    assert_eq!(alice.ended(), [EndReason::DialogLost(Failure::Timeout)]);
    sim.finish();
}

/// Two endpoints on a wire that loses every seventh datagram. The simulator keeps a record of its
/// run, so the heap is measured without it. Bob is also Alice's registrar.
struct Wire {
    ends: [(Endpoint, Outbox); 2],
    now: Instant,
    datagrams: u32,
    refreshes: u32,
}

impl Wire {
    fn run_until(&mut self, until: Instant) {
        while self.now < until {
            while self.carry(0) | self.carry(1) {}
            self.now = self.ends.iter().filter_map(|end| end.0.next_deadline()).min().unwrap();
            for (endpoint, out) in &mut self.ends {
                endpoint.handle(self.now, Input::Deadline, out);
            }
        }
    }

    /// Takes what one end has to say, and says whether any of it was a datagram.
    fn carry(&mut self, from: usize) -> bool {
        let [(sender, out), (receiver, its)] =
            self.ends.get_disjoint_mut([from, 1 - from]).unwrap();
        while let Some(event) = out.next_event() {
            let mut cx = sender.at(self.now, out);
            match event {
                Event::Incoming { call, .. } => cx.answer(call, sdp("bob", 1)).unwrap(),
                Event::Request { inbound, .. } => {
                    cx.respond(inbound, Reply::new(Status::OK).header("Expires", "600")).unwrap();
                }
                Event::Registered { .. } | Event::Updated { .. } => self.refreshes += 1,
                _ => {}
            }
        }
        let before = self.datagrams;
        for action in out.actions() {
            let Action::SendDatagram { local, remote, bytes } = action else {
                panic!("{action:?}")
            };
            self.datagrams += 1;
            if !self.datagrams.is_multiple_of(7) {
                receiver.handle(
                    self.now,
                    Input::Datagram { local: remote, remote: local, bytes },
                    its,
                );
            }
        }
        self.datagrams > before
    }
}

#[test]
fn heap_does_not_grow_in_a_day_of_refreshes() {
    let ends = [1, 2].map(|host| {
        let listener = Listener::new(Transport::Udp, ([192, 0, 2, host], 5060).into());
        let config = Config::default().listen(listener).allow(Method::REGISTER);
        (Endpoint::new(config, [host; 32]), Outbox::new())
    });
    let mut wire = Wire { ends, now: Instant::ZERO, datagrams: 0, refreshes: 0 };
    let (alice, out) = &mut wire.ends[0];
    let (mut alice, bob) = (alice.at(Instant::ZERO, out), || "sip:bob@192.0.2.2".parse().unwrap());
    alice.register(Registration::new(bob())).unwrap();
    alice.dial(Invite::to(bob()).offer(sdp("alice", 1))).unwrap();

    // Buffers reach their size on the first day. Each day ends while nothing is in flight.
    let mut day = |number: u32| {
        wire.run_until(Instant::ZERO + number * 24 * HOUR);
        while wire.ends.iter().any(|end| end.0.gauges().transactions > 0) {
            wire.run_until(wire.now + seconds(1));
        }
    };
    day(1);
    let heap = allocation_counter::measure(|| day(2));
    assert!(heap.count_total > 0 && heap.bytes_current == 0, "{heap:?}");
    assert!(wire.refreshes > 2 * (2 * 96 + 144));
    assert!(wire.ends.iter().all(|end| end.0.gauges().calls == 1));
}
