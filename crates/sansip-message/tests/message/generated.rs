//! The `arbitrary` feature gives valid values.

use arbitrary::Unstructured;
use proptest::prelude::*;
use sansip_message::{AddressBuf, Body, HeaderName, Headers, Status, UriBuf, Writer};

use crate::{parsed, request, seeded};

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn generated_values_make_a_message_that_parses_back(
        noise in prop::collection::vec(any::<u8>(), 0..2000),
    ) {
        let (status, uri, to, headers, body): (Status, UriBuf, AddressBuf, Headers, Body) =
            Unstructured::new(&noise).arbitrary().unwrap();
        prop_assert_eq!(uri.to_string().parse(), Ok(uri));
        let (invite, mut bytes) = (parsed(request("", "")), Vec::new());
        let mut writer = Writer::response(&mut bytes, status, None);
        writer.append(&headers).raw(HeaderName::TO, &to);
        for name in [HeaderName::VIA, HeaderName::FROM, HeaderName::CALL_ID, HeaderName::CSEQ] {
            writer.copy(&invite, name);
        }
        writer.finish(Some(&body));
        let message = parsed(bytes);
        prop_assert_eq!(
            (message.status(), message.to(), message.body()),
            (Some(status), to.as_address(), body.as_bytes())
        );
        prop_assert!(headers.iter().eq(message.headers().take(headers.iter().count())));
    }
}
