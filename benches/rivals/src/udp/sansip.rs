//! One minimal application on each of sansip's drivers.

use anyhow::Result;
use sansip_endpoint::{Commands, Config, Event, Listener, Transport, from_fn};

use super::SDP;
use crate::process::ADDRESS;

pub fn on_std() -> Result<()> {
    Ok(sansip_std::run(config(), from_fn(answer))?)
}

pub async fn on_tokio() -> Result<()> {
    Ok(sansip_tokio::run(config(), from_fn(answer)).await?)
}

fn config() -> Config {
    Config::default().listen(Listener::new(Transport::Udp, ADDRESS))
}

fn answer(event: Event, commands: &mut Commands<'_>) {
    if let Event::Incoming { call, .. } = event
        && let Err(error) = commands.ring(call).and_then(|()| commands.answer(call, SDP))
    {
        eprintln!("cannot answer: {error}");
    }
}
