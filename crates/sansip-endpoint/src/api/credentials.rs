use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::fmt;

use crate::Algorithm;

/// A password, or a hash that stands in for one. Its `Debug` shows neither.
#[derive(Clone)]
pub struct Secret {
    text: String,
    hashed: Option<Algorithm>,
}

impl Secret {
    /// A password, which serves every algorithm.
    pub fn password(password: &str) -> Self {
        Self { text: password.to_string(), hashed: None }
    }

    /// The hash of `user:realm:password` in hex, which serves that realm and algorithm only.
    pub fn hash(algorithm: Algorithm, hex: &str) -> Self {
        Self { text: hex.to_ascii_lowercase(), hashed: Some(algorithm) }
    }

    pub(crate) fn serves(&self, algorithm: Algorithm) -> bool {
        self.hashed.is_none_or(|hashed| hashed == algorithm)
    }

    pub(crate) fn digest(&self, algorithm: Algorithm, user: &[u8], realm: &[u8]) -> Vec<u8> {
        match self.hashed {
            Some(_) => self.text.as_bytes().to_vec(),
            None => algorithm.hash(&[user, realm, self.text.as_bytes()]),
        }
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Secret").finish_non_exhaustive()
    }
}

/// What a challenge is answered with.
///
/// Whoever gets a digest can guess at the password offline, and can use it once in our name. So a
/// challenge is answered only if it comes from the target that the application has named, or from
/// its outbound proxy. In an incoming call, the call must also have come from that proxy or from a
/// registrar of ours. [`for_callers`](Self::for_callers), [`Config::trust`](crate::Config::trust)
/// and [`Config::trust_redirects`](crate::Config::trust_redirects) widen this.
#[derive(Clone, Debug)]
pub struct Credentials {
    pub(crate) user: String,
    pub(crate) secret: Secret,
    pub(crate) realm: Option<String>,
    pub(crate) for_callers: bool,
}

impl Credentials {
    /// A user and a password, for any realm.
    pub fn new(user: &str, password: &str) -> Self {
        Self::with_secret(user, Secret::password(password))
    }

    /// A user and a secret, for any realm.
    pub fn with_secret(user: &str, secret: Secret) -> Self {
        Self { user: user.to_string(), secret, realm: None, for_callers: false }
    }

    /// Keeps them for this realm, where they are preferred to those for any.
    #[must_use]
    pub fn realm(self, realm: &str) -> Self {
        Self { realm: Some(realm.to_string()), ..self }
    }

    /// Also answers the challenges of whoever calls us, when they are
    /// [configured](crate::Config::credentials). Never give this to a provider's password.
    #[must_use]
    pub fn for_callers(self) -> Self {
        Self { for_callers: true, ..self }
    }
}
