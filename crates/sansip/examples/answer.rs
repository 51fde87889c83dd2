//! Answers calls, on tokio: `cargo run --example answer --features tokio [IP:PORT]`.

use sansip::sdp::{Capabilities, Session};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    let address = std::env::args().nth(1).unwrap_or("127.0.0.1:5060".into());
    let agent = sansip::Agent::builder().listen(address).start().await?;
    println!("listening on {}", agent.listeners()[0].address());
    while let Some(incoming) = agent.incoming().await {
        let mut media = Session::new(Capabilities::telephony("127.0.0.1:4000".parse()?), 1);
        // An offer that does not suit us drops the call, and so rejects it.
        let Some(Ok(sdp)) = incoming.offer().map(|offer| media.answer(offer)) else { continue };
        let Ok(call) = incoming.answer(sdp).await else { continue };
        tokio::spawn(async move { println!("{}", call.ended().await) });
    }
    Ok(())
}
