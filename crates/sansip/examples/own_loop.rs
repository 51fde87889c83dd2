//! Answers every call, with a `UdpSocket` and no driver: `cargo run --example own_loop [IP:PORT]`.

use std::net::UdpSocket;
use std::time::Duration;

use sansip::sdp::Capabilities;
use sansip::transport::{Answer, Error};
use sansip::{Action, Commands, Config, Endpoint, Event, Input, Instant};
use sansip::{Listener, Outbox, Transport};

fn config() -> Config {
    Config::default().media(Capabilities::telephony(([127, 0, 0, 1], 4000).into()))
}

fn on_event(event: Event, cx: &mut Commands<'_>) {
    match event {
        // It fails only if the caller has just given up.
        Event::Incoming { call, .. } => _ = cx.accept(call),
        Event::Ended { reason, .. } => println!("{reason}"),
        _ => {}
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let socket = UdpSocket::bind(std::env::args().nth(1).unwrap_or("127.0.0.1:5060".into()))?;
    let local = socket.local_addr()?;
    println!("listening on {local}");

    let mut seed = [0; 32];
    getrandom::fill(&mut seed)?;
    let config = config().listen(Listener::new(Transport::Udp, local));
    let (mut endpoint, mut out) = (Endpoint::new(config, seed), Outbox::new());
    let (origin, mut buffer, mut failures) = (std::time::Instant::now(), vec![0; 65_535], vec![]);
    let now = || Instant::ZERO + origin.elapsed();

    loop {
        let wait = endpoint.next_deadline().map(|deadline| deadline - now());
        let wait = if failures.is_empty() { wait } else { Some(Duration::ZERO) };
        socket.set_read_timeout(wait.map(|wait| wait.max(Duration::from_millis(1))))?;
        if let Ok((length, remote)) = socket.recv_from(&mut buffer) {
            let bytes = &buffer[..length];
            endpoint.handle(now(), Input::Datagram { local, remote, bytes }, &mut out);
        }
        for input in failures.drain(..).chain([Input::Deadline]) {
            endpoint.handle(now(), input, &mut out);
        }

        while let Some(event) = out.next_event() {
            on_event(event, &mut endpoint.at(now(), &mut out));
        }

        for action in out.actions() {
            match action {
                Action::SendDatagram { remote, bytes, .. } => _ = socket.send_to(bytes, remote),
                // This loop has no connections and no DNS, and says so.
                Action::Connect { connection, .. } => {
                    failures.push(Input::Closed { connection, error: Some(Error::Refused) });
                }
                Action::Resolve { query } => {
                    failures.push(Input::Resolved { query, answer: Answer::Failed });
                }
                Action::Send { .. } | Action::Close { .. } => {}
            }
        }
    }
}
