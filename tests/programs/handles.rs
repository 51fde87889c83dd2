//! What a program can do without `act`.

use std::time::Duration;

use sansip::sdp::Direction;
use sansip::sim::{Exploration, Sim, sdp};
use sansip::tokio::{CallEvent, Error};
use sansip::{Authenticator, Credentials, EndReason, Failure, Invite, Secret, Status, Transfer};
use tokio::time::sleep;

use crate::{agent, answer_calls, capabilities, config};

const SECOND: Duration = Duration::from_secs(1);

#[test]
fn both_ends_hold_and_resume_at_once_in_every_schedule() {
    async fn hold_and_resume(call: sansip::tokio::Call) -> Result<(), Error> {
        call.hold().await?;
        assert!(call.media().unwrap().is_holding());
        call.resume().await?;
        sleep(60 * SECOND).await;
        let direction = call.media().unwrap().audio().unwrap().direction();
        (direction == Direction::SendRecv).then_some(()).ok_or(Error::Stopped)
    }
    let race = Exploration::new("glare", |sim| {
        let bob = sim.spawn("bob", async {
            let agent = agent().start().await?;
            hold_and_resume(agent.incoming().await.ok_or(Error::Stopped)?.accept().await?).await
        });
        let target = bob.uri();
        let alice = sim.spawn("alice", async {
            let agent = agent().start().await?;
            hold_and_resume(agent.call(Invite::to(target)).await?).await
        });
        sim.advance(30 * SECOND);
        // Only a message that is 33 s late keeps them from finishing.
        if !sim.ladder().contains("held") {
            sim.advance(60 * SECOND);
            assert_eq!((alice.result(), bob.result()), (Some(Ok(())), Some(Ok(()))));
        }
        [alice, bob].iter().for_each(|it| it.allow_errors());
    });
    assert!(race.run(1).unwrap().schedules() > 80);
}

/// Answers one call, follows its transfer to anybody but `premium`, and keeps the new call.
async fn transferee() -> Result<(), Error> {
    let agent = agent().accept_transfers().start().await?;
    let mut call = agent.incoming().await.ok_or(Error::Stopped)?.accept().await?;
    while let Some(event) = call.next_event().await {
        if let CallEvent::Transfer(transfer) = event
            && transfer.target().as_uri().user().is_some_and(|user| user != "premium")
            && let Some(dialing) = transfer.follow().await?
            && let Ok(new) = dialing.answered().await
        {
            new.ended().await;
        }
    }
    Ok(())
}

#[test]
fn blind_and_attended_transfers_give_their_outcomes() {
    let sim = Sim::new(0);
    let bob = sim.spawn("bob", transferee()).uri();
    let carol = sim.spawn("carol", answer_calls(agent().accept_transfers()));
    let (premium, target) = (carol.uri_of("premium"), carol.uri());
    let alice = sim.spawn("alice", async move {
        let agent = agent().start().await?;
        let call = agent.call(Invite::to(bob)).await?;
        let refused = call.transfer(Transfer::to(premium)).await;
        assert!(matches!(
            refused,
            Err(Error::Failed { failure: Failure::Status(Status::DECLINE), .. })
        ));
        let consultation = agent.call(Invite::to(target)).await?;
        assert_eq!(call.transfer(Transfer::replacing(consultation.id())).await?, Status::OK);
        assert_eq!(consultation.ended().await, EndReason::PeerHungUp);
        assert_eq!(agent.lost_events(), 0);
        Ok::<_, Error>(())
    });
    sim.advance(10 * SECOND);
    assert_eq!(alice.result(), Some(Ok(())));
    assert_eq!(carol.endpoint(|endpoint| endpoint.calls().count()), 1);
    sim.finish();
}

#[test]
fn keys_come_in_order_and_an_info_without_one_is_answered() {
    let sim = Sim::new(0);
    let bob = sim.spawn("bob", async {
        let agent = agent().start().await?;
        let mut call = agent.incoming().await.ok_or(Error::Stopped)?.accept().await?;
        sleep(SECOND).await;
        assert_eq!([call.next_key().await, call.next_key().await], [Some('5'), Some('#')]);
        assert!(matches!(call.send_key('x').await, Err(Error::Command(_))));
        call.send_key('*').await
    });
    let alice = sim.peer("alice");
    alice.request(&bob, "INVITE", "", &sdp("alice", 1));
    let ok = alice.expect("200");
    alice.ack(&ok, "", "");
    for (headers, body, status) in [
        ("Content-Type: application/dtmf-relay", "Signal=5\r\n", "200"),
        ("", "", "200"),
        ("Content-Type: application/dtmf-relay", "Signal=?\r\n", "400"),
        ("Content-Type: application/dtmf", "#", "200"),
    ] {
        alice.request_in(&ok, "INFO", headers, body);
        alice.expect(status);
    }
    let info = alice.wait_for("INFO");
    assert!(info.text().contains("Signal=*"));
    alice.respond(&info, "200 OK", "", "");
    sim.settle();
    assert_eq!(bob.result(), Some(Ok(())));
}

#[test]
fn secrets_and_screening_have_handles() {
    let sim = Sim::new(0);
    let bob = sim.spawn("bob", async {
        let agent = agent().screen().look_up_secrets(Authenticator::new("test")).start().await?;
        let (secrets, doorman) = (agent.clone(), agent.clone());
        tokio::spawn(async move {
            while let Some(request) = secrets.next_secret_request().await {
                let secret = (request.user() == "ann").then(|| Secret::password("sesame"));
                request.verify(secret).await;
            }
        });
        tokio::spawn(async move {
            while let Some(screening) = doorman.next_screening().await {
                if screening.request().uri().and_then(|it| it.user()).is_some_and(|it| it == "bob")
                {
                    screening.admit().await;
                }
            }
        });
        while let Some(incoming) = agent.incoming().await {
            incoming.reject(Status::DECLINE).await?;
        }
        Ok::<_, Error>(())
    });
    for (user, called, status) in [("ann", "bob", 603), ("ann", "boss", 403), ("eve", "bob", 401)] {
        let identity = format!("<sip:{user}@test>").parse().unwrap();
        let caller = sim.manual(
            user,
            config().identity(identity).credentials(Credentials::new(user, "sesame")),
        );
        caller.dial(Invite::to(bob.uri_of(called)));
        sim.advance(SECOND);
        assert_eq!(caller.ended()[0].rejection_status().code(), status, "{user} to {called}");
    }
    sim.finish();
}

#[test]
fn caller_who_has_given_up_is_no_error_and_unsuitable_capabilities_reject() {
    let sim = Sim::new(0);
    let bob = sim.spawn("bob", async {
        let agent = agent().start().await?;
        let gone = agent.incoming().await.ok_or(Error::Stopped)?;
        sleep(5 * SECOND).await;
        gone.ring().await?;
        gone.set_media(capabilities(5000)).await?;
        assert_eq!(gone.accept().await?.ended().await, EndReason::Cancelled);
        let unsuitable = agent.incoming().await.ok_or(Error::Stopped)?;
        unsuitable.set_media(capabilities(0)).await?;
        let reason = unsuitable.accept().await?.ended().await;
        assert_eq!(reason, EndReason::Rejected(Status::NOT_ACCEPTABLE_HERE));
        Ok::<_, Error>(())
    });
    let alice = sim.manual("alice", config());
    alice.dial(Invite::to(bob.uri()));
    alice.hang_up();
    alice.dial(Invite::to(bob.uri()));
    sim.advance(10 * SECOND);
    assert_eq!(bob.result(), Some(Ok(())));
}

#[test]
fn withdrawn_offer_is_no_error() {
    let sim = Sim::new(0);
    let bob = sim.spawn("bob", async {
        let agent = agent().start().await?;
        let mut call = agent.incoming().await.ok_or(Error::Stopped)?.answer(sdp("bob", 1)).await?;
        let Some(CallEvent::Offer(offer)) = call.next_event().await else { panic!() };
        sleep(5 * SECOND).await;
        assert!(!offer.answer(sdp("bob", 2)).await?);
        Ok::<_, Error>(())
    });
    let alice = sim.manual("alice", sansip::Config::default());
    let call = alice.dial(Invite::to(bob.uri()).offer(sdp("alice", 1)));
    sim.settle();
    alice.change(sansip::Change::offer(sdp("alice", 2)));
    alice.must(|cx| cx.cancel_change(call));
    sim.advance(10 * SECOND);
    assert_eq!(bob.result(), Some(Ok(())));
}

#[test]
fn slow_reader_gets_one_event_for_many_changes_of_the_media() {
    let sim = Sim::new(0);
    let bob = sim.spawn("bob", async {
        let agent = agent().start().await?;
        let mut call = agent.incoming().await.ok_or(Error::Stopped)?.accept().await?;
        sleep(100 * SECOND).await;
        for direction in [Direction::RecvOnly, Direction::SendRecv] {
            assert!(matches!(call.next_event().await, Some(CallEvent::MediaChanged)));
            assert_eq!(call.media().unwrap().audio().unwrap().direction(), direction);
        }
        assert_eq!(agent.lost_events(), 0);
        Ok::<_, Error>(())
    });
    let alice = sim.manual("alice", config());
    let call = alice.dial(Invite::to(bob.uri()));
    for round in 0..42 {
        sim.advance(if round == 41 { 100 * SECOND } else { SECOND });
        alice.must(|cx| if round % 2 == 0 { cx.hold(call) } else { cx.resume(call) });
    }
    sim.settle();
    assert_eq!(bob.result(), Some(Ok(())));
}

#[test]
fn resume_waits_behind_a_hold_that_was_given_up_and_says_when_the_call_has_ended() {
    let sim = Sim::new(0);
    sim.set_latency(SECOND);
    let bob = sim.manual("bob", config());
    let target = bob.uri();
    let alice = sim.spawn("alice", async {
        let agent = agent().start().await?;
        let call = agent.call(Invite::to(target)).await?;
        assert!(tokio::time::timeout(SECOND, call.hold()).await.is_err());
        call.resume().await?;
        assert!(!call.media().unwrap().is_holding());
        call.ended().await;
        assert!(matches!(
            call.hold().await,
            Err(Error::Ended { reason: EndReason::PeerHungUp, .. })
        ));
        Ok::<_, Error>(())
    });
    sim.settle();
    bob.answer(Status::OK);
    sim.advance(20 * SECOND);
    bob.hang_up();
    assert_eq!(alice.join(), Ok(()));
}
