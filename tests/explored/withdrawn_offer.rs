//! A program with a fault that only a race shows: `accept(sdp).await?` drops the call when the
//! peer has cancelled its re-INVITE.

use sansip::sdp::{Capabilities, Session};
use sansip::tokio::{CallEvent, Incoming};

type Error = Box<dyn std::error::Error + Send + Sync>;

async fn serve(incoming: Incoming) -> Result<(), Error> {
    let mut media = Session::new(Capabilities::telephony("127.0.0.1:4000".parse()?), 1);
    let sdp = match incoming.offer() {
        Some(offer) => media.answer(offer)?,
        None => media.offer(),
    };
    let mut call = incoming.answer(sdp).await?;
    while let Some(event) = call.next_event().await {
        match event {
            CallEvent::Offer(offer) => {
                let sdp = match offer.description() {
                    Some(theirs) => media.answer(theirs),
                    None => Ok(media.offer()),
                };
                // Otherwise the offer is dropped, and so refused.
                if let Ok(sdp) = sdp {
                    offer.accept(sdp).await?;
                }
            }
            CallEvent::Answer { description, .. } => _ = media.take_answer(description)?,
            _ => {}
        }
    }
    println!("{}", call.ended().await);
    Ok(())
}

pub(crate) async fn main() -> Result<(), Error> {
    let agent = sansip::Agent::builder().listen("127.0.0.1:5060").start().await?;
    while let Some(incoming) = agent.incoming().await {
        tokio::spawn(serve(incoming));
    }
    Ok(())
}
