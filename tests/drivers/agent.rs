//! The handles on tokio, and what dropping them does.

use std::time::Duration;

use sansip::tokio::{Call, CallEvent, Dialing, Error, Incoming, Offer};
use sansip::{Agent, Change, EndReason, Event, Failure, HeaderName, Invite, Method, Registration};
use sansip::{Reply, Request, Status, Timing, UriBuf};
use tokio::time::timeout;

use crate::peer::{PATIENCE, SDP};

fn sdp(version: u32) -> String {
    SDP.replace("o=- 1 1", &format!("o=- 1 {version}"))
}

struct Pair {
    alice: Agent,
    bob: Agent,
}

/// Runs a test with two agents, and checks that both can shut down afterwards.
fn with_pair(test: impl AsyncFnOnce(&Pair)) {
    let agent = || {
        let methods = [Method::INFO, Method::MESSAGE, Method::REGISTER];
        let builder = Agent::builder().listen("127.0.0.1:0");
        let builder =
            builder.config(|config| methods.into_iter().fold(config, sansip::Config::allow));
        builder.driver(|driver| driver.stop_timeout(PATIENCE * 9)).start()
    };
    let run = async {
        let pair = Pair { alice: agent().await.unwrap(), bob: agent().await.unwrap() };
        test(&pair).await;
        pair.alice.shut_down().await.unwrap();
        pair.bob.shut_down().await.unwrap();
    };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    runtime.block_on(async { timeout(PATIENCE, run).await }).unwrap();
}

fn uri(agent: &Agent) -> UriBuf {
    format!("sip:bob@{}", agent.listeners()[0].address()).parse().unwrap()
}

impl Pair {
    async fn ringing(&self) -> (Dialing, Incoming) {
        let mut dialing = self.alice.dial(Invite::to(uri(&self.bob)).offer(sdp(1))).await.unwrap();
        let incoming = self.bob.incoming().await.unwrap();
        incoming.ring().await.unwrap();
        let Some(CallEvent::Progress { status, response, .. }) = dialing.next_event().await else {
            panic!()
        };
        assert_eq!((status, response.status()), (Status::RINGING, Some(Status::RINGING)));
        (dialing, incoming)
    }

    async fn talking(&self) -> (Call, Call) {
        let (dialing, incoming) = self.ringing().await;
        let at_bob = incoming.answer(sdp(2)).await.unwrap();
        (dialing.answered().await.unwrap(), at_bob)
    }
}

async fn next_offer(call: &mut Call) -> Offer {
    loop {
        if let CallEvent::Offer(offer) = call.next_event().await.unwrap() {
            return offer;
        }
    }
}

#[track_caller]
fn failed_with<T: std::fmt::Debug>(result: Result<T, Error>) -> Status {
    match result {
        Err(Error::Failed { failure: Failure::Status(status), .. })
        | Err(Error::Ended { reason: EndReason::Failed(Failure::Status(status)), .. }) => status,
        other => panic!("{other:?}"),
    }
}

#[test]
fn early_media_answer_stays_with_the_call() {
    with_pair(async |pair| {
        let (dialing, incoming) = pair.ringing().await;
        assert_eq!(incoming.offer(), Some(sdp(1).as_bytes()));
        incoming.progress(Reply::new(Status::SESSION_PROGRESS).sdp(sdp(2))).await.unwrap();
        let at_bob = incoming.answer(Status::OK).await.unwrap();
        let at_alice = dialing.answered().await.unwrap();
        assert_eq!(at_alice.peer_answer().unwrap().as_bytes(), sdp(2).as_bytes());
        at_bob.hang_up().await;
        assert_eq!(at_alice.ended().await, EndReason::PeerHungUp);
    });
}

#[test]
fn early_answer_names_the_fork_of_its_response() {
    with_pair(async |pair| {
        let (mut dialing, incoming) = pair.ringing().await;
        incoming.progress(Reply::new(Status::SESSION_PROGRESS).sdp(sdp(2))).await.unwrap();
        let Some(CallEvent::Answer { fork: early, .. }) = dialing.next_event().await else {
            panic!()
        };
        let Some(CallEvent::Progress { fork, status, .. }) = dialing.next_event().await else {
            panic!()
        };
        assert_eq!((fork, status), (Some(early), Status::SESSION_PROGRESS));
        assert_eq!(early.call(), dialing.id());
    });
}

#[test]
fn rejection_reaches_the_caller() {
    with_pair(async |pair| {
        let (dialing, incoming) = pair.ringing().await;
        incoming.reject(Status::BUSY_HERE).await.unwrap();
        assert_eq!(failed_with(dialing.answered().await), Status::BUSY_HERE);
    });
}

#[test]
fn dropping_an_incoming_call_rejects_it() {
    with_pair(async |pair| {
        let (dialing, _) = pair.ringing().await;
        assert!(failed_with(dialing.answered().await).is_failure());
    });
}

#[test]
fn timeout_around_a_dial_cancels_it() {
    with_pair(async |pair| {
        let (dialing, incoming) = pair.ringing().await;
        assert!(timeout(Duration::ZERO, dialing.answered()).await.is_err());
        assert_eq!(incoming.ended().await, EndReason::Cancelled);
        let late = incoming.answer(SDP).await;
        assert!(matches!(late, Err(Error::Command(sansip::Error::NoSuchCall))), "{late:?}");
    });
}

#[test]
fn dropping_a_call_hangs_up_even_when_the_queue_is_full() {
    with_pair(async |pair| {
        let (at_alice, at_bob) = pair.talking().await;
        let mut context = std::task::Context::from_waker(std::task::Waker::noop());
        for _ in 0..2_000 {
            let job = std::pin::pin!(tokio::task::unconstrained(pair.alice.act(|_| ())));
            assert!(job.poll(&mut context).is_pending());
        }
        drop(at_alice);
        assert_eq!(at_bob.ended().await, EndReason::PeerHungUp);
    });
}

#[test]
fn late_offer_is_answered_in_the_ack() {
    with_pair(async |pair| {
        let dialing = pair.alice.dial(Invite::to(uri(&pair.bob))).await.unwrap();
        let incoming = pair.bob.incoming().await.unwrap();
        assert_eq!(incoming.offer(), None);
        let mut at_bob = incoming.answer(sdp(1)).await.unwrap();
        let mut at_alice = dialing.answered().await.unwrap();
        let offer = next_offer(&mut at_alice).await;
        assert_eq!(offer.description().unwrap().as_bytes(), sdp(1).as_bytes());
        offer.accept(sdp(2)).await.unwrap();
        let Some(CallEvent::Answer { description: answer, .. }) = at_bob.next_event().await else {
            panic!()
        };
        assert_eq!(
            (answer.message().method(), answer.as_bytes()),
            (Method::ACK, sdp(2).as_bytes())
        );
    });
}

#[test]
fn change_gets_the_answer_or_the_refusal_of_a_dropped_offer() {
    with_pair(async |pair| {
        let (at_alice, mut at_bob) = pair.talking().await;
        let change = tokio::spawn(at_alice.change(Change::offer(sdp(3))));
        next_offer(&mut at_bob).await.accept(sdp(4)).await.unwrap();
        assert_eq!(change.await.unwrap().unwrap().unwrap().as_bytes(), sdp(4).as_bytes());

        let change = tokio::spawn(at_alice.change(Change::offer(sdp(5))));
        drop(next_offer(&mut at_bob).await);
        assert_eq!(failed_with(change.await.unwrap()), Status::NOT_ACCEPTABLE_HERE);
    });
}

#[test]
fn waiting_for_the_end_refuses_offers() {
    with_pair(async |pair| {
        let (at_alice, at_bob) = pair.talking().await;
        let ended = tokio::spawn(async move { at_bob.ended().await });
        let change = at_alice.change(Change::offer(sdp(3))).await;
        assert_eq!(failed_with(change), Status::NOT_ACCEPTABLE_HERE);
        at_alice.hang_up().await;
        assert_eq!(ended.await.unwrap(), EndReason::PeerHungUp);
    });
}

#[test]
fn request_in_a_call_goes_to_its_handle() {
    with_pair(async |pair| {
        let (at_alice, mut at_bob) = pair.talking().await;
        let response = tokio::spawn(at_alice.request(Request::new(Method::INFO)));
        let Some(CallEvent::Request(info)) = at_bob.next_event().await else { panic!() };
        assert_eq!(info.request().method(), Method::INFO);
        info.respond(Status::OK).await.unwrap();
        assert_eq!(response.await.unwrap().unwrap().status(), Some(Status::OK));
    });
}

#[test]
fn request_in_a_call_without_a_handle_is_an_event_of_the_agent() {
    with_pair(async |Pair { alice, bob }| {
        let invite = Invite::to(uri(bob)).offer(SDP);
        alice.act(|cx| cx.dial(invite)).await.unwrap().unwrap();
        let at_bob = bob.incoming().await.unwrap().answer(SDP).await.unwrap();
        let respond = async {
            loop {
                if let Event::Request { inbound, .. } = alice.next_event().await.unwrap() {
                    return alice.act(move |cx| cx.respond(inbound, Status::OK)).await;
                }
            }
        };
        let (response, _) =
            tokio::try_join!(at_bob.request(Request::new(Method::INFO)), respond).unwrap();
        assert_eq!(response.status(), Some(Status::OK));
    });
}

#[test]
fn outcome_of_a_change_that_no_handle_made_is_an_event_of_the_agent() {
    with_pair(async |pair| {
        let (at_alice, mut at_bob) = pair.talking().await;
        let id = at_alice.id();
        let change = |version| pair.alice.act(move |cx| cx.change(id, Change::offer(sdp(version))));
        change(3).await.unwrap().unwrap();
        next_offer(&mut at_bob).await.accept(sdp(4)).await.unwrap();
        assert!(matches!(pair.alice.next_event().await, Some(Event::ChangeSucceeded { .. })));

        change(5).await.unwrap().unwrap();
        drop(next_offer(&mut at_bob).await);
        assert!(matches!(pair.alice.next_event().await, Some(Event::ChangeFailed { .. })));
    });
}

#[test]
fn dropping_a_request_fails_it() {
    with_pair(async |Pair { alice, bob }| {
        let request = alice.request(Request::new(Method::MESSAGE).to(uri(bob)));
        let (response, ()) = tokio::join!(request, async { drop(bob.next_request().await) });
        assert_eq!(failed_with(response), Status::SERVER_INTERNAL_ERROR);
    });
}

#[test]
fn refusal_is_an_event_of_the_agent() {
    with_pair(async |Pair { alice, bob }| {
        let status = failed_with(alice.request(Request::new(Method::PUBLISH).to(uri(bob))).await);
        let event = bob.next_event().await;
        assert!(matches!(event, Some(Event::Refused { status: sent, .. }) if sent == status));
    });
}

/// Grants the next REGISTER, and gives whether it removes the contact.
async fn grant(registrar: &Agent, seconds: &str) -> bool {
    let register = registrar.next_request().await.unwrap();
    let text = String::from_utf8_lossy(register.request().as_bytes()).to_lowercase();
    let contact = register.request().header(HeaderName::CONTACT).unwrap().to_string();
    let reply = Reply::new(Status::OK).contact(contact.parse().unwrap()).header("Expires", seconds);
    register.respond(reply).await.unwrap();
    text.contains("expires: 0\r\n") || text.contains("expires=0")
}

#[test]
fn account_is_unregistered_on_request_and_when_dropped() {
    with_pair(async |Pair { alice, bob }| {
        let register = || alice.register(Registration::new(uri(bob)));
        let (Ok(account), false) = tokio::join!(register(), grant(bob, "600")) else { panic!() };
        assert!(account.status().is_ok());
        assert!(matches!(tokio::join!(account.unregister(), grant(bob, "600")), (Ok(()), true)));

        assert!(matches!(tokio::join!(register(), grant(bob, "600")), (Ok(_), false)));
        assert!(grant(bob, "600").await);
    });
}

#[test]
fn account_tells_of_each_refresh_until_the_shutdown() {
    with_pair(async |Pair { alice, bob }| {
        let (account, _) =
            tokio::join!(alice.register(Registration::new(uri(bob))), grant(bob, "1"));
        let mut account = account.unwrap();
        let (status, _) = tokio::join!(account.next_status(), grant(bob, "600"));
        assert_eq!(status, Some(Ok(Duration::from_secs(600))));

        assert!(matches!(tokio::join!(alice.shut_down(), grant(bob, "0")), (Ok(()), true)));
        assert_eq!(account.next_status().await, Some(Err(Failure::Abandoned)));
        assert_eq!(account.next_status().await, None);
    });
}

#[test]
fn shutdown_ends_calls_and_every_wait() {
    with_pair(async |pair| {
        let (at_alice, at_bob) = pair.talking().await;
        pair.alice.shut_down().await.unwrap();
        assert_eq!(at_alice.ended().await, EndReason::ShutDown);
        assert_eq!(at_bob.ended().await, EndReason::PeerHungUp);
        assert!(pair.alice.incoming().await.is_none());
        assert!(matches!(pair.alice.dial(Invite::to(uri(&pair.bob))).await, Err(Error::Stopped)));
    });
}

#[test]
fn dropping_the_last_agent_hangs_up() {
    with_pair(async |Pair { bob, .. }| {
        let carol = Agent::builder().listen("tcp:127.0.0.1:0").listen("udp:127.0.0.1:0");
        let carol = carol.start().await.unwrap();
        let dialing = carol.dial(Invite::to(uri(bob)).offer(SDP)).await.unwrap();
        let at_bob = bob.incoming().await.unwrap().answer(SDP).await.unwrap();
        let _kept = dialing.answered().await.unwrap();
        drop(carol);
        assert_eq!(at_bob.ended().await, EndReason::PeerHungUp);
    });
}

#[tokio::test]
async fn application_that_reads_nothing_delays_no_retransmission() {
    let timing = Timing::default().with_t1(Duration::from_millis(20));
    let alice = Agent::builder().listen("udp:127.0.0.1:0").config(|it| it.timing(timing));
    let (alice, silent) =
        (alice.start().await.unwrap(), tokio::net::UdpSocket::bind("127.0.0.1:0"));
    let (silent, mut buffer) = (silent.await.unwrap(), [0; 2048]);
    // More events than any queue holds.
    for _ in 0..3_000 {
        silent.send_to(b"noise", alice.listeners()[0].address()).await.unwrap();
    }
    let target = format!("sip:{}", silent.local_addr().unwrap()).parse().unwrap();
    let _dialing = alice.dial(Invite::to(target)).await.unwrap();
    for _ in 0..3 {
        timeout(PATIENCE, silent.recv(&mut buffer)).await.unwrap().unwrap();
        assert!(buffer.starts_with(b"INVITE "));
    }
}

#[tokio::test]
async fn listener_that_does_not_parse_is_quoted() {
    let error = Agent::builder().listen("sctp:127.0.0.1:0").start().await.unwrap_err();
    assert!(error.to_string().starts_with("cannot listen on \"sctp:127.0.0.1:0\": write"));
}

#[test]
fn refusals_are_bounded_and_count_as_lost_only_once_somebody_reads() {
    with_pair(async |Pair { alice, bob }| {
        for lost in [0, 519] {
            for _ in 0..520 {
                assert!(alice.request(Request::new(Method::SUBSCRIBE).to(uri(bob))).await.is_err());
            }
            assert_eq!(bob.lost_events(), lost);
            assert!(matches!(bob.next_event().await, Some(Event::Refused { .. })));
        }
    });
}

#[test]
fn request_that_finds_the_queue_full_is_counted_and_told_to_come_back() {
    with_pair(async |Pair { alice, bob }| {
        let send = || {
            let request = Request::new(Method::MESSAGE).to(uri(bob));
            alice.act(|cx| cx.send(request))
        };
        for _ in 0..=1024 {
            send().await.unwrap().unwrap();
        }
        let Some(Event::Response { response: Some(response), .. }) = alice.next_event().await
        else {
            panic!()
        };
        assert_eq!(response.status(), Some(Status::SERVICE_UNAVAILABLE));
        assert!(response.header_named("retry-after").is_some());
        assert_eq!(bob.lost_events(), 1);
        for _ in 0..1024 {
            drop(bob.next_request().await);
        }
    });
}
