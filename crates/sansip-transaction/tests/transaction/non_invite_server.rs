//! RFC 3261 §17.2.2, as amended by RFC 4320.

use std::time::Duration;

use sansip_message::{Method, Status};
use sansip_time::{Instant, Timing};
use sansip_transaction::{Match, RespondError};

use crate::rig::Way::{Tcp, Udp};
use crate::rig::{BOTH, Clocked, End, Server, quick, request, response};

#[test]
fn repeated_request_is_discarded_while_trying() {
    for way in BOTH {
        let mut server = Server::new("BYE", way);
        assert_eq!((server.copy(), server.deadline()), (Match::Absorbed, None));
        assert!(server.wire.is_silent());
    }
}

#[test]
fn unreliable_100_is_refused_until_the_clients_timer_e_is_reset_to_t2() {
    let flat = quick().with_t2(Duration::from_millis(100));
    for (timing, delay) in [(Timing::default(), 3500), (quick(), 700), (flat, 100)] {
        let mut server = Server::taking(&request("BYE"), Udp, timing);
        assert_eq!(server.table.trying_delay(Method::BYE), Duration::from_millis(delay));
        assert_eq!(server.at(delay - 1).respond(100), Err(RespondError::NotAllowed));
        assert_eq!(server.at(delay).respond(100), Ok(()));
        assert_eq!(server.wire.times_of(&response(100, "BYE")), [delay]);
    }
}

#[test]
fn every_100_is_sent_and_a_repeated_request_gets_it_again() {
    for (way, start) in [(Tcp, 0), (Udp, 3500)] {
        let mut server = Server::new("BYE", way);
        server.at(start).respond(100).unwrap();
        server.at(4000).respond(100).unwrap();
        assert_eq!(server.at(5000).copy(), Match::Absorbed);
        assert_eq!(server.wire.times_of(&response(100, "BYE")), [start, 4000, 5000]);
        assert_eq!(server.deadline(), None);
    }
}

#[test]
fn non_invite_request_gets_no_408_and_no_provisional_response_but_100() {
    for way in BOTH {
        let mut server = Server::new("BYE", way);
        for _trying_then_proceeding in 0..2 {
            let refused = [101, 180, 199, 408].map(|code| server.at(4000).respond(code));
            assert_eq!(refused, [Err(RespondError::NotAllowed); 4]);
            server.respond(100).unwrap();
            assert_eq!(server.wire.sent(), [response(100, "BYE")]);
        }
    }
}

#[test]
fn final_response_is_repeated_for_each_copy_and_never_replaced_until_timer_j_at_64_t1() {
    for (timing, timer_j) in [(Timing::default(), 32_000), (quick(), 6400)] {
        for (proceeding, code) in [(false, 200), (false, 699), (true, 200), (true, 300)] {
            let mut server = Server::taking(&request("BYE"), Udp, timing);
            assert!(!proceeding || server.at(4000).respond(100).is_ok());
            server.at(4000).wire.sent();
            server.respond(code).unwrap();
            let others = [100, 200, 500].map(|code| server.respond(code));
            assert_eq!(others, [Err(RespondError::NotAllowed); 3]);
            assert_eq!(server.at(5000).copy(), Match::Absorbed);
            assert_eq!(server.table.unacknowledged(), 0);
            assert_eq!(server.run_out(), End::Quiet(4000 + timer_j));
            assert_eq!(server.wire.times_of(&response(code, "BYE")), [4000, 5000]);
            assert!(matches!(server.copy(), Match::New(_)));
        }
    }
}

#[test]
fn timer_j_is_zero_on_a_reliable_path() {
    for codes in [&[200][..], &[100, 500]] {
        let mut server = Server::new("BYE", Tcp);
        assert!(codes.iter().all(|&code| server.respond(code).is_ok()));
        assert_eq!(server.wire.sent().len(), codes.len());
        assert_eq!(server.run_out(), End::Quiet(0));
        assert_eq!(server.respond(200), Err(RespondError::Terminated));
    }
}

#[test]
fn copies_of_a_request_whose_response_is_not_kept_go_to_the_user_until_timer_j() {
    let mut server = Server::new("BYE", Udp);
    let empty = server.table.respond(Instant::ZERO, server.id, Status::OK, b"", &mut |_, _| {});
    assert_eq!(empty, Err(RespondError::NotAllowed));
    assert_eq!(server.table.complete(Instant::ZERO, server.id), Ok(()));
    assert_eq!(server.respond(200), Err(RespondError::NotAllowed));
    assert!(matches!(server.at(31_999).copy(), Match::Again(_)));
    assert_eq!(server.table.retransmissions(), 1);
    assert!(server.wire.is_silent());
    assert!(matches!(server.at(32_000).copy(), Match::New(_)));

    let mut invite = Server::new("INVITE", Udp);
    assert_eq!(invite.table.complete(Instant::ZERO, invite.id), Err(RespondError::NotAllowed));
}

#[test]
fn debugging_shows_no_message() {
    let mut server = Server::new("BYE", Udp);
    server.respond(200).unwrap();
    assert_eq!(format!("{:?}", server.table), "Servers { len: 1, .. }");
}
