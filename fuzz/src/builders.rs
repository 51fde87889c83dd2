//! Any values through the builders: the message parses, and gives back just those values.

use arbitrary::{Arbitrary, Unstructured};
use sansip_message::header::{Contact, From, RetryAfter, To, Warning};
use sansip_message::{AddressBuf, Body, CSeq, Frame, Framer, HeaderName, Headers, Limits};
use sansip_message::{Message, Method, Status, UriBuf, Writer};

use crate::uri::{check_address, check_uri};

const FREE_TEXT: HeaderName<'static> = HeaderName::from_static("X-0");

#[derive(Arbitrary, Debug)]
struct Values<'a> {
    status: Option<(Status, Option<&'a str>)>,
    method: &'a str,
    number: u32,
    free_text: &'a str,
    remark: &'a str,
    uri: UriBuf,
    addresses: [AddressBuf; 3],
    headers: Headers,
    body: Option<Body>,
}

/// Makes values of `bytes`, writes a message of them, and reads it back.
pub fn run(bytes: &[u8]) {
    let Ok(values) = Values::arbitrary(&mut Unstructured::new(bytes)) else { return };
    check_uri(values.uri.as_uri());
    values.addresses.iter().map(AddressBuf::as_address).for_each(check_address);

    let bytes = values.write();
    let message = Message::parse(&bytes).unwrap_or_else(|error| panic!("{error}: {values:?}"));
    values.compare(&message);
    assert_eq!(message.flaws().next(), None, "{values:?}");

    let mut framer = Framer::new(Limits::new());
    framer.push(&bytes);
    assert_eq!(framer.next_frame(), Ok(Some(Frame::Message(&bytes))));
}

impl Values<'_> {
    fn cseq(&self) -> CSeq<'_> {
        CSeq { number: self.number, method: Method::new(self.method).unwrap_or(Method::INVITE) }
    }

    fn write(&self) -> Vec<u8> {
        let [from, to, contact] = self.addresses.each_ref().map(AddressBuf::as_address);
        let mut bytes = Vec::new();
        let mut writer = match self.status {
            Some((status, phrase)) => Writer::response(&mut bytes, status, phrase),
            None => Writer::request(&mut bytes, self.cseq().method, self.uri.as_uri()),
        };
        writer
            .append(&self.headers)
            .typed_header(&From(from))
            .typed_header(&To(to))
            .typed_header(&self.cseq());
        writer.raw(HeaderName::VIA, "SIP/2.0/TCP host.test").raw(HeaderName::CALL_ID, "c");
        writer.typed_header(&Contact::new(contact)).raw(FREE_TEXT, self.free_text);
        writer.typed_header(&Warning::new(399, self.free_text, self.remark));
        writer.typed_header(&RetryAfter::new(self.number).with_comment(self.remark));
        writer.finish(self.body.as_ref());
        bytes
    }

    fn compare(&self, message: &Message<'_>) {
        let [from, to, contact] = self.addresses.each_ref().map(AddressBuf::as_address);
        assert_eq!(message.status(), self.status.map(|(status, _)| status));
        assert!(message.uri().is_none_or(|uri| uri.to_buf() == self.uri.as_uri().to_request_uri()));
        assert_eq!((message.from(), message.to(), message.cseq()), (from, to, self.cseq()));
        assert!(message.all().eq([Ok(Contact::new(contact))]));

        let given = self.headers.iter().count();
        assert!(message.headers().take(given).eq(self.headers.iter()));
        let others = message.headers().skip(given);
        let others = others.filter(|(name, _)| !name.as_str().starts_with("Content-"));
        assert_eq!(others.count(), 9, "no value has become a header");

        let on_one_line = |text: &str| text.replace(['\r', '\n'], " ");
        let free_text = message.header(FREE_TEXT).unwrap();
        assert_eq!(free_text.to_string_lossy().trim(), on_one_line(self.free_text).trim());
        let warning = message.all::<Warning>().last().unwrap().unwrap();
        assert_eq!(warning.text(), on_one_line(self.remark));

        let body = self.body.clone().filter(|body| !body.as_bytes().is_empty());
        assert_eq!(message.content().map(|part| part.to_body()), body);
    }
}
