//! The names in a certificate, for the application.

use rustls::pki_types::CertificateDer;

use super::der::{elements, extension};

const SUBJECT_ALT_NAME: u8 = 17;

/// RFC 5922 §7.1: the common name counts only where there is no alternative name.
pub(super) fn all(certificate: &CertificateDer<'_>) -> Vec<String> {
    let has_alternative = extension(certificate, SUBJECT_ALT_NAME).is_some();
    let Ok(certificate) = webpki::EndEntityCert::try_from(certificate) else { return Vec::new() };
    let names = certificate.valid_dns_names().chain(certificate.valid_uri_names());
    let mut names: Vec<_> = names.map(String::from).collect();
    if !has_alternative {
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
