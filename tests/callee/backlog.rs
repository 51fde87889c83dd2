//! An application that does not read its events. The simulator always does, so this has none.

use sansip_endpoint::{Action, Config, Endpoint, Event, Input, Instant, Invite, Listener};
use sansip_endpoint::{Outbox, Refusal, Transport};
use sansip_sim::sdp;

const MOST: usize = 4;

struct Side(Endpoint, Outbox);

impl Side {
    fn new(host: u8, config: Config) -> Self {
        let listener = Listener::new(Transport::Udp, ([192, 0, 2, host], 5060).into());
        Self(Endpoint::new(config.listen(listener), [host; 32]), Outbox::new())
    }

    /// Gives `other` so many copies of all that this side has sent.
    fn pass(&mut self, other: &mut Self, copies: usize) {
        for action in self.1.actions() {
            let Action::SendDatagram { local, remote, bytes } = action else { panic!() };
            for _ in 0..copies {
                let input = Input::Datagram { local: remote, remote: local, bytes };
                other.0.handle(Instant::ZERO, input, &mut other.1);
            }
        }
    }

    fn dial(&mut self, host: u8) -> sansip_endpoint::CallId {
        let invite = Invite::to(format!("sip:192.0.2.{host}").parse().unwrap());
        self.0.at(Instant::ZERO, &mut self.1).dial(invite.offer(sdp("caller", 1))).unwrap()
    }
}

fn pair() -> (Side, Side) {
    let limited = Config::default().limits(|limits| limits.with_events(MOST));
    (Side::new(1, Config::default()), Side::new(2, limited))
}

#[test]
fn calls_are_refused_while_events_are_unread_but_the_end_of_one_is_never_left_out() {
    let (mut alice, mut bob) = pair();
    let first = alice.dial(2);
    alice.pass(&mut bob, 1);
    let Some(Event::Incoming { call, .. }) = bob.1.next_event() else { panic!() };
    bob.0.at(Instant::ZERO, &mut bob.1).answer(call, sdp("bob", 1)).unwrap();
    bob.pass(&mut alice, 1);
    (0..20).for_each(|_| _ = alice.dial(2));
    alice.0.at(Instant::ZERO, &mut alice.1).hang_up(first).unwrap();
    alice.pass(&mut bob, 1);

    // The ACK has taken one place.
    let (counters, events) = (bob.0.counters(), Vec::from_iter(bob.1.events()));
    assert_eq!(Vec::from_iter(counters.refused()), [(Refusal::Overloaded, 17)]);
    assert_eq!((counters.events_withheld, events.len()), (17, MOST + 1));
    assert!(matches!(events.last(), Some(Event::Ended { .. })));

    alice.dial(2);
    alice.pass(&mut bob, 1);
    assert!(matches!(bob.1.next_event(), Some(Event::Incoming { .. })));
}

#[test]
fn endless_provisional_responses_are_only_counted() {
    let (mut alice, mut bob) = pair();
    bob.dial(1);
    bob.pass(&mut alice, 1);
    let Some(Event::Incoming { call, .. }) = alice.1.next_event() else { panic!() };
    alice.0.at(Instant::ZERO, &mut alice.1).ring(call).unwrap();
    alice.pass(&mut bob, 20);

    assert_eq!((bob.1.events().count(), bob.0.counters().events_withheld), (MOST, 16));
}

#[test]
fn events_that_are_not_taken_stay() {
    let (mut alice, mut bob) = pair();
    (0..2).for_each(|_| _ = alice.dial(2));
    alice.pass(&mut bob, 1);
    assert!(bob.1.events().next().is_some());
    assert_eq!(bob.1.events().count(), 1);
}

#[test]
fn node_gives_its_endpoint_back_with_its_calls() {
    let Side(endpoint, _) = Side::new(1, Config::default());
    let mut node = sansip_endpoint::Node::new(Instant::ZERO, endpoint, sansip::from_fn(|_, _| {}));
    let invite = Invite::to("sip:192.0.2.2".parse().unwrap());
    let call = node.act(Instant::ZERO, |_, cx| cx.dial(invite)).unwrap();
    assert!(node.into_parts().0.has_call(call));
}
