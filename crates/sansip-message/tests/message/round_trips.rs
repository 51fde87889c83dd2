//! What is built parses back equal, and what is parsed prints back byte for byte.

use std::net::IpAddr;

use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use sansip_message::header::{Date, To, Warning};
use sansip_message::{
    Address, AddressBuf, Body, CSeq, HeaderName, Headers, Host, Message, Method, Status, Text, Uri,
    UriBuf, Writer,
};

use crate::{HEAD, seeded};

/// Mostly the characters that mean something in the grammar.
const TEXT: &str = r#"([ -~]|[ %;,:@?&=<>"\\]|[\x00\t\x7fé☎]){0,12}"#;

fn ip() -> impl Strategy<Value = IpAddr> {
    let group = prop_oneof![3 => Just(0u16), 1 => Just(0xffff), 1 => 0..300u16, 1 => any::<u16>()];
    prop_oneof![
        any::<[u8; 4]>().prop_map(IpAddr::from),
        prop::array::uniform8(group).prop_map(IpAddr::from)
    ]
}

prop_compose! {
    fn uri()(
        (user, name, ip) in (TEXT, "[a-z](-?[a-z0-9]){0,4}(\\.[a-z]{1,3}){0,2}", prop::option::of(ip())),
        (sips, port) in any::<(bool, Option<u16>)>(),
        params in vec((TEXT, prop::option::of(TEXT)), 0..3),
        headers in vec((TEXT, TEXT), 0..3),
    ) -> UriBuf {
        let uri = UriBuf::sip(ip.map_or(Host::Name(&name), Host::Ip));
        let uri = headers.iter().fold(uri, |uri, (name, value)| uri.with_header(name, value));
        let uri = params.iter().fold(uri, |uri, (name, value)| uri.with_param(name, value.as_deref()));
        uri.with_user(user).with_port(port).with_sips(sips)
    }
}

fn body() -> impl Strategy<Value = Body> {
    let bytes = prop_oneof![
        vec(any::<u8>(), 0..20),
        "(\r|\n|--|sansip-0000000[01]){0,6}".prop_map(String::into_bytes)
    ];
    let leaf = (bytes, any::<bool>()).prop_map(|(bytes, is_sdp)| match is_sdp {
        true => Body::sdp(bytes),
        false => Body::new("a/b;c=d", bytes)
            .unwrap()
            .with_header(HeaderName::CONTENT_LANGUAGE, "en")
            .unwrap(),
    });
    leaf.prop_recursive(2, 8, 3, |part| {
        vec(part, 1..4).prop_map(|parts| Body::multipart("mixed", &parts).unwrap())
    })
}

/// Everything that a URI's accessors say.
pub(crate) fn components(uri: Uri<'_>) -> String {
    let (params, headers): (Vec<_>, Vec<_>) =
        (uri.params().iter().collect(), uri.headers().collect());
    format!(
        "{:?}",
        (
            uri.scheme(),
            uri.is_sips(),
            uri.user(),
            uri.password(),
            uri.host(),
            uri.port(),
            params,
            headers
        )
    )
}

proptest! {
    #![proptest_config(seeded(192))]

    #[test]
    fn a_built_uri_parses_back_equal(
        built in uri(), user in vec(any::<u8>(), 1..9), value in TEXT,
    ) {
        let built = built.with_user(&user).with_header("last", &value);
        let read = Uri::parse(built.as_bytes()).unwrap();
        prop_assert_eq!(components(read), components(built.as_uri()));
        prop_assert_eq!(read.unescaped_user().unwrap(), user);
        prop_assert_eq!(read.headers().last().unwrap().1, value.as_bytes());
        prop_assert_eq!(built.to_string().parse(), Ok(built));
    }

    #[test]
    fn a_built_address_parses_back_equal(
        (uri, name, q) in (uri(), TEXT, 0..=1000u16),
        params in btree_map("tag|[a-p]{1,3}", TEXT, 0..3),
    ) {
        let built = AddressBuf::new(uri.clone()).with_q(q);
        let built = params
            .iter()
            .fold(built, |built, (name, value)| built.with_param(name, Some(value)))
            .with_name(&name);
        let read = Address::parse(built.as_bytes()).unwrap();
        for address in [read, built.as_address()] {
            prop_assert_eq!(address.display_name().unwrap_or_default(), &*name);
            prop_assert_eq!(components(address.uri()), components(uri.as_uri()));
            prop_assert_eq!((address.q(), address.tag()), (Some(q), read.params().get("tag")));
            for (name, value) in &params {
                prop_assert_eq!(address.params().get(name).unwrap().unquoted(), value.as_bytes());
            }
        }
    }

    #[test]
    fn a_built_message_parses_back_equal(
        (uri, to, name, ip) in (uri(), uri(), TEXT, ip()),
        (method, number, code) in ("INVITE|BYE|[A-Za-z.!%]{1,8}", any::<u32>(), prop::option::of(100..700u16)),
        extra in vec(("X-[A-Za-z-]{0,20}|[Ss]ubject|k", "[!-~]([ -~\r\n]{0,20}[!-~])?"), 0..40),
        (warning, body) in (TEXT, prop::option::of(body())),
    ) {
        let cseq = CSeq { number, method: Method::new(&method).unwrap() };
        let (status, to) = (code.and_then(Status::new), AddressBuf::new(to).with_name(&name));
        let mut bytes = Vec::new();
        let mut writer = match status {
            Some(status) => Writer::response(&mut bytes, status, None),
            None => Writer::request(&mut bytes, cseq.method, uri.as_uri()),
        };
        writer.field(HeaderName::VIA, |via| {
            _ = via.text("SIP/2.0/UDP ").host(Host::Ip(ip)).text(";received=").ip(ip)
        });
        writer
            .raw(HeaderName::FROM, &to)
            .typed_header(&To(to.as_address()))
            .raw(HeaderName::CALL_ID, "c")
            .typed_header(&cseq);
        writer.typed_header(&Warning::new(399, "h", &warning));
        let extra: Vec<_> =
            extra.iter().map(|(name, value)| (HeaderName::new(name).unwrap(), value)).collect();
        extra.iter().for_each(|(name, value)| _ = writer.raw(*name, value));
        writer.finish(body.as_ref());

        let message = Message::parse(&bytes).unwrap();
        prop_assert_eq!((message.status(), message.cseq()), (status, cseq));
        prop_assert_eq!(
            message.uri().map(|uri| uri.to_buf()),
            status.is_none().then(|| uri.as_uri().to_request_uri())
        );
        prop_assert_eq!((message.via().host(), message.via().received()), (Host::Ip(ip), Some(ip)));
        prop_assert_eq!((message.from(), message.to()), (to.as_address(), to.as_address()));
        prop_assert_eq!(
            message.all::<Warning>().map(|found| found.unwrap().text()).collect::<Vec<_>>(),
            [&*warning]
        );
        let read =
            message.headers().skip(6).filter(|(name, _)| !name.as_str().starts_with("Content-"));
        let read: Vec<_> = read.map(|(name, value)| (name, value.to_string())).collect();
        let expected: Vec<_> =
            extra.iter().map(|(name, value)| (*name, value.replace(['\r', '\n'], " "))).collect();
        prop_assert_eq!(read, expected);
        prop_assert_eq!(
            message.content().map(|part| part.to_body()),
            body.filter(|body| !body.as_bytes().is_empty())
        );
    }

    #[test]
    fn built_parts_parse_back_equal(parts in vec(body(), 1..4)) {
        let body = Body::multipart("mixed", &parts).unwrap();
        prop_assert_eq!(
            body.as_part().parts().unwrap().map(|part| part.to_body()).collect::<Vec<_>>(),
            parts
        );
    }

    #[test]
    fn a_parsed_message_prints_back_byte_for_byte(
        lines in vec(
            ("[Xx]-[A-Za-z]{0,16}|[sS]|sUBJECT|Proxy-Require", "[ \t]{0,2}:( |\r\n\t)?", "([!-~é](( |\n |\r\n\t)?[!-~]){0,9})?", " ?\r?\n"),
            0..40,
        ),
        body in vec(any::<u8>(), 0..30),
    ) {
        let head: String = lines
            .iter()
            .map(|(name, colon, value, end)| format!("{name}{colon}{value}{end}"))
            .collect();
        let bytes = [HEAD.as_bytes(), head.as_bytes(), b"\r\n", &body].concat();
        let message = Message::parse(&bytes).unwrap().to_owned();
        prop_assert_eq!((message.as_bytes(), message.body()), (&bytes[..], &body[..]));
        let expected: Vec<_> = lines
            .iter()
            .map(|line| (HeaderName::new(&line.0).unwrap(), Text::from(&*line.2)))
            .collect();
        prop_assert_eq!(message.headers().skip(5).collect::<Vec<_>>(), expected);
    }

    #[test]
    fn addresses_are_written_as_the_standard_library_writes_them(ip in ip()) {
        let mut headers = Headers::new();
        headers.field(HeaderName::SUBJECT, |value| _ = value.ip(ip));
        prop_assert_eq!(headers.header(HeaderName::SUBJECT).unwrap().to_string(), ip.to_string());
    }

    #[test]
    fn a_date_parses_back_equal(seconds in 0..253_402_300_800u64) {
        let (mut headers, date) = (Headers::new(), Date::from_unix_time(seconds).unwrap());
        prop_assert_eq!(headers.push_typed(&date).get(), Some(Ok(date)));
    }
}
