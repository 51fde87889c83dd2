//! Alice transfers Bob: RFC 3515, with RFC 6665 and RFC 5057.

use sansip::{Error, Failure, Status, Transfer, TransferId};

use crate::*;

fn refer(alice: &Alice, bob: &Peer) -> (TransferId, Packet) {
    let (call, target) = (alice.call(), "sip:carol@192.0.2.3".parse().unwrap());
    (alice.must(|cx| cx.transfer(call, Transfer::to(target))), bob.expect("REFER"))
}

/// Bob has accepted a REFER, which this gives.
fn referred() -> (Sim, Alice, Peer, Packet) {
    let (sim, alice, bob) = transferring();
    call_out(&alice, &bob, "");
    let (_, refer) = refer(&alice, &bob);
    bob.respond(&refer, "202", "", "");
    (sim, alice, bob, refer)
}

/// Bob reports on a REFER. Gives the status of Alice's response.
fn notify(bob: &Peer, refer: &Packet, state: &str, status: &str) -> u16 {
    let headers = format!(
        "Event: refer;id={}\nSubscription-State: {state}\nc: message/sipfrag;version=2.0",
        refer.cseq().number
    );
    bob.request_in(refer, "NOTIFY", &headers, &format!("SIP/2.0 {status}\n"));
    bob.expect("xxx NOTIFY").status().unwrap().code()
}

fn outcome(alice: &Alice) -> Result<Status, Failure> {
    take!(alice, TransferEnded { result } => result)
}

#[test]
fn blind_transferor_hears_the_progress_and_the_outcome() {
    let (sim, alice, bob, refer) = referred();
    assert_eq!(refer.fields("Refer-To"), ["<sip:carol@192.0.2.3>"]);
    assert_eq!(refer.fields("Contact"), ["<sip:alice@192.0.2.1:5060>"]);
    assert_eq!(field(&refer, "Referred-By"), "<sip:alice@192.0.2.1>");
    assert_eq!(notify(&bob, &refer, "pending;expires=60", "100 Trying"), 200);
    assert_eq!(notify(&bob, &refer, "active;expires=60", "180 Ringing"), 200);
    assert_eq!(notify(&bob, &refer, "terminated;reason=noresource", "200 OK"), 200);

    let progress = [(); 3].map(|()| take!(alice, TransferProgress { status } => status.code()));
    assert_eq!((progress, outcome(&alice)), ([202, 100, 180], Ok(Status::OK)));
    alice.hang_up();
    accept(&bob, "BYE");
    insta::assert_snapshot!(finished_ladder(&sim));
}

#[test]
fn attended_transferor_names_the_contact_and_the_dialog_of_the_target() {
    let (sim, alice, bob) = transferring();
    let carol = sim.peer("carol");
    call_out(&alice, &bob, "");
    let first = alice.call();
    let second = call_in(&alice, &carol, "Call-ID: a/b@c\nContact: <sip:desk@192.0.2.3:5060>");
    let consultation = alice.call();
    alice.must(|cx| cx.transfer(first, Transfer::replacing(consultation)));

    let (refer, tag) = (bob.expect("REFER"), second.to_tag().unwrap());
    let replaces = format!("a/b%40c%3Bto-tag%3Dcarol%3Bfrom-tag%3D{tag}");
    assert_eq!(field(&refer, "Refer-To"), format!("<sip:desk@192.0.2.3:5060?Replaces={replaces}>"));
    bob.respond(&refer, "202", "", "");
    notify(&bob, &refer, "active;expires=60", "100 Trying");
    carol.request_in(&second, "BYE", "", "");
    carol.expect("200 BYE");
    notify(&bob, &refer, "terminated;reason=noresource", "200 OK");
    assert_eq!(outcome(&alice), Ok(Status::OK));
    alice.must(|cx| cx.hang_up(first));
    accept(&bob, "BYE");
    insta::assert_snapshot!(finished_ladder(&sim));
}

#[test]
fn early_dialog_that_we_started_is_not_offered_for_replacement() {
    let (sim, alice, bob) = transferring();
    call_out(&alice, &bob, "");
    let first = alice.call();
    bob.respond(&dial(&alice, &bob), "180", "", "");
    sim.settle();
    let transfer = Transfer::replacing(alice.call());
    assert_eq!(alice.act(|cx| cx.transfer(first, transfer)), Err(Error::NotEstablished));
    sim.finish();
}

#[test]
fn refer_follows_the_route_set_and_its_notify_refreshes_the_target() {
    let (sim, alice, bob) = transferring();
    call_out(&alice, &bob, "Record-Route: <sip:192.0.2.2;lr>");
    let (_, refer) = refer(&alice, &bob);
    assert_eq!(field(&refer, "Route"), "<sip:192.0.2.2;lr>");
    bob.respond(&refer, "202", "", "");
    let headers = "o: refer\nSubscription-State: terminated\nc: message/sipfrag\nm: <sip:new@h>";
    bob.request_in(&refer, "NOTIFY", headers, "SIP/2.0 200 OK");
    bob.expect("200 NOTIFY");
    alice.hang_up();
    assert_eq!(uri(&accept(&bob, "BYE")), "sip:new@h");
    sim.finish();
}

#[test]
fn notify_may_overtake_the_202() {
    let (sim, alice, bob) = transferring();
    call_out(&alice, &bob, "");
    let (_, refer) = refer(&alice, &bob);
    assert_eq!(notify(&bob, &refer, "active;expires=120", "100 Trying"), 200);
    bob.respond(&refer, "202", "", "");
    sim.advance(seconds(100));
    assert_eq!(alice.event_names(), ["TransferProgress", "TransferProgress"]);
    sim.finish();
}

#[test]
fn two_transfers_in_a_dialog_are_told_apart_by_id() {
    let (sim, alice, bob, first) = referred();
    let (id, second) = refer(&alice, &bob);
    bob.respond(&second, "202", "", "");
    notify(&bob, &second, "terminated", "486 Busy Here");
    let ended = take!(alice, TransferEnded { transfer, result } => (transfer, result));
    assert_eq!(ended, (id, Err(Failure::Status(Status::BUSY_HERE))));
    assert_eq!(notify(&bob, &second, "terminated", "486 Busy Here"), 481);
    assert_eq!(notify(&bob, &first, "terminated", "200 OK"), 200);
    sim.finish();
}

#[test]
fn transfer_without_a_notify_fails_at_timer_n_and_a_later_one_gets_481() {
    let (sim, alice, bob, refer) = referred();
    sim.advance(seconds(31));
    assert_eq!(alice.event_names(), ["TransferProgress"]);
    sim.advance(seconds(2));
    assert_eq!(outcome(&alice), Err(Failure::Timeout));
    assert_eq!(notify(&bob, &refer, "active;expires=60", "100 Trying"), 481);
    assert_eq!(alice.ended(), []);
    sim.finish();
}

#[test]
fn subscription_lasts_as_the_notify_says_and_ends_at_once_if_terminated() {
    for (state, lasts) in [("active;expires=100", 132), ("terminated;expires=100;reason=giveup", 0)]
    {
        let (sim, alice, bob, refer) = referred();
        notify(&bob, &refer, state, "100 Trying");
        let mut elapsed = 0;
        while !alice.event_names().contains(&"TransferEnded".to_owned()) && elapsed < 200 {
            sim.advance(seconds(1));
            elapsed += 1;
        }
        assert_eq!(elapsed, lasts);
        bob.expect_nothing();
        sim.finish();
    }
}

#[test]
fn notify_of_another_package_gets_489() {
    let (sim, _, bob, refer) = referred();
    bob.request_in(&refer, "NOTIFY", "Event: talk\nSubscription-State: active", "");
    assert_eq!(field(&bob.expect("489 NOTIFY"), "Allow-Events"), "refer");
    sim.finish();
}

#[test]
fn bye_ends_the_session_and_the_subscription_keeps_the_dialog() {
    let (sim, alice, bob, refer) = referred();
    alice.hang_up();
    accept(&bob, "BYE");
    bob.request_in(&refer, "UPDATE", "", "");
    bob.expect("481 UPDATE");
    assert_eq!(notify(&bob, &refer, "terminated", "200 OK"), 200);
    assert_eq!((outcome(&alice), alice.gauges().dialogs), (Ok(Status::OK), 0));
    sim.finish();
}

#[test]
fn failed_refer_never_ends_the_call() {
    let about_target = [404, 410, 416, 482, 483, 484, 485, 502, 604];
    for code in [403, 405, 408, 480, 481, 489, 500, 501, 603].into_iter().chain(about_target) {
        let (sim, alice, bob) = transferring();
        call_out(&alice, &bob, "");
        bob.respond(&refer(&alice, &bob).1, &code.to_string(), "", "");
        sim.settle();
        let failure = Failure::Status(Status::new(code).unwrap());
        assert_eq!(outcome(&alice), Err(failure));
        assert_eq!(alice.ended(), []);
        sim.finish();
    }
}
