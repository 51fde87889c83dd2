//! A B2BUA that routes by a look-up which is answered later, on tokio:
//! `cargo run --example b2bua --features b2bua,tokio [IP:PORT] [BOB'S URI]`.

use sansip::b2bua::{B2bua, BridgeId, Control, Incoming, Logic, Route, configure};
use sansip::tokio::{Builder, Driver};
use sansip::{Config, Listener, Status, Transport, UriBuf};

/// Asks the outside world where each called user is.
pub(crate) struct Directory;

impl Logic for Directory {
    type Timer = ();
    type Output = (BridgeId, String);
    type Input = (BridgeId, Option<UriBuf>);

    fn route(&mut self, call: Incoming, cx: &mut Control<'_, Self>) {
        cx.emit((call.bridge(), call.called_user().unwrap_or_default()));
    }

    fn input(&mut self, (bridge, found): Self::Input, cx: &mut Control<'_, Self>) {
        cx.route(bridge, found.map_or(Route::reject(Status::NOT_FOUND), Route::to));
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let argument = |index, default: &str| std::env::args().nth(index).unwrap_or(default.into());
    let listener = Listener::new(Transport::Udp, argument(1, "127.0.0.1:5060").parse()?);
    let bob: UriBuf = argument(2, "sip:bob@127.0.0.1:5070").parse()?;
    let bound = Builder::new(configure(Config::default().listen(listener))).bind()?;
    println!("listening on {}", bound.listeners()[0].address());

    let mut driver = Driver::spawn(bound, B2bua::new(Directory));
    while let Some((bridge, user)) = driver.next_output().await {
        let (handle, bob) = (driver.handle(), bob.clone());
        tokio::spawn(async move {
            // Your database query goes here. Other calls carry on meanwhile.
            tokio::time::sleep(std::time::Duration::from_millis(50)).await;
            handle.input((bridge, (user == "bob").then_some(bob))).await
        });
    }
    Ok(())
}
