//! Two lines as URIs and addresses, both as a peer sends them and as a person types them.

use sansip_message::{Address, AddressBuf, Host, Uri, UriBuf};

/// Reads the first line in every way, edits it with the second, and compares the two.
pub fn run(bytes: &[u8]) {
    let mut lines = bytes.splitn(2, |&byte| byte == b'\n');
    let (first, second) = (lines.next().unwrap_or_default(), lines.next().unwrap_or_default());
    let (typed, text) = (String::from_utf8_lossy(first), String::from_utf8_lossy(second));

    if let Ok(uri) = Uri::parse(first) {
        assert_eq!(uri.as_bytes(), first);
        check_uri(uri);
        check_edits(uri, &text);
        if let Ok(other) = Uri::parse(second) {
            assert_eq!(uri.equivalent(other), other.equivalent(uri), "{uri} and {other}");
        }
    }
    if let Ok(address) = Address::parse(first) {
        check_address(address);
        let edited = address.to_buf().with_name(&text).with_param("tag", Some("t")).with_q(250);
        let read = Address::parse(edited.as_bytes()).unwrap();
        assert_eq!((read.uri(), read.q()), (address.uri(), Some(250)));
        assert_eq!(read.tag().unwrap(), "t");
    }
    if let Ok(uri) = typed.parse::<UriBuf>() {
        assert!(uri.as_bytes().iter().all(u8::is_ascii_graphic), "{uri}");
        assert_eq!(uri.to_string().parse().as_ref(), Ok(&uri));
        check_uri(uri.as_uri());
    }
    if let Ok(address) = typed.parse::<AddressBuf>() {
        assert_eq!(str::from_utf8(address.as_bytes()).unwrap().parse().as_ref(), Ok(&address));
        check_address(address.as_address());
    }
}

/// Whatever made this view, reading its text again finds the same components.
pub(crate) fn check_uri(uri: Uri<'_>) {
    let fresh = Uri::parse(uri.as_bytes()).unwrap_or_else(|cause| panic!("{uri}: {cause}"));
    let parts = |uri| (Uri::scheme(uri), uri.user(), uri.password(), uri.host(), uri.port());
    assert_eq!(parts(&fresh), parts(&uri), "{uri}");
    assert!(fresh.params().iter().eq(uri.params()) && fresh.headers().eq(uri.headers()), "{uri}");
    assert!(uri.equivalent(fresh), "{uri}");
}

/// As [`check_uri`], for an address.
pub(crate) fn check_address(address: Address<'_>) {
    let fresh = Address::parse(address.as_bytes()).unwrap_or_else(|why| panic!("{address}: {why}"));
    let parts = |it| (Address::uri(it), it.display_name(), it.tag(), it.q(), it.expires());
    assert_eq!(parts(&fresh), parts(&address));
    assert!(fresh.params().iter().eq(address.params()));
    assert!(address.q().is_none_or(|q| q <= 1000));
    check_uri(address.uri());
}

/// An edit changes its own component, and text given to it stays text.
fn check_edits(uri: Uri<'_>, text: &str) {
    let stripped = [uri.to_request_uri(), uri.to_address_uri()];
    let converted = uri.tel_to_sip(Host::Name("gateway.test"));
    assert_eq!(converted.is_some(), uri.is_tel());
    stripped.iter().chain(&converted).for_each(|made| check_uri(made.as_uri()));

    let edited = uri.to_buf().with_user(text).with_param(text, Some(text)).with_header("h", text);
    let edited = edited.with_port(5).with_sips(true);
    let edited = edited.as_uri();
    check_uri(edited);
    if uri.is_sip() {
        assert!(stripped.iter().all(|made| made.as_uri().headers().next().is_none()));
        assert_eq!((edited.host(), edited.port()), (uri.host(), Some(5)));
        assert_eq!(edited.unescaped_user().unwrap_or_default(), text.as_bytes());
        assert_eq!(edited.headers().count(), uri.headers().count() + 1);
        assert_eq!(edited.headers().last().unwrap().1, text.as_bytes());
    }
}
