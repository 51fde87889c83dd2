//! Answers calls, on tokio: `cargo run --example answer --features tokio [IP:PORT]`.

use sansip::sdp::Capabilities;
use sansip::tokio::{Call, CallEvent, Error};

async fn answer_calls(address: String) -> Result<(), Error> {
    let media = Capabilities::telephony(([127, 0, 0, 1], 4000).into());
    let agent = sansip::Agent::builder().listen(address).media(media).start().await?;
    println!("listening on {}", agent.listeners()[0].address());
    while let Some(incoming) = agent.incoming().await {
        tokio::spawn(follow(incoming.accept().await?));
    }
    Ok(())
}

async fn follow(mut call: Call) {
    while let Some(event) = call.next_event().await {
        if let (CallEvent::MediaChanged, Some(media)) = (event, call.media()) {
            // While the caller holds the call, there is nowhere to send.
            let audio = media.audio().filter(|audio| audio.direction().sends());
            eprintln!("send RTP to {:?}", audio.and_then(|audio| audio.remote()));
        }
    }
    println!("{}", call.ended().await);
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    Ok(answer_calls(std::env::args().nth(1).unwrap_or("127.0.0.1:5060".into())).await?)
}
