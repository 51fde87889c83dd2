//! Certificates for the servers of a test.

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

use super::Lab;

impl Lab {
    /// Writes the root `ca.pem`, and `cert.pem` with `key.pem` for 127.0.0.1.
    pub(crate) fn issue_certificate(&self) {
        let mut root = CertificateParams::default();
        root.distinguished_name.push(DnType::CommonName, "interop root");
        root.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        let root = CertifiedIssuer::self_signed(root, KeyPair::generate().unwrap()).unwrap();

        let key = KeyPair::generate().unwrap();
        let server = CertificateParams::new(["127.0.0.1".to_owned()]).unwrap();
        self.write("ca.pem", &root.pem());
        self.write("cert.pem", &server.signed_by(&key, &root).unwrap().pem());
        self.write("key.pem", &key.serialize_pem());
    }
}
