//! A transaction that is saved and restored goes on as it would have.

use std::time::Duration;

use sansip_time::snapshot::Moment;
use sansip_time::{Instant, Timing};
use sansip_transaction::{Clients, Match, Servers};

use crate::rig::Way::Udp;
use crate::rig::{Client, Clocked, Server, parse, request};

const STATES: [(&str, &[u16]); 7] = [
    ("INVITE", &[]),
    ("INVITE", &[180]),
    ("INVITE", &[200]),
    ("INVITE", &[486]),
    ("BYE", &[]),
    ("BYE", &[100]),
    ("BYE", &[200]),
];

fn start() -> Moment {
    Moment::new(Instant::ZERO, Duration::ZERO)
}

#[test]
fn client_sends_and_waits_the_same_in_each_state() {
    for (method, responses) in STATES {
        let [mut stays, mut moves] = [(); 2].map(|()| Client::new(method, Udp));
        for &code in responses {
            assert!(stays.passes(code, method) && moves.passes(code, method));
        }
        let name = moves.table.name(moves.id);
        let (saved, flow, &user) = moves.table.save(moves.id, start()).unwrap();
        moves.table = Clients::new(Timing::default(), [2; 16]);
        moves.id = moves.table.restore(Instant::ZERO, saved, start(), flow, user);
        assert_eq!(moves.table.named(name), moves.id);
        assert!(moves.table.ids().eq([moves.id]));

        let [stays, moves] = [stays, moves].map(|mut client| {
            let passed = client.at(2000).passes(486, method);
            (passed, client.run_out(), client.wire.sent())
        });
        assert_eq!(stays, moves, "{method} after {responses:?}");
    }
}

#[test]
fn server_sends_and_waits_the_same_in_each_state() {
    for (method, responses) in STATES {
        let [mut stays, mut moves] = [(); 2].map(|()| Server::new(method, Udp));
        for server in [&mut stays, &mut moves] {
            assert!(!server.table.is_merged(server.id, &parse(&request(method))));
            responses.iter().for_each(|&code| server.at(4000).respond(code).unwrap());
        }
        let name = moves.table.name(moves.id);
        let (saved, flow, &user) = moves.table.save(moves.id, start()).unwrap();
        moves.table = Servers::new(Timing::default(), [2; 16]);
        moves.id = moves.table.restore(Instant::ZERO, saved, start(), flow, user);
        assert_eq!(moves.table.named(name), moves.id);
        assert!(moves.table.ids().eq([moves.id]));
        assert_eq!(moves.table.unacknowledged(), stays.table.unacknowledged());

        let [stays, moves] = [stays, moves].map(|mut server| {
            assert_eq!(server.at(5000).copy(), Match::Absorbed);
            (server.respond(603), server.run_out(), server.wire.sent())
        });
        assert_eq!(stays, moves, "{method} after {responses:?}");
    }
}
