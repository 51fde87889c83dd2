//! A keyring in a snapshot: its challenges, and only the names of its credentials.

use alloc::boxed::Box;
use alloc::string::{String, ToString};
use alloc::vec::Vec;

use sansip_message::Text;

use super::keyring::{Challenge, Ring, Standing};
use super::{Algorithm, Credentials, Keyring};
use crate::snapshot::{Loader, v1};

/// Counts that requests sent after the export may have used.
const SKIPPED_COUNTS: u32 = 16;

fn name(credentials: &Credentials) -> (String, Option<String>) {
    (credentials.user.clone(), credentials.realm.clone())
}

impl Keyring {
    pub(crate) fn save(&self) -> v1::Keyring {
        let Some(ring) = &self.0 else {
            return v1::Keyring { credentials: Vec::new(), challenges: Vec::new(), foreign: false };
        };
        let usable = ring.challenges.iter().filter(|challenge| !challenge.is_refused());
        let challenges = usable.map(|challenge| v1::Challenge {
            from_proxy: challenge.from_proxy,
            realm: challenge.realm.clone(),
            nonce: challenge.nonce.clone(),
            opaque: challenge.opaque.clone(),
            algorithm: [challenge.algorithm.name(), if challenge.session { "-sess" } else { "" }]
                .concat(),
            qop: challenge.qop.map(ToString::to_string),
            credentials: name(&challenge.credentials),
            cnonce: challenge.cnonce,
            count: challenge.count,
        });
        v1::Keyring {
            credentials: ring.credentials.iter().map(name).collect(),
            challenges: challenges.collect(),
            foreign: ring.foreign,
        }
    }
}

impl Loader<'_> {
    /// A challenge whose credentials are not at hand is left out, and will be made again.
    pub(crate) fn keyring(&self, saved: v1::Keyring) -> Keyring {
        let challenges = saved.challenges.into_iter().filter_map(|saved| {
            let (algorithm, session) =
                Algorithm::parse(Some(Text::from(saved.algorithm.as_str())))?;
            Some(Challenge {
                from_proxy: saved.from_proxy,
                credentials: self.credentials(&saved.credentials)?,
                realm: saved.realm,
                nonce: saved.nonce,
                opaque: saved.opaque,
                algorithm,
                session,
                qop: ["auth", "auth-int"]
                    .into_iter()
                    .find(|&qop| saved.qop.as_deref() == Some(qop)),
                cnonce: saved.cnonce,
                count: if saved.count == 0 {
                    0
                } else {
                    saved.count.saturating_add(SKIPPED_COUNTS)
                },
                standing: Standing::Good,
            })
        });
        let credentials =
            saved.credentials.iter().filter_map(|name| self.credentials(name)).collect();
        let ring = Ring { credentials, challenges: challenges.collect(), foreign: saved.foreign };
        let needed = ring.foreign || !ring.credentials.is_empty() || !ring.challenges.is_empty();
        Keyring(needed.then(|| Box::new(ring)))
    }
}
