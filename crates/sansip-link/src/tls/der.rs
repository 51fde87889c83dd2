//! Reading the little of a certificate that webpki does not give.

/// The value of the extension id-ce `arc` (RFC 5280 §4.1, §4.2.1), if the certificate has it.
pub(super) fn extension(certificate: &[u8], arc: u8) -> Option<&[u8]> {
    // The extensions are the last field of the part that is signed.
    let fields = elements(elements(elements(certificate).next()?).next()?);
    elements(elements(fields.last()?).next()?).find_map(|extension| {
        let mut parts = elements(extension);
        (parts.next()? == [0x55, 0x1d, arc]).then(|| parts.last())?
    })
}

/// The content of each DER element, up to the first that is malformed or 64 KiB long.
pub(super) fn elements(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let (length, rest) = match *bytes {
            [_, length @ ..=0x7f, ref rest @ ..] | [_, 0x81, length, ref rest @ ..] => {
                (length.into(), rest)
            }
            [_, 0x82, high, low, ref rest @ ..] => (u16::from_be_bytes([high, low]), rest),
            _ => return None,
        };
        let (content, rest) = rest.split_at_checked(length.into())?;
        bytes = rest;
        Some(content)
    })
}
