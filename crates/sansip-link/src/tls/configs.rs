//! From PEM to the configurations of rustls.

use std::sync::{Arc, OnceLock};

use rustls::crypto::{CryptoProvider, ring};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{ClientConfig, ClientConnection, RootCertStore, ServerConfig, ServerConnection};
use sansip_transport::{Error, Transport};

use super::Tls;
use super::identity::{Naming, Verifier};
use super::trust::{ClientVerifier, Trust};
use crate::{Options, SetupError};

pub(crate) struct Configs {
    provider: Arc<CryptoProvider>,
    ours: Option<Arc<SingleCertAndKey>>,
    given: Vec<CertificateDer<'static>>,
    /// Reading the system's roots is slow, and most endpoints never need them.
    roots: OnceLock<Arc<RootCertStore>>,
    wildcards: bool,
    server: Option<Arc<ServerConfig>>,
    sip_client: OnceLock<Option<Arc<ClientConfig>>>,
    web_client: OnceLock<Option<Arc<ClientConfig>>>,
}

impl Configs {
    pub(crate) fn new(options: &Options) -> Result<Self, SetupError> {
        // It lacks post-quantum key exchange, but builds with nothing more than a C compiler.
        #[allow(deprecated)]
        let provider = Arc::new(ring::default_provider());
        let ours = options.certificate.as_ref().map(|(chain, key)| own(chain, key, &provider));
        let mut configs = Self {
            ours: ours.transpose()?,
            provider,
            given: Vec::new(),
            roots: OnceLock::new(),
            wildcards: options.accept_wildcards,
            server: None,
            sip_client: OnceLock::new(),
            web_client: OnceLock::new(),
        };
        for pem in &options.roots {
            configs.given.extend(certificates(pem).map_err(|reason| SetupError::Roots { reason })?);
        }
        if let Some(ours) = configs.ours.clone() {
            let builder = ServerConfig::builder_with_provider(configs.provider.clone())
                .with_safe_default_protocol_versions()
                .map_err(|error| SetupError::Certificate { reason: error.to_string() })?;
            let builder = if options.require_client_certificate {
                let roots = configs.roots().map_err(|reason| SetupError::Roots { reason })?;
                if roots.is_empty() {
                    return Err(SetupError::Roots { reason: "there is none to trust".into() });
                }
                builder
                    .with_client_cert_verifier(Arc::new(ClientVerifier::new(configs.trust(roots))))
            } else {
                builder.with_no_client_auth()
            };
            configs.server = Some(Arc::new(builder.with_cert_resolver(ours)));
        }
        Ok(configs)
    }

    pub(crate) fn server(&self) -> Result<Tls, Error> {
        let config = self.server.clone().ok_or(Error::Tls)?;
        ServerConnection::new(config).map(Tls::new).map_err(|_| Error::Tls)
    }

    pub(crate) fn client(&self, transport: Transport, name: &str) -> Result<Tls, Error> {
        // RFC 7118 §9.1: secure WebSocket follows the web's rules, not those of RFC 5922.
        let (config, naming) = match transport {
            Transport::Wss => (&self.web_client, Naming::Web),
            _ => (&self.sip_client, Naming::Sip { wildcards: self.wildcards }),
        };
        let roots = self.roots().map_err(|_| Error::System)?;
        let config = config.get_or_init(|| self.client_config(roots, naming));
        let config = config.clone().ok_or(Error::Tls)?;
        let name = ServerName::try_from(name.to_owned()).map_err(|_| Error::InvalidHost)?;
        ClientConnection::new(config, name).map(Tls::new).map_err(|_| Error::Tls)
    }

    fn client_config(
        &self,
        roots: Arc<RootCertStore>,
        naming: Naming,
    ) -> Option<Arc<ClientConfig>> {
        let verifier = Verifier { trust: self.trust(roots), naming };
        let builder = ClientConfig::builder_with_provider(self.provider.clone())
            .with_safe_default_protocol_versions()
            .ok()?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier));
        Some(Arc::new(match self.ours.clone() {
            Some(ours) => builder.with_client_cert_resolver(ours),
            None => builder.with_no_client_auth(),
        }))
    }

    fn trust(&self, roots: Arc<RootCertStore>) -> Trust {
        let algorithms = self.provider.signature_verification_algorithms;
        Trust { roots, given: self.given.clone(), algorithms }
    }

    fn roots(&self) -> Result<Arc<RootCertStore>, String> {
        if let Some(roots) = self.roots.get() {
            return Ok(roots.clone());
        }
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(match self.given.as_slice() {
            [] => system_roots()?,
            given => given.to_vec(),
        });
        Ok(self.roots.get_or_init(|| Arc::new(roots)).clone())
    }
}

/// A file that is missing, forbidden or malformed is passed over. An error that may pass fails
/// the whole read, or the roots that it hid would stay unknown for as long as the process runs.
fn system_roots() -> Result<Vec<CertificateDer<'static>>, String> {
    /// EIO, ENOMEM, ENFILE and EMFILE, whose numbers all Unix systems share.
    const TRANSIENT: [i32; 4] = [5, 12, 23, 24];
    let found = rustls_native_certs::load_native_certs();
    let transient = found.errors.iter().find(|error| match &error.kind {
        rustls_native_certs::ErrorKind::Io { inner, .. } => {
            cfg!(unix) && inner.raw_os_error().is_some_and(|code| TRANSIENT.contains(&code))
        }
        _ => false,
    });
    transient.map_or(Ok(found.certs), |error| Err(error.to_string()))
}

fn own(
    chain: &[u8],
    key: &[u8],
    provider: &CryptoProvider,
) -> Result<Arc<SingleCertAndKey>, SetupError> {
    let chain = certificates(chain).map_err(|reason| SetupError::Certificate { reason })?;
    let key = PrivateKeyDer::from_pem_slice(key);
    // The parser's own message may quote the key.
    let key = key.map_err(|_| SetupError::Key { reason: "no private key found".into() })?;
    match CertifiedKey::from_der(chain, key, provider) {
        Ok(ours) => Ok(Arc::new(ours.into())),
        Err(rustls::Error::InconsistentKeys(_)) => {
            Err(SetupError::Key { reason: "it belongs to another certificate".into() })
        }
        Err(rustls::Error::InvalidCertificate(why)) => {
            Err(SetupError::Certificate { reason: why.to_string() })
        }
        Err(error) => Err(SetupError::Key { reason: error.to_string() }),
    }
}

fn certificates(pem: &[u8]) -> Result<Vec<CertificateDer<'static>>, String> {
    let found: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(pem).collect();
    let found = found.map_err(|_| "it is not valid PEM")?;
    if found.is_empty() {
        return Err("no certificate found".into());
    }
    match found.iter().position(|der| webpki::anchor_from_trusted_cert(der).is_err()) {
        Some(index) => Err(format!("certificate {} is not valid X.509", index + 1)),
        None => Ok(found),
    }
}
