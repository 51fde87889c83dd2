//! Places a call, on tokio: `cargo run -p sansip --example call --features tokio [URI]`.

use std::time::Duration;

use sansip::sdp::Capabilities;
use sansip::tokio::Error;
use sansip::{Agent, Invite, UriBuf};

async fn place_call(target: UriBuf) -> Result<(), Error> {
    let media = Capabilities::telephony(([127, 0, 0, 1], 4002).into());
    let agent = Agent::builder().listen("127.0.0.1:0").media(media).start().await?;
    let call = agent.call(Invite::to(target)).await?;
    println!("answered; send RTP to {:?}", call.media().and_then(|media| media.audio()?.remote()));
    _ = tokio::time::timeout(Duration::from_secs(1), call.ended()).await;
    call.hang_up().await;
    agent.shut_down().await
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let target = std::env::args().nth(1).unwrap_or("sip:bob@127.0.0.1".into());
    Ok(place_call(target.parse()?).await?)
}
