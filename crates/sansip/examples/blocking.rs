//! Answers every call, on a plain thread: `cargo run --example blocking [IP:PORT]`.

use sansip::blocking::Builder;
use sansip::sdp::Capabilities;
use sansip::{Commands, Config, Event, Listener, Transport};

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
    let address = std::env::args().nth(1).unwrap_or("127.0.0.1:5060".into()).parse()?;
    let bound = Builder::new(config().listen(Listener::new(Transport::Udp, address))).bind()?;
    println!("listening on {}", bound.listeners()[0].address());
    Ok(bound.start(sansip::from_fn(on_event)).run(drop)?)
}
