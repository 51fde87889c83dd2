//! RFC 3261 §12.2.1.2, and Table 1 of RFC 5057 with its notes.

use sansip_dialog::Impact;
use sansip_message::{Method, Status};

const IN_SESSION: [Method<'_>; 5] =
    [Method::INVITE, Method::UPDATE, Method::INFO, Method::BYE, Method::OPTIONS];

fn codes(method: Method<'_>, impact: Impact) -> Vec<u16> {
    (300..700).filter(|&code| Impact::of(method, Status::new(code).unwrap()) == impact).collect()
}

#[test]
fn failure_of_the_target_or_the_route_set_destroys_the_dialog() {
    for method in [Method::INVITE, Method::UPDATE, Method::BYE] {
        assert_eq!(codes(method, Impact::Dialog), [404, 410, 416, 482, 483, 484, 485, 502, 604]);
    }
}

#[test]
fn request_that_is_no_part_of_the_session_never_destroys_the_dialog() {
    for method in [Method::REFER, Method::INFO, Method::MESSAGE, Method::OPTIONS, Method::NOTIFY] {
        assert_eq!(codes(method, Impact::Dialog), []);
    }
}

#[test]
fn only_408_and_481_destroy_just_the_session() {
    for method in IN_SESSION {
        assert_eq!(codes(method, Impact::Usage), [408, 481]);
    }
}

#[test]
fn subscription_also_ends_when_its_methods_are_refused() {
    for method in [Method::NOTIFY, Method::SUBSCRIBE] {
        assert_eq!(
            codes(method, Impact::Usage),
            [404, 405, 408, 410, 416, 480, 481, 482, 483, 484, 485, 489, 501, 502, 604]
        );
    }
}

#[test]
fn cancel_that_gets_481_fails_alone() {
    assert_eq!(Impact::of(Method::CANCEL, Status::CALL_DOES_NOT_EXIST), Impact::Transaction);
}
