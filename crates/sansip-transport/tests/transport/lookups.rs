//! Sharing, caching and limiting queries.

use std::time::Duration;

use sansip_message::Uri;
use sansip_transport::{Answer, Error, Input, Notice, Query};

use crate::rig::*;

const ZONE: &[&str] = &["A a 192.0.2.10", "A b 192.0.2.20", "A c 192.0.2.30"];

fn resolve(rig: &mut Rig, name: &str, ip: &str, ttl: u64) {
    let answer =
        Answer::Addresses { records: vec![ip.parse().unwrap()], ttl: Duration::from_secs(ttl) };
    rig.input(Input::Resolved { query: Query::A(name.into()), answer });
}

#[test]
fn waiters_share_a_query_and_each_hears_once_in_order() {
    let mut rig = Rig::new(server());
    assert_eq!((rig.start("sip:a:5060", 9), rig.start("sips:A:5061", 2)), (Ok(None), Ok(None)));
    assert_eq!(rig.output(), ["resolve A a"]);
    resolve(&mut rig, "a", "192.0.2.10", 60);
    resolve(&mut rig, "a", "192.0.2.10", 60);
    assert_eq!(
        rig.output(),
        [r#"9 located Ok("UDP 192.0.2.10:5060")"#, r#"2 located Ok("TLS 192.0.2.10:5061")"#]
    );
    rig.assert_empty();
}

#[test]
fn answers_and_their_absence_are_cached_for_their_ttl_without_a_timer() {
    let mut rig = Rig::new(server());
    for (wait, queries) in [(0, 4), (59, 0), (1, 4)] {
        rig.wait(wait);
        assert_eq!(rig.locate("sip:a", ZONE).unwrap(), "UDP 192.0.2.10:5060");
        assert_eq!(rig.asked.len(), queries);
        rig.assert_empty();
    }
}

#[test]
fn an_answer_with_ttl_zero_serves_its_search_and_no_other() {
    let mut rig = Rig::new(server());
    for _ in 0..2 {
        rig.start("sip:a:5060", 1).unwrap();
        resolve(&mut rig, "a", "192.0.2.10", 0);
        assert_eq!(rig.output(), ["resolve A a", r#"1 located Ok("UDP 192.0.2.10:5060")"#]);
    }
}

#[test]
fn a_search_keeps_cached_answers_that_expire_while_it_waits() {
    let mut rig = Rig::new(server());
    rig.locate("sip:x;transport=udp", &["SRV _sip._udp.x 0 0 5070 a", "A a fails"]).unwrap_err();
    rig.wait(59);
    rig.start("sip:x;transport=udp", 1).unwrap();
    rig.wait(2);
    resolve(&mut rig, "a", "192.0.2.10", 60);
    assert_eq!(rig.output(), ["resolve A a", r#"1 located Ok("UDP 192.0.2.10:5070")"#]);
}

#[test]
fn a_resolver_that_fails_on_naptr_and_srv_does_not_fail_the_call() {
    let zone = ["NAPTR a fails", "SRV _sip._udp.a fails", "A a 192.0.2.10"];
    assert_eq!(Rig::new(server()).locate("sip:a", &zone).unwrap(), "UDP 192.0.2.10:5060");
}

#[test]
fn a_failure_is_reported_as_such_and_asked_again_where_there_is_no_other_target() {
    let mut rig = Rig::new(server());
    assert_eq!(rig.locate("sip:a:5060", &["A a fails"]), Err(Error::LookupFailed));
    assert_eq!(rig.locate("sip:a:5060", ZONE).unwrap(), "UDP 192.0.2.10:5060");
}

#[test]
fn a_look_up_times_out_and_its_late_answer_serves_the_next_search() {
    let mut rig = Rig::new(server());
    rig.start("sip:a:5060", 1).unwrap();
    rig.wait(4);
    assert_eq!(rig.output(), ["resolve A a"]);
    rig.wait(1);
    resolve(&mut rig, "a", "192.0.2.10", 60);
    assert_eq!(rig.output(), ["1 located Err(LookupTimedOut)"]);
    assert_eq!(rig.locate("sip:a:5060", &[]).unwrap(), "UDP 192.0.2.10:5060");
}

#[test]
fn an_address_of_the_wrong_family_or_of_no_host_is_no_answer() {
    for ip in ["2001:db8::1", "0.0.0.0"] {
        let found = Rig::new(server()).locate("sip:a:5060", &[&format!("A a {ip}")]);
        assert_eq!(found, Err(Error::NoSuchHost));
    }
}

#[test]
fn look_ups_in_flight_are_limited_but_joining_one_is_free() {
    let mut rig = Rig::new(server().max_lookups(1));
    assert_eq!(rig.start("sip:a:5060", 1), Ok(None));
    assert_eq!(rig.start("sip:b:5060", 2), Err(Error::TooManyLookups));
    assert_eq!(rig.start("sip:a:5070", 3), Ok(None));
    assert_eq!(rig.output(), ["resolve A a"]);
}

#[test]
fn a_full_cache_drops_what_expires_first() {
    let mut rig = Rig::new(server().max_dns_entries(2));
    for (name, ttl) in [("a", 90), ("b", 30), ("c", 60)] {
        resolve(&mut rig, name, "192.0.2.10", ttl);
    }
    let cached =
        ["a", "b", "c"].map(|name| rig.start(&format!("sip:{name}:1"), 0).unwrap().is_some());
    assert_eq!(cached, [true, false, true]);
}

#[test]
fn a_search_ends_without_any_cache() {
    let found = Rig::new(server().max_dns_entries(0)).locate("sip:a", ZONE);
    assert_eq!(found.unwrap(), "UDP 192.0.2.10:5060");
}

const PAIR: &[&str] = &["SRV _sip._udp.x 10 0 5070 a", "SRV _sip._udp.x 20 0 5070 b"];

/// Starts a search that waits only for the best destination, and answers its SRV query.
fn start_best(rig: &mut Rig) {
    let uri = Uri::parse(b"sip:x;transport=udp").unwrap();
    assert_eq!(rig.layer.locate_best(rig.now, uri, false, 1, &mut rig.actions), Ok(None));
    let query = Query::Srv("_sip._udp.x".into());
    rig.input(Input::Resolved { answer: answer(PAIR, &query), query });
    assert_eq!(rig.output(), ["resolve SRV _sip._udp.x", "resolve A a", "resolve A b"]);
}

#[test]
fn the_best_destination_comes_at_once_and_the_rest_completes_it() {
    let mut rig = Rig::new(server());
    start_best(&mut rig);
    resolve(&mut rig, "a", "192.0.2.10", 60);
    let Some(Notice::Located { result: Ok(mut found), .. }) = rig.notices.pop() else { panic!() };
    assert_eq!(found.next().unwrap().to_string(), "UDP 192.0.2.10:5070");
    assert!(found.is_empty() && found.is_partial());

    resolve(&mut rig, "b", "192.0.2.20", 60);
    let Some(Notice::LocatedRest { rest, .. }) = rig.notices.pop() else { panic!() };
    assert!(found.complete(&rest) && !found.complete(&rest) && !found.is_partial());
    assert_eq!(list(found), "UDP 192.0.2.20:5070");
    rig.assert_empty();
}

#[test]
fn a_backup_that_answers_first_does_not_overtake_the_primary() {
    let mut rig = Rig::new(server());
    start_best(&mut rig);
    resolve(&mut rig, "b", "192.0.2.20", 60);
    assert_eq!(rig.output(), [""; 0]);
    resolve(&mut rig, "a", "192.0.2.10", 60);
    let located = rig.output().concat();
    assert!(located.find("192.0.2.10").unwrap() < located.find("192.0.2.20").unwrap());
}

#[test]
fn a_question_that_has_timed_out_costs_no_further_search_for_twenty_seconds() {
    let mut rig = Rig::new(server());
    start_best(&mut rig);
    resolve(&mut rig, "b", "192.0.2.20", 60);
    rig.wait(5);
    assert_eq!(rig.output(), [r#"1 located Ok("UDP 192.0.2.20:5070")"#]);
    for (wait, asked) in [(19, 0), (1, 1)] {
        rig.wait(wait);
        rig.locate("sip:x;transport=udp", ZONE).unwrap();
        assert_eq!(rig.asked.len(), asked);
    }
}

#[test]
fn an_absolute_name_and_a_relative_one_share_no_answer() {
    let mut rig = Rig::new(server());
    let is_absolute = |rig: &Rig| rig.layer.is_absolute(&Query::A("a".into()));
    assert_eq!((rig.start("sip:a:5060", 1), rig.start("sip:a.:5060", 2)), (Ok(None), Ok(None)));
    assert!(!is_absolute(&rig));
    resolve(&mut rig, "a", "192.0.2.10", 60);
    assert!(is_absolute(&rig));
    resolve(&mut rig, "a", "192.0.2.20", 60);
    let located =
        [r#"1 located Ok("UDP 192.0.2.10:5060")"#, r#"2 located Ok("UDP 192.0.2.20:5060")"#];
    assert_eq!(rig.output(), [["resolve A a"; 2], located].concat());
}
