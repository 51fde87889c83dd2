//! Whatever comes, in whatever order, the tables end up empty.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use sansip_message::{Headers, Method, Status};
use sansip_time::Instant;
use sansip_transaction::{Clients, Delivery, Key, Match, Servers};

use crate::rig::{BOTH, Way, parse, quick, request, response, to_tagged};

const CODES: [u16; 6] = [100, 180, 200, 302, 408, 603];

/// An action, the transaction that it is for, and its argument.
fn steps() -> impl Strategy<Value = Vec<(u8, usize, usize)>> {
    prop::collection::vec((0..8u8, 0..8usize, 0..CODES.len()), 0..60)
}

fn send(_: Way, bytes: &[u8]) {
    parse(str::from_utf8(bytes).unwrap());
}

fn method(which: usize) -> &'static str {
    ["INVITE", "BYE"][which % 2]
}

fn later(now: Instant, amount: usize) -> Instant {
    now + quick().t1() * 3u32.pow(amount as u32)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 128, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_order_of_responses_gives_each_client_one_outcome_and_leaves_nothing(steps in steps()) {
        let (mut table, mut now) = (Clients::new(quick(), [2; 16]), Instant::ZERO);
        let text = |which, text: String| text.replace("Kone", &format!("K{which}"));
        let ids: [_; 8] = std::array::from_fn(|which| {
            let request = text(which, request(method(which)));
            let key = Key::client(format!("z9hG4bK{which}").as_bytes(), parse(&request).method());
            table.start(now, key, request.as_bytes(), BOTH[which / 4], which, &mut send)
        });
        // The last counts for the CANCELs.
        let mut outcomes = [0; 9];
        let mut accepted = [false; 8];
        let closing = (0..8).map(|which| (0, which, 5));
        for (action, which, argument) in steps.into_iter().chain(closing) {
            match action {
                0..5 => {
                    let code = CODES[argument];
                    let response = text(which, response(code, method(which)));
                    let delivery = table.receive(now, &parse(&response), &mut send);
                    if matches!(delivery, Delivery::Passed(_) | Delivery::Last(_)) {
                        let another_fork = accepted[which] && code == 200;
                        prop_assert!(outcomes[which] == 0 || another_fork);
                        outcomes[which] += usize::from(code >= 200 && !another_fork);
                        accepted[which] |= code == 200 && method(which) == "INVITE";
                    }
                }
                5 => _ = table.cancel(now, ids[which], &Headers::new(), 8, &mut send),
                6 => now = later(now, argument),
                _ => table.expire(now, &mut send).into_iter().for_each(|user| outcomes[user] += 1),
            }
        }
        for _ in 0..200 {
            now = now.max(table.next_deadline().unwrap_or(now));
            table.expire(now, &mut send).into_iter().for_each(|user| outcomes[user] += 1);
        }
        prop_assert_eq!(&outcomes[..8], [1; 8]);
        prop_assert_eq!((table.len(), table.next_deadline()), (0, None));
    }

    #[test]
    fn any_order_of_requests_and_responses_leaves_no_server_behind(steps in steps()) {
        let (mut table, mut now) = (Servers::new(quick(), [2; 16]), Instant::ZERO);
        // Half of the branches lack the cookie.
        let text = |which: usize, method| {
            let cookie = ["z9hG4bK", ""][which / 2 % 2];
            request(method).replace("z9hG4bKone", &format!("{cookie}{which}"))
        };
        let mut ids = Vec::new();
        for (action, which, argument) in steps {
            let id = ids.iter().rev().nth(which % 3).copied();
            match (action, id) {
                (0 | 1, _) => {
                    let text = text(which, method(which));
                    if let Match::New(key) = table.receive(now, &parse(&text), &mut send) {
                        ids.push(table.start(now, key, BOTH[which / 4], ()));
                        table.is_merged(ids[ids.len() - 1], &parse(&text));
                    }
                }
                (2, _) => _ = table.receive(now, &parse(&to_tagged(&text(which, "ACK"), "bob")), &mut send),
                (3 | 4, Some(id)) => {
                    let (status, response) = (Status::new(CODES[argument]).unwrap(), response(CODES[argument], "INVITE"));
                    _ = table.respond(now, id, status, response.as_bytes(), &mut send);
                }
                (5, Some(id)) => _ = table.remove(id),
                (6, _) => now = later(now, argument),
                _ => _ = table.expire(now, &mut send),
            }
            let awaiting = ids.iter().filter(|&&id| table.awaits_ack(id)).count();
            prop_assert_eq!(table.unacknowledged(), awaiting);
        }
        for &id in &ids {
            _ = table.respond(now, id, Status::DECLINE, response(603, "INVITE").as_bytes(), &mut send);
        }
        for _ in 0..200 {
            now = now.max(table.next_deadline().unwrap_or(now));
            table.expire(now, &mut send);
        }
        prop_assert_eq!((table.len(), table.unacknowledged(), table.next_deadline()), (0, 0, None));
        for method in [Method::INVITE, Method::BYE] {
            let text = request(method.as_str());
            let id = table.start(now, Key::server(&parse(&text)), Way::Udp, ());
            prop_assert!(!table.is_merged(id, &parse(&text)));
        }
    }
}
