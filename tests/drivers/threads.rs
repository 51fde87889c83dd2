//! What may cross threads. The compiler checks these.

use sansip::{Application, blocking, redis, tokio};

fn send<T: Send>() {}

fn shared<T: Send + Sync>() {}

fn boxable<T: std::error::Error + Send + Sync + 'static>() {}

fn spawnable(_: impl Future + Send) {}

#[test]
fn endpoint_and_its_values_can_be_shared() {
    shared::<(sansip::Endpoint, sansip::Config, sansip::Event)>();
    shared::<(sansip::Invite, sansip::Reply, sansip::Request, sansip::Registration)>();
    shared::<(blocking::Packet<'_>, redis::Notice)>();
}

#[test]
fn errors_fit_a_box_that_can_be_shared() {
    boxable::<sansip::Error>();
    boxable::<sansip::SnapshotError>();
    boxable::<sansip::transport::Error>();
    boxable::<blocking::Error>();
    boxable::<blocking::SetupError>();
    boxable::<blocking::InputError<String>>();
    boxable::<tokio::Error>();
    boxable::<redis::Error>();
}

#[test]
fn handles_can_be_shared_even_if_their_inputs_cannot() {
    type Input = std::cell::Cell<u8>;
    shared::<(blocking::Handle<Input>, tokio::Handle<Input>, redis::Store)>();
    shared::<(tokio::Agent, tokio::Incoming, tokio::Dialing, tokio::Call, tokio::CallEvent)>();
    shared::<(tokio::Offer, tokio::Inbound, tokio::Account)>();
}

#[test]
fn drivers_and_builders_can_move() {
    fn with<A: Application<Timer: Send, Input: Send, Output: Send> + Send>() {
        send::<(sansip::Node<A>, blocking::Driver<A>, tokio::Driver<A>)>();
    }
    with::<sansip::RedirectServer>();
    send::<(blocking::Builder, blocking::Bound, tokio::AgentBuilder, redis::Builder)>();
}

#[test]
fn straight_line_code_can_be_spawned() {
    let _ = |invite, request, registration, change| {
        spawnable(async move {
            let agent = tokio::Agent::builder().start().await?;
            agent.register(registration).await?.unregister().await?;
            agent.request(request).await?;
            let mut call = agent.call(invite).await?;
            call.change(change).await?;
            call.next_event().await;
            call.ended().await;
            if let Some(incoming) = agent.incoming().await {
                incoming.answer("").await?.hang_up().await;
            }
            agent.shut_down().await
        });
    };
}
