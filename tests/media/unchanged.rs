//! An unchanged offer in a call whose SDP is the application's.

use sansip::sim::{Host, Manual, Packet, Peer, Sim};
use sansip::{Config, Invite, Status};

use crate::{body, reinvite, theirs};

const OURS: &str = "v=0\r\no=alice 1 5 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\n\
                    m=audio 4000 RTP/AVP 0 8\r\n";

fn answered(sim: &Sim, config: Config, answer: &str) -> (Host<Manual>, Peer, Packet) {
    let (alice, bob) = (sim.manual("alice", config), sim.peer("bob"));
    alice.dial(Invite::to(bob.uri()).offer(OURS));
    let invite = bob.expect("INVITE");
    bob.respond(&invite, "200 OK", "Allow: INVITE, ACK, BYE, UPDATE", answer);
    bob.expect("ACK");
    alice.events();
    (alice, bob, invite)
}

#[test]
fn it_gets_our_last_description_also_after_a_refusal_and_a_migration() {
    let (sim, same) = (Sim::new(0), theirs(1, 6000, "8"));
    let (alice, bob, invite) = answered(&sim, Config::default(), &same);
    assert_eq!(body(&reinvite(&bob, &invite, &same, "200")), OURS);
    assert_eq!(alice.event_names(), ["Updated"]);

    // The version is the same, and only the content tells.
    bob.request_in(&invite, "UPDATE", "", &theirs(1, 6002, "8"));
    sim.settle();
    alice.refuse_offer(Status::NOT_ACCEPTABLE_HERE);
    bob.expect("488");
    alice.migrate();
    bob.request_in(&invite, "UPDATE", "", &same);
    assert_eq!(body(&bob.expect("200")), OURS);
}

#[test]
fn offer_that_returns_to_an_older_description_is_a_change() {
    let (sim, first) = (Sim::new(0), theirs(1, 6000, "8"));
    let (alice, bob, invite) = answered(&sim, Config::default(), &first);
    for offer in [theirs(2, 6002, "8"), first] {
        bob.request_in(&invite, "UPDATE", "", &offer);
        sim.settle();
        alice.migrate();
        alice.accept_offer(OURS);
        bob.expect("200");
    }
}

#[test]
fn our_offer_is_cut_down_where_it_is_no_valid_answer() {
    let (sim, same) = (Sim::new(0), theirs(1, 6000, "8|a=sendonly"));
    let (_alice, bob, invite) = answered(&sim, Config::default(), &same);
    let answer = body(&reinvite(&bob, &invite, &same, "200"));
    assert_eq!(answer, OURS.replace("0 8\r\n", "8\r\na=recvonly\r\n"));
}

#[test]
fn application_can_ask_for_it() {
    let (sim, same) = (Sim::new(0), theirs(1, 6000, "8"));
    let (alice, bob, invite) =
        answered(&sim, Config::default().answer_unchanged_offers(false), &same);
    bob.request_in(&invite, "INVITE", "", &same);
    sim.settle();
    assert_eq!(alice.event_names(), ["OfferReceived"]);
}
