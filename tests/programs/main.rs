//! Async programs in the simulator, and the handles of an agent there.

#![cfg(test)]

mod handles;
mod runtime;
mod vacuous;

use sansip::sdp::Capabilities;
use sansip::tokio::AgentBuilder;
use sansip::{Agent, Config};

fn capabilities(port: u16) -> Capabilities {
    Capabilities::telephony(([192, 0, 2, 100], port).into())
}

fn config() -> Config {
    Config::default().media(capabilities(4000))
}

fn agent() -> AgentBuilder {
    Agent::builder().listen("127.0.0.1:5060").media(capabilities(4000))
}

/// Answers each call, also one that replaces another, and keeps it.
async fn answer_calls(agent: AgentBuilder) -> Result<(), sansip::tokio::Error> {
    let agent = agent.start().await?;
    while let Some(incoming) = agent.incoming().await {
        let call = incoming.accept().await?;
        tokio::spawn(async move { call.ended().await });
    }
    Ok(())
}
