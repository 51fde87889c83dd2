//! The changes that a 4xx can ask for: RFC 3261 §8.1.3.5 and §10.2.8. Each says whether it made one.

use sansip_dialog::usages::Content;
use sansip_dialog::{Dialog, Routing};
use sansip_message::header::{Accept, Expires};
use sansip_message::{Body, HeaderName, Headers, Message, Status, Text, UriBuf};

use crate::api::builder::Extras;
use crate::ua::capabilities::list;

/// 413, 415: a multipart body shrinks to its session description (§7.4.1), if that is accepted.
pub(super) fn reduced_body(extras: &Extras, response: &Message<'_>) -> Option<Body> {
    let accepted = response.status() != Some(Status::UNSUPPORTED_MEDIA_TYPE)
        || !response.has(HeaderName::ACCEPT)
        || Accept::list_admits(response.all().flatten(), "application/sdp");
    let multipart = extras.body.as_ref().is_some_and(|body| body.as_part().is_multipart());
    extras.description().filter(|_| accepted && multipart).map(Body::sdp)
}

/// With its parts gone, a header such as Geolocation must not point at them (RFC 5621 §9.1).
pub(super) fn drop_references(headers: &mut Headers) {
    let is_reference = |value: Text<'_>| {
        value.as_bytes().get(..5).is_some_and(|start| start.eq_ignore_ascii_case(b"<cid:"))
    };
    let before = core::mem::take(headers);
    for (name, line) in before.iter() {
        let mut own = Headers::new();
        _ = own.push(name, line);
        if !own.values(name).any(is_reference) {
            headers.append(&own);
            continue;
        }
        own.values(name).filter(|&it| !is_reference(it)).for_each(|it| _ = headers.push(name, it));
    }
}

/// 416: a `tel:` URI becomes a number in our own domain (§19.1.6), and `sips:` becomes `sip:`.
pub(super) fn sip_target(routing: &Routing<'_>, dialog: &Dialog) -> Option<UriBuf> {
    let target = routing.target();
    if target.is_sips() {
        return Some(target.to_buf().with_sips(false));
    }
    let own = dialog
        .local()
        .map(|local| local.uri())
        .filter(|_| dialog.local_user() != Some(b"anonymous"));
    target.tel_to_sip(own.and_then(|own| own.host()).or(routing.next_hop().host())?)
}

/// 420: we no longer require what the response lists as unsupported.
pub(super) fn drop_unsupported(headers: &mut Headers, response: &Message<'_>) -> bool {
    let mut changed = false;
    for name in [HeaderName::REQUIRE, HeaderName::PROXY_REQUIRE] {
        let kept = headers.values(name).filter(|option| {
            let mut unsupported = response.values(HeaderName::UNSUPPORTED);
            let refused = unsupported
                .any(|refused| refused.as_bytes().eq_ignore_ascii_case(option.as_bytes()));
            changed |= refused;
            !refused
        });
        let kept = list(name, kept);
        headers.remove(name);
        headers.append(&kept);
    }
    changed
}

/// 423: our Expires rises to the response's Min-Expires.
pub(super) fn raise_expires(headers: &mut Headers, response: &Message<'_>) -> bool {
    let asked = headers.lines(HeaderName::EXPIRES).find_map(|line| line.number());
    let minimum = response.header(HeaderName::MIN_EXPIRES).and_then(|line| line.number());
    let Some(minimum) =
        minimum.filter(|&minimum| asked.is_some_and(|asked| 0 < asked && asked < minimum))
    else {
        return false;
    };
    headers.remove(HeaderName::EXPIRES);
    headers.push_typed(&Expires(minimum));
    true
}
