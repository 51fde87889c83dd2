//! A certificate authority for the tests.

use std::sync::LazyLock;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair, SanType};
use sansip::blocking::Builder;

pub(crate) static AUTHORITY: LazyLock<Authority> = LazyLock::new(|| Authority::new("ours"));

pub(crate) struct Authority(CertifiedIssuer<'static, KeyPair>);

/// A certificate's fields. Each name is a DNS name, an IP address, or `URI:` and a URI.
pub(crate) fn naming(names: &[&str]) -> CertificateParams {
    let mut params = CertificateParams::default();
    params.subject_alt_names.extend(names.iter().map(|&name| {
        match (name.strip_prefix("URI:"), name.parse()) {
            (Some(uri), _) => SanType::URI(uri.try_into().unwrap()),
            (None, Ok(ip)) => SanType::IpAddress(ip),
            (None, Err(_)) => SanType::DnsName(name.try_into().unwrap()),
        }
    }));
    params
}

impl Authority {
    pub(crate) fn new(name: &str) -> Self {
        let mut params = CertificateParams::default();
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        params.distinguished_name.push(DnType::CommonName, name);
        Self(CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap())
    }

    pub(crate) fn root(&self) -> String {
        self.0.pem()
    }

    /// A certificate and its key.
    pub(crate) fn issue(&self, params: &CertificateParams) -> (String, String) {
        let key = KeyPair::generate().unwrap();
        (params.signed_by(&key, &self.0).unwrap().pem(), key.serialize_pem())
    }

    pub(crate) fn equip(&self, builder: Builder) -> Builder {
        let (certificate, key) = self.issue(&naming(&["localhost", "127.0.0.1", "::1"]));
        builder.certificate(certificate, key).roots(self.root())
    }
}
