//! RFC 3261 §17.2.1, as amended by RFC 6026.

use std::time::Duration;

use sansip_message::Method;
use sansip_time::Timing;
use sansip_transaction::{Match, RespondError};

use crate::rig::Way::{Tcp, Udp};
use crate::rig::{BOTH, Clocked, End, Server, Way, quick, request, response, to_tagged};

fn ack() -> String {
    to_tagged(&request("ACK"), "bob")
}

fn responded(code: u16, way: Way, timing: Timing) -> Server {
    let mut server = Server::taking(&request("INVITE"), way, timing);
    server.respond(code).unwrap();
    server
}

#[test]
fn invite_may_go_without_a_100_for_200_ms_whatever_t1_is() {
    let server = Server::taking(&request("INVITE"), Udp, quick());
    assert_eq!(server.table.trying_delay(Method::INVITE), Duration::from_millis(200));
}

#[test]
fn every_provisional_response_is_sent_once() {
    for way in BOTH {
        let (mut server, codes) = (Server::new("INVITE", way), [100, 180, 180, 199]);
        assert_eq!(codes.map(|code| server.respond(code)), [Ok(()); 4]);
        assert_eq!(server.wire.sent(), codes.map(|code| response(code, "INVITE")));
        assert_eq!((server.deadline(), server.table.retransmissions()), (None, 0));
    }
}

#[test]
fn repeated_invite_gets_the_latest_provisional_response() {
    for way in BOTH {
        let mut server = Server::new("INVITE", way);
        assert_eq!((server.copy(), server.receive(&ack())), (Match::Absorbed, Match::Absorbed));
        assert!(server.wire.is_silent());
        server.respond(100).and(server.respond(183)).unwrap();
        server.wire.sent();
        assert_eq!(server.at(10).copy(), Match::Absorbed);
        server.at(20).repeat();
        assert_eq!(server.wire.times_of(&response(183, "INVITE")), [10, 20]);
        assert_eq!(server.table.retransmissions(), 2);
    }
}

#[test]
fn timer_g_doubles_from_t1_up_to_t2_until_timer_h_tells_the_user() {
    let usual = [0, 500, 1500, 3500, 7500, 11_500, 15_500, 19_500, 23_500, 27_500, 31_500];
    let other = [0, 100, 300, 700, 1400, 2100, 2800, 3500, 4200, 4900, 5600, 6300];
    for (timing, times, end) in [(Timing::default(), &usual[..], 32_000), (quick(), &other, 6400)] {
        let mut server = responded(300, Udp, timing);
        assert_eq!(server.run_out(), End::Timeout(end));
        assert_eq!(server.wire.times_of(&response(300, "INVITE")), times);
    }
}

#[test]
fn reliable_failure_is_sent_once_and_timer_h_still_runs() {
    let mut server = responded(699, Tcp, Timing::default());
    assert_eq!(server.run_out(), End::Timeout(32_000));
    assert_eq!(server.wire.times_of(&response(699, "INVITE")), [0]);
}

#[test]
fn repeated_invite_gets_the_failure_again_and_no_other_response_can_follow() {
    for way in BOTH {
        let mut server = responded(486, way, Timing::default());
        assert_eq!(server.at(10).copy(), Match::Absorbed);
        let others = [180, 200, 486].map(|code| server.respond(code));
        assert_eq!(others, [Err(RespondError::NotAllowed); 3]);
        assert_eq!(server.wire.times_of(&response(486, "INVITE")), [0, 10]);
        assert_eq!(server.run_out(), End::Timeout(32_000));
    }
}

#[test]
fn ack_stops_timers_g_and_h_and_copies_are_absorbed_until_timer_i_at_t4() {
    for (timing, t4) in [(Timing::default(), 5000), (quick(), 900)] {
        let mut server = responded(486, Udp, timing);
        assert!(server.table.awaits_ack(server.id));
        assert_eq!(server.table.unacknowledged(), 1);
        assert_eq!(server.at(50).receive(&ack()), Match::Absorbed);
        assert!(!server.table.awaits_ack(server.id));
        assert_eq!(server.table.unacknowledged(), 0);

        assert_eq!(server.at(800).receive(&ack()), Match::Absorbed);
        assert_eq!(server.copy(), Match::Absorbed);
        assert_eq!(server.respond(200), Err(RespondError::NotAllowed));
        assert_eq!(server.run_out(), End::Quiet(50 + t4));
        assert_eq!(server.wire.times_of(&response(486, "INVITE")), [0]);
        assert_eq!(server.receive(&ack()), Match::Ack);
    }
}

#[test]
fn timer_i_is_zero_on_a_reliable_path() {
    let mut server = responded(486, Tcp, Timing::default());
    assert_eq!(server.receive(&ack()), Match::Absorbed);
    assert_eq!(server.run_out(), End::Quiet(0));
}

#[test]
fn success_is_sent_once_and_copies_of_the_invite_are_absorbed_until_timer_l_at_64_t1() {
    for way in BOTH {
        for (timing, timer_l) in [(Timing::default(), 32_000), (quick(), 6400)] {
            let mut server = responded(200, way, timing);
            assert_eq!(server.at(timer_l - 1).copy(), Match::Absorbed);
            assert_eq!(server.run_out(), End::Quiet(timer_l));
            assert_eq!(server.respond(200), Err(RespondError::Terminated));
            assert_eq!(server.wire.times_of(&response(200, "INVITE")), [0]);
            assert!(matches!(server.copy(), Match::New(_)));
        }
    }
}

#[test]
fn accepted_sends_the_users_copies_of_the_2xx_and_passes_every_ack_up() {
    for way in BOTH {
        let mut server = responded(200, way, Timing::default());
        server.at(500).respond(200).unwrap();
        assert_eq!([180, 486].map(|code| server.respond(code)), [Err(RespondError::NotAllowed); 2]);
        assert_eq!((server.receive(&ack()), server.receive(&ack())), (Match::Ack, Match::Ack));
        assert_eq!(server.run_out(), End::Quiet(32_000));
        assert_eq!(server.wire.times_of(&response(200, "INVITE")), [0, 500]);
    }
}

#[test]
fn removed_server_transaction_leaves_nothing_and_its_request_is_new_again() {
    for code in [180, 200, 486] {
        let mut server = responded(code, Udp, Timing::default());
        let (table, id) = (&mut server.table, server.id);
        assert_eq!((table.len(), table.is_empty()), (1, false));
        *table.user_mut(id).unwrap() = "heir";
        assert_eq!((table.remove(id), table.remove(id)), (Some("heir"), None));
        assert_eq!((table.len(), table.user_mut(id)), (0, None));
        assert_eq!(server.run_out(), End::Quiet(0));
        assert!(matches!(server.copy(), Match::New(_)));
    }
}
