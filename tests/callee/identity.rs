//! A user is who the password says, whatever the request claims.

use sansip_endpoint::{Authenticator, Secret};

use crate::authentication::{Login, users};
use crate::*;

fn two_users() -> Authenticator {
    users().user("carol", Secret::password("secret"))
}

/// Sends an INVITE as that user.
fn invite_as(peer: &Peer, bob: &Bob, user: &'static str, headers: &str) {
    peer.request(bob, "OPTIONS", "", "");
    let (mut login, offer) = (Login::to(&peer.expect("401")), sdp(user, 1));
    login.user = user;
    bob.events();
    peer.request(bob, "INVITE", &format!("{}\n{headers}", login.next("INVITE", &offer)), &offer);
}

fn replaces(call_id: impl std::fmt::Display, bobs: impl std::fmt::Display) -> String {
    format!("Replaces: {call_id};to-tag={bobs};from-tag=alice")
}

/// Alice has called, and this is the header that names her dialog.
fn alices_call(sim: &Sim, alice: &Peer, bob: &Bob) -> String {
    invite_as(alice, bob, "alice", "");
    sim.settle();
    bob.answer(sdp("bob", 1));
    let ok = outcome(alice, "200 INVITE");
    replaces(ok.call_id(), ok.to_tag().unwrap())
}

#[track_caller]
fn expect_replacement(peer: &Peer, bob: &Bob, is_entitled: bool) {
    if is_entitled {
        peer.expect_nothing();
        assert_eq!(bob.event_names()[0], "Replacement");
    } else {
        outcome(peer, "403 INVITE");
        assert_eq!(refusals(bob), [Refusal::NotEntitled]);
    }
}

#[test]
fn user_asserts_only_the_identities_that_are_allowed() {
    let users =
        two_users().allow_identity("alice", "alice").allow_identity("alice", "+1555*@x.org");
    let (sim, alice, bob) = scene(Config::default().authenticate(users));
    for (user, headers, is_allowed) in [
        ("alice", "From: <sip:%61lice@anywhere.org>;tag=1", true),
        ("alice", "From: <sip:+15550100@X.org>;tag=1", true),
        ("alice", "From: <sip:+15550100@y.org>;tag=1", false),
        ("alice", "From: alice <sip:carol@x.org>;tag=1", false),
        ("alice", "From: <sip:alice2@x.org>;tag=1", false),
        ("alice", "From: <sip:x.org>;tag=1", false),
        ("alice", "P-Asserted-Identity: <sip:alice@x.org>, <tel:+1900>", false),
        ("carol", "From: <sip:anybody@x.org>;tag=1", true),
    ] {
        invite_as(&alice, &bob, user, headers);
        assert_eq!(alice.take().map(|it| it.label()), (!is_allowed).then(|| "403 INVITE".into()));
        let named = bob.take(|event| match event {
            Event::Incoming { source, .. } => source.user().map(String::from),
            Event::Refused { reason: Refusal::Identity, user, .. } => user,
            _ => None,
        });
        assert_eq!(named, user, "{headers}");
        is_allowed.then(|| bob.hang_up());
        is_allowed.then(|| outcome(&alice, "xxx INVITE"));
    }
    sim.finish();
}

#[test]
fn only_the_user_of_a_call_may_replace_it_unless_all_are_trusted_to() {
    for (user, trusts, is_entitled) in
        [("alice", false, true), ("carol", false, false), ("carol", true, true)]
    {
        let config = Config::default().accept_replaces(true).trust_replaces(trusts);
        let (sim, alice, bob) = scene(config.authenticate(two_users()).snapshots(true));
        let (replaces, other) = (alices_call(&sim, &alice, &bob), stranger(&sim, 1));
        sim.settle();
        bob.migrate();
        let forged = "From: <sip:alice@192.0.2.1>;tag=1\nReferred-By: <sip:alice@192.0.2.1>";
        invite_as(&other, &bob, user, &format!("{replaces}\n{forged}"));
        expect_replacement(&other, &bob, is_entitled);
        sim.finish();
    }
}

#[test]
fn call_that_we_placed_may_be_replaced_by_the_user_whom_we_called() {
    for (user, is_entitled) in [("alice", true), ("carol", false)] {
        let config = Config::default().accept_replaces(true).authenticate(two_users());
        let (sim, alice, bob) = scene(config);
        let (invite, other) = (connect_out(&alice, &bob), stranger(&sim, 1));
        invite_as(&other, &bob, user, &replaces(invite.call_id(), invite.from_tag().unwrap()));
        expect_replacement(&other, &bob, is_entitled);
        sim.finish();
    }
}

#[test]
fn user_cannot_give_away_anothers_place_by_a_refer() {
    let (sim, alice, bob) = scene(Config::default().transfers(true).authenticate(two_users()));
    let (replaces, carol) = (alices_call(&sim, &alice, &bob), stranger(&sim, 1));
    invite_as(&carol, &bob, "carol", "");
    sim.settle();
    let fork = bob.take(|event| match event {
        Event::Incoming { fork, .. } => Some(fork),
        _ => None,
    });
    bob.must(|cx| cx.answer(fork, sdp("bob", 1)));
    carol.request_in(&outcome(&carol, "200 INVITE"), "REFER", &refer_to(&replaces), "");
    carol.expect("403 REFER");
    sim.finish();
}

fn refer_to(replaces: &str) -> String {
    let escaped = replaces.replace(';', "%3B").replace('=', "%3D").replace(": ", "=");
    format!("Refer-To: <sip:bob@192.0.2.2?{escaped}>")
}

#[test]
fn peer_that_we_called_gives_away_only_a_dialog_that_reaches_its_own_address() {
    for (has_called_us, is_alice) in [(true, true), (true, false), (false, true), (false, false)] {
        let (sim, alice, bob) = scene(Config::default().transfers(true).authenticate(two_users()));
        let named = match has_called_us {
            true => alices_call(&sim, &alice, &bob),
            false => {
                let invite = connect_out(&alice, &bob);
                replaces(invite.call_id(), invite.from_tag().unwrap())
            }
        };
        let asker = if is_alice { alice.clone() } else { stranger(&sim, 1) };
        bob.dial(Invite::to(asker.uri_of("1001")).offer(sdp("bob", 1)));
        let invite = asker.expect("INVITE");
        let forged = "To: <sip:alice@192.0.2.1>;tag=x\nContact: <sip:alice@192.0.2.1>";
        asker.tagged("x").respond(&invite, "200", forged, &sdp("alice", 1));
        alice.expect("ACK");
        asker.tagged("x").request_in(&invite, "REFER", &refer_to(&named), "");
        assert_eq!(asker.take().map(|it| it.label()), (!is_alice).then(|| "403 REFER".into()));
        sim.finish();
    }
}

#[test]
fn users_call_is_moved_from_a_new_address_only_with_that_users_password() {
    for (user, status) in [("carol", "403"), ("alice", "200")] {
        let (sim, alice, bob) = scene(Config::default().authenticate(two_users()));
        alices_call(&sim, &alice, &bob);
        let (ok, elsewhere) = (bob.last("200 INVITE"), stranger(&sim, 1));
        alice.request_in(&ok, "UPDATE", "", "");
        alice.expect("200 UPDATE");
        elsewhere.request_in(&ok, "UPDATE", "CSeq: 8 UPDATE", "");
        let mut login = Login::to(&elsewhere.expect("401"));
        login.user = user;
        elsewhere.request_in(&ok, "UPDATE", &login.next("UPDATE", ""), "");
        elsewhere.expect(status);
        sim.finish();
    }
}

#[test]
fn user_asserts_no_other_identity_inside_the_call_either() {
    let users = two_users().allow_identity("alice", "alice");
    let (sim, alice, bob) = scene(Config::default().authenticate(users));
    alices_call(&sim, &alice, &bob);
    for (asserted, status) in [("boss", "403"), ("alice", "200")] {
        let header = format!("P-Asserted-Identity: <sip:{asserted}@x.org>");
        alice.request_in(&bob.last("200 INVITE"), "UPDATE", &header, "");
        alice.expect(status);
    }
    sim.finish();
}
