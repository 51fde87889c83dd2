//! The headers and the body of the extensions.

use std::time::Duration;

use sansip_message::header::{self, Reason, Refresher, Replaces, SessionExpires};
use sansip_message::{Cause, Dtmf, Status};

use crate::typed_headers::{line, read};
use crate::{parsed, request};

#[test]
fn reasons_are_read_from_a_list_with_spaces_and_quoted_separators() {
    let lines = "Reason: SIP ;cause=200 ;text=\"a, b; \\\"c\\\"\", q.850;CAUSE=16;x=y, X-Own\r\n";
    let message = parsed(request(lines, ""));
    let reasons: Vec<Reason<'_>> = message.all().map(Result::unwrap).collect();

    assert_eq!(reasons[0], Reason::sip(Status::OK).with_text("a, b; \"c\""));
    assert!(reasons[1].is("Q.850"));
    assert_eq!(line(&reasons[1]), "Reason: q.850;cause=16;x=y");
    assert_eq!((reasons[2].cause(), reasons[2].text()), (None, None));
}

#[test]
fn reason_from_a_user_stays_one_value() {
    let reason = Reason::new("X-Own", 7).unwrap().with_text("a\"\r\nTo: b");
    assert_eq!(line(&reason), "Reason: X-Own;cause=7;text=\"a\\\"  To: b\"");
    assert_eq!(Reason::new("a;b", 7), Err(Cause::Token));
    assert_eq!(Reason::new("", 7), Err(Cause::Token));
}

#[test]
fn session_expires_is_read_whatever_its_other_parameters() {
    for (value, seconds, refresher) in [
        ("90", 90, None),
        ("90;refresher=uas", 90, Some(Refresher::Uas)),
        ("90 ; x=\";refresher=uas\" ; Refresher = UAC", 90, Some(Refresher::Uac)),
        ("90;;refresher=both", 90, None),
        ("99999999999", u32::MAX, None),
    ] {
        assert_eq!(read::<SessionExpires>(value), SessionExpires::new(seconds, refresher));
    }
    assert_eq!(read::<header::MinSe>("120 ;x"), header::MinSe(120));
}

#[test]
fn replaces_needs_each_tag_once() {
    let replaces = read::<Replaces<'_>>("c@h ;From-Tag=a ;x=\";to-tag=z\";to-tag=b;early-only");
    assert_eq!([replaces.call_id(), replaces.to_tag(), replaces.from_tag()], ["c@h", "b", "a"]);
    assert!(replaces.is_early_only());
    assert_eq!(Replaces::new("c;to-tag=b"), Err(Cause::Tags));
    assert_eq!(Replaces::new("c;to-tag=b;to-tag=c;from-tag=a"), Err(Cause::RepeatedParameter));
    assert_eq!(Replaces::new(";to-tag=b;from-tag=a"), Err(Cause::Empty));
}

#[test]
fn rack_event_and_subscription_state_give_their_parts() {
    assert_eq!(line(&read::<header::RAck<'_>>("7  1\tINVITE")), "RAck: 7 1 INVITE");
    let event = read::<header::Event<'_>>("refer ; id=7");
    assert_eq!((event.package(), event.id()), ("refer".into(), Some("7".into())));
    let state = read::<header::SubscriptionState<'_>>("Terminated;expires=5");
    assert_eq!((state.is_terminated(), state.expires()), (true, Some(5)));
}

#[test]
fn every_key_is_read_back_from_its_body_and_from_its_event_code() {
    for (code, key) in "0123456789*#ABCD!".chars().enumerate() {
        let press = Dtmf::new(key).unwrap().with_duration(Duration::from_millis(80));
        assert_eq!(press.to_body().content_type(), "application/dtmf-relay");
        assert_eq!(Dtmf::parse(press.to_body().as_bytes()), Ok(press));
        assert_eq!(Dtmf::parse(format!("duration = 80\nsignal= {code}").as_bytes()), Ok(press));
    }
    assert_eq!(Dtmf::parse(b"Signal=d").map(|it| (it.key(), it.duration())), Ok(('D', None)));
}

#[test]
fn what_is_no_key_is_refused() {
    for body in ["", "Duration=80", "Signal=", "Signal=17", "Signal=E", "Signal=é", "Signal=**"] {
        assert_eq!(Dtmf::parse(body.as_bytes()), Err(Cause::Dtmf), "{body}");
    }
    assert_eq!(Dtmf::new('\n'), Err(Cause::Dtmf));
}
