//! The proxy.

use sansip_endpoint::{Config, Credentials, EndReason, Failure, Listener, Registration, Transport};
use sansip_message::Status;
use sansip_sim::{Sim, sdp};

use crate::{connect, invite, manuals, over_tcp, seconds};

#[test]
fn first_answer_cancels_the_other_fork_and_the_proxy_stays_on_the_path() {
    let sim = Sim::new(0);
    let ([alice], proxy) = (manuals(&sim, ["alice"]), sim.proxy("proxy"));
    let [desk, mobile] = manuals(&sim, ["desk", "mobile"]);
    proxy.fork("bob", [desk.uri(), over_tcp(mobile.uri())]);
    connect(&sim, &alice, &mobile, proxy.uri_of("bob"));
    sim.advance(seconds(1));
    mobile.hang_up();
    sim.settle();
    sim.finish();

    assert_eq!(desk.ended(), [EndReason::Cancelled]);
    assert_eq!(alice.received("BYE")[0].source(), proxy.address());
    insta::assert_snapshot!(sim.ladder());
}

#[test]
fn hunt_moves_on_after_the_ring_time_and_returns_the_best_failure() {
    let sim = Sim::new(0);
    let ([alice, desk, mobile], proxy) =
        (manuals(&sim, ["alice", "desk", "mobile"]), sim.proxy("p"));
    proxy.hunt("bob", [desk.uri(), mobile.uri()], seconds(5));
    alice.dial(invite(proxy.uri_of("bob")));
    sim.advance(seconds(5));
    assert!(mobile.received("*").is_empty());
    sim.advance(seconds(1));
    mobile.reject(Status::DECLINE);
    sim.finish();

    assert_eq!(desk.ended(), [EndReason::Cancelled]);
    assert_eq!(alice.ended(), [EndReason::Failed(Failure::Status(Status::DECLINE))]);
}

#[test]
fn challenge_takes_only_the_right_password_and_then_redirects() {
    for (password, last) in [("secret", "302 INVITE"), ("wrong", "407 INVITE")] {
        let sim = Sim::new(0);
        let config = Config::default().credentials(Credentials::new("alice", password));
        let (alice, proxy, bob) = (sim.manual("alice", config), sim.proxy("p"), sim.peer("bob"));
        proxy.challenge("alice", "secret");
        proxy.redirect("bob", [bob.uri()]);
        alice.dial(invite(proxy.uri_of("bob")));
        sim.settle();

        assert_eq!(proxy.sent()[..2], ["407 INVITE", last]);
        assert_eq!(bob.take().is_some(), password == "secret");
        sim.finish();
    }
}

#[test]
fn registered_user_behind_a_nat_is_reached() {
    let sim = Sim::new(0);
    let ([alice], proxy) = (manuals(&sim, ["alice"]), sim.proxy("proxy"));
    let private = Listener::new(Transport::Udp, "10.0.0.2:5060".parse().unwrap());
    let bob = sim.manual("bob", Config::default().listen(private));
    bob.behind_nat([203, 0, 113, 1].into());
    proxy.grant(seconds(60), seconds(600));
    bob.must(|cx| cx.register(Registration::new(proxy.uri_of("bob")).expires(seconds(30))));
    sim.advance(seconds(3600));
    assert_eq!(proxy.sent()[..2], ["423 REGISTER", "200 REGISTER"]);
    assert_eq!(proxy.bindings("bob").len(), 1);

    alice.dial(invite(proxy.uri_of("bob")));
    sim.settle();
    bob.answer(sdp("bob", 1));
    assert_eq!(sim.finish().connected_ends(), 2);
    assert!(proxy.bindings("bob").is_empty());
}
