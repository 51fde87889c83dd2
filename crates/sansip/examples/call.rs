//! Places a call, on tokio: `cargo run -p sansip --example call --features tokio [URI]`.

use std::time::Duration;

use sansip::sdp::{Capabilities, Session};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let target = std::env::args().nth(1).unwrap_or("sip:bob@127.0.0.1".into());
    let agent = sansip::Agent::builder().listen("127.0.0.1:0").start().await?;
    let mut media = Session::new(Capabilities::telephony("127.0.0.1:4002".parse()?), 1);
    let call = agent.call(sansip::Invite::to(target.parse()?).offer(media.offer())).await?;
    media.take_answer(call.peer_answer().ok_or("the callee gave no answer")?.as_bytes())?;
    println!("answered; send RTP to {:?}", media.audio().and_then(|audio| audio.remote()));
    _ = tokio::time::timeout(Duration::from_secs(1), call.ended()).await;
    call.hang_up().await;
    Ok(agent.shut_down().await?)
}
