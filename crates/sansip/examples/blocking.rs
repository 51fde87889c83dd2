//! Answers every call, on a plain thread: `cargo run --example blocking [IP:PORT]`.

use sansip::blocking::Builder;
use sansip::sdp::{Capabilities, Session};
use sansip::{Config, Event, Listener, Status, Transport};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let address = std::env::args().nth(1).unwrap_or("127.0.0.1:5060".into()).parse()?;
    let config = Config::default().listen(Listener::new(Transport::Udp, address));
    let bound = Builder::new(config).bind()?;
    println!("listening on {}", bound.listeners()[0].address());

    let capabilities = Capabilities::telephony("127.0.0.1:4000".parse()?);
    let application = sansip::from_fn(|event, cx| match event {
        Event::Incoming { call, invite, .. } => {
            let mut media = Session::new(capabilities.clone(), cx.random());
            _ = match invite.session_description().map(|offer| media.answer(offer)) {
                Some(Ok(sdp)) => cx.answer(call, sdp),
                _ => cx.reject(call, Status::NOT_ACCEPTABLE_HERE),
            };
        }
        Event::Ended { reason, .. } => println!("{reason}"),
        _ => {}
    });
    Ok(bound.start(application).run(drop)?)
}
