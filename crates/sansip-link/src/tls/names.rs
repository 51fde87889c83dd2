//! The names in a certificate, for the application.

use rustls::pki_types::CertificateDer;

/// RFC 5922 §7.1: the common name counts only where there is no alternative name.
pub(super) fn all(certificate: &CertificateDer<'_>) -> Vec<String> {
    let Ok(certificate) = webpki::EndEntityCert::try_from(certificate) else { return Vec::new() };
    let names = certificate.valid_dns_names().chain(certificate.valid_uri_names());
    let mut names: Vec<_> = names.map(String::from).collect();
    if names.is_empty() {
        names.extend(common_name(certificate.subject()).map(String::from));
    }
    names
}

/// RFC 5280 §4.1.2.4: a subject is sets of sequences, each with a type and a value.
fn common_name(subject: &[u8]) -> Option<&str> {
    const COMMON_NAME: [u8; 3] = [0x55, 4, 3];
    elements(subject).flat_map(elements).find_map(|attribute| {
        let mut parts = elements(attribute);
        let value = (parts.next()? == COMMON_NAME).then(|| parts.next())??;
        str::from_utf8(value).ok().filter(|name| !name.contains(char::is_control))
    })
}

/// The content of each DER element, up to the first that is malformed or 64 KiB long.
fn elements(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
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
