//! Whether a certificate leads to a trusted root, and may be used as the peer uses it.

use std::sync::Arc;

use rustls::client::danger::HandshakeSignatureValid;
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::{CertificateDer, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::{CertificateError, DigitallySignedStruct, DistinguishedName, Error, OtherError};
use rustls::{RootCertStore, SignatureScheme};
use webpki::{EndEntityCert, ExtendedKeyUsageValidator, KeyPurposeId, KeyPurposeIdIter};

use super::der::{elements, extension};

const EXTENDED_KEY_USAGE: u8 = 37;

/// The last arc of each id-kp (RFC 5280 §4.2.1.12, RFC 5924 §4.1).
pub(super) const SERVER_AUTH: u8 = 1;
const CLIENT_AUTH: u8 = 2;
pub(super) const SIP_DOMAIN: u8 = 20;

#[derive(Debug)]
pub(super) struct Trust {
    pub(super) roots: Arc<RootCertStore>,
    /// The roots that the application has given.
    pub(super) given: Vec<CertificateDer<'static>>,
    pub(super) algorithms: WebPkiSupportedAlgorithms,
}

impl Trust {
    /// Each certificate of the chain that lists purposes must have one of these.
    pub(super) fn verify(
        &self,
        (certificate, chain): (&CertificateDer<'_>, &[CertificateDer<'_>]),
        purposes: &[u8],
        now: UnixTime,
    ) -> Result<(), CertificateError> {
        use webpki::Error::*;
        let parsed =
            EndEntityCert::try_from(certificate).map_err(|_| CertificateError::BadEncoding)?;
        let (algorithms, roots) = (self.algorithms.all, &self.roots.roots);
        match parsed.verify_for_usage(algorithms, roots, chain, now, AnyOf(purposes), None, None) {
            Ok(_) => Ok(()),
            // `openssl req -x509` marks a self-signed certificate as an authority. One that was
            // given as a root is good for itself; its dates have been checked by now.
            Err(CaUsedAsEndEntity) if self.given.contains(certificate) => {
                let is_ours = |id: &[u8]| purposes.iter().any(|&arc| id == key_purpose(arc));
                let listed = extension(certificate, EXTENDED_KEY_USAGE);
                let suits = listed.is_none_or(|it| elements(it).flat_map(elements).any(is_ours));
                if suits { Ok(()) } else { Err(CertificateError::InvalidPurpose) }
            }
            Err(CaUsedAsEndEntity) if parsed.issuer() != parsed.subject() => {
                Err(CertificateError::InvalidPurpose)
            }
            // A bad signature is what another issuer of the same name looks like.
            Err(CaUsedAsEndEntity | UnknownIssuer | InvalidSignatureForPublicKey) => {
                Err(CertificateError::UnknownIssuer)
            }
            Err(CertExpired { .. } | InvalidCertValidity) => Err(CertificateError::Expired),
            Err(CertNotValidYet { .. }) => Err(CertificateError::NotValidYet),
            Err(WRONG_PURPOSE) => Err(CertificateError::InvalidPurpose),
            Err(other) => Err(CertificateError::Other(OtherError(Arc::new(other)))),
        }
    }
}

/// Its successor has a context that only webpki can make.
#[allow(deprecated)]
const WRONG_PURPOSE: webpki::Error = webpki::Error::RequiredEkuNotFound;

fn key_purpose(arc: u8) -> [u8; 8] {
    [0x2b, 6, 1, 5, 5, 7, 3, arc]
}

struct AnyOf<'a>(&'a [u8]);

impl ExtendedKeyUsageValidator for AnyOf<'_> {
    fn validate(&self, listed: KeyPurposeIdIter<'_, '_>) -> Result<(), webpki::Error> {
        let listed = listed.collect::<Result<Vec<_>, _>>()?;
        let is_listed = |&arc| listed.contains(&KeyPurposeId::new(&key_purpose(arc)));
        if listed.is_empty() || self.0.iter().any(is_listed) { Ok(()) } else { Err(WRONG_PURPOSE) }
    }
}

/// Requires a certificate of each client.
#[derive(Debug)]
pub(super) struct ClientVerifier {
    trust: Trust,
    subjects: Vec<DistinguishedName>,
}

impl ClientVerifier {
    pub(super) fn new(trust: Trust) -> Self {
        Self { subjects: trust.roots.subjects(), trust }
    }
}

impl ClientCertVerifier for ClientVerifier {
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &self.subjects
    }

    fn verify_client_cert(
        &self,
        certificate: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        self.trust.verify((certificate, chain), &[CLIENT_AUTH, SIP_DOMAIN], now)?;
        Ok(ClientCertVerified::assertion())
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
