//! An INVITE that grows tenfold in one way, and then tenfold again: a callee takes it, answers it,
//! and holds the call until its timers have run out.

use std::hint::black_box;
use std::time::Duration;

use sansip_endpoint::{Config, Endpoint, Event, Input, Instant, Listener, Outbox, Transport};
use sansip_message::Limits;
use sansip_transport::ConnectionId;

use super::INVITE;
use crate::Job;
use crate::pair::address;

/// The jobs `linear/NAME/1`, `/10` and `/100`.
macro_rules! series {
    ($name:literal, $prepare:expr) => {{
        let job =
            |name, ten_times, prepare| Job { rounds: 4, ten_times, ..Job::new(name, prepare) };
        let (small, large) = (concat!("linear/", $name, "/1"), concat!("linear/", $name, "/10"));
        [
            job(small, None, || $prepare(1)),
            job(large, Some(small), || $prepare(10)),
            job(concat!("linear/", $name, "/100"), Some(large), || $prepare(100)),
        ]
    }};
}

pub(super) fn jobs() -> Vec<Job> {
    let all = [
        series!("headers", |times| callee(invite(times, 1, 1), usize::MAX)),
        series!("parameters", |times| callee(invite(1, times, 1), usize::MAX)),
        series!("body", |times| callee(invite(1, 1, times), usize::MAX)),
        series!("bytewise", |times| callee(invite(times, 1, times), 1)),
    ];
    all.into_iter().flatten().collect()
}

/// The usual INVITE, with so many times its list headers, its parameters and its body.
fn invite(headers: usize, parameters: usize, body: usize) -> Vec<u8> {
    let text = String::from_utf8_lossy(INVITE);
    let (head, sdp) = text.split_once("\r\n\r\n").unwrap_or_default();
    let (sdp, mut message) = (sdp.repeat(body), String::new());
    let more: String = (1..parameters).map(|n| format!(";p{n}=v;q{n}")).collect();
    for line in head.lines() {
        let (line, times) = match line.split_once(':').unwrap_or_default().0 {
            "Content-Length" => (format!("Content-Length: {}", sdp.len()), 1),
            "Via" => (line.replace("UDP", "TCP").replacen(';', &format!("{more};"), 1), headers),
            "Record-Route" => (line.replace('>', &format!("{more}>")), headers),
            "From" | "To" | "Contact" => (line.replace('>', &format!("{more}>{more}")), 1),
            "Allow" | "Supported" => (line.into(), headers),
            "User-Agent" => (line.replace("User", "X"), headers * 4),
            _ => (line.into(), 1),
        };
        message += &format!("{line}\r\n").repeat(times);
    }
    format!("{message}\r\n{sdp}").into_bytes()
}

/// The INVITE comes over TCP, in reads of that size.
fn callee(invite: Vec<u8>, read: usize) -> Box<dyn FnMut()> {
    let (local, remote, transport) = (address(201), address(101), Transport::Tcp);
    let config = Config::default().listen(Listener::new(transport, local));
    let config = config.transport(|it| it.message_limits(Limits::MAX));
    let (mut endpoint, mut out) = (Endpoint::new(config, [1; 32]), Outbox::new());
    let (mut now, mut round) = (Instant::ZERO, 0);
    Box::new(move || {
        round += 1;
        let connection = ConnectionId::accepted(round);
        endpoint.handle(now, Input::Accepted { connection, transport, local, remote }, &mut out);
        for bytes in invite.chunks(read) {
            endpoint.handle(now, Input::Received { connection, bytes }, &mut out);
        }
        let answered = match out.next_event() {
            Some(Event::Incoming { call, invite, .. }) => {
                Some(endpoint.at(now, &mut out).answer(call, invite.body()))
            }
            _ => None,
        };
        assert_eq!(answered, Some(Ok(())), "a refusal must not be measured as a call");
        while let Some(at) = endpoint.next_deadline() {
            // In long steps, so that the retransmissions are few.
            now = at.max(now + Duration::from_secs(60));
            endpoint.handle(now, Input::Deadline, &mut out);
        }
        black_box((out.actions().count(), out.events().count()));
    })
}
