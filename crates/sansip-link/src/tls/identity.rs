//! Whether a server's certificate is for the domain that we asked for (RFC 5922 §7).

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::verify_server_name;
use rustls::crypto::{verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, Error, SignatureScheme};
use sansip_message::{Host, Uri};

use super::trust::{SERVER_AUTH, SIP_DOMAIN, Trust};

#[derive(Clone, Copy, Debug)]
pub(super) enum Naming {
    Sip { wildcards: bool },
    Web,
}

#[derive(Debug)]
pub(super) struct Verifier {
    pub(super) trust: Trust,
    pub(super) naming: Naming,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let parsed = ParsedCertificate::try_from(certificate)?;
        let purposes: &[u8] = match self.naming {
            Naming::Sip { .. } => &[SERVER_AUTH, SIP_DOMAIN],
            Naming::Web => &[SERVER_AUTH],
        };
        self.trust.verify((certificate, chain), purposes, now)?;
        let by_web_rules = verify_server_name(&parsed, name).is_ok();
        let named = match self.naming {
            Naming::Sip { wildcards } => has_identity(certificate, name, by_web_rules, wildcards),
            Naming::Web => by_web_rules,
        };
        named.then(ServerCertVerified::assertion).ok_or(CertificateError::NotValidForName.into())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls12_signature(message, certificate, signature, &self.trust.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature(message, certificate, signature, &self.trust.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.trust.algorithms.supported_schemes()
    }
}

fn has_identity(
    certificate: &CertificateDer<'_>,
    name: &ServerName<'_>,
    by_web_rules: bool,
    wildcards: bool,
) -> bool {
    let Ok(certificate) = webpki::EndEntityCert::try_from(certificate) else { return false };
    let wanted = name.to_str();
    let is_wanted = |domain: &str| domain.trim_end_matches('.').eq_ignore_ascii_case(&wanted);
    let mut domains = certificate.valid_uri_names().filter_map(sip_domain).peekable();
    match name {
        // §7.1: DNS names count only if there is no sip: URI.
        ServerName::DnsName(_) if domains.peek().is_some() => domains.any(|it| is_wanted(&it)),
        // §7.2: names match in their entirety.
        ServerName::DnsName(_) if !wildcards => certificate.valid_dns_names().any(is_wanted),
        ServerName::DnsName(_) => by_web_rules,
        _ => by_web_rules || domains.any(|it| is_wanted(&it)),
    }
}

/// §7.1: only the scheme `sip` counts, and a URI with a user part names no domain.
fn sip_domain(uri: &str) -> Option<String> {
    let (scheme, _) = uri.split_once(':')?;
    if !scheme.eq_ignore_ascii_case("sip") || uri.contains('@') {
        return None;
    }
    Some(match Uri::parse(uri.as_bytes()).ok()?.host()? {
        Host::Name(name) => name.to_owned(),
        Host::Ip(ip) => ip.to_string(),
    })
}
