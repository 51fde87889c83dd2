//! A keyring in a snapshot: its challenges, its scope, and only the names of its credentials.

use alloc::boxed::Box;
use alloc::string::{String, ToString};
use alloc::vec::Vec;

use sansip_message::{Text, Uri};
use sansip_transport::Flow;

use super::challenge::{Challenge, Standing};
use super::keyring::Ring;
use super::scope::{Origin, Scope};
use super::{Algorithm, Caller, Credentials, Keyring, canonical};
use crate::SnapshotError;
use crate::ua::snapshot::{Loader, Saver, v1, v2};

/// Counts that requests sent after the export may have used.
const SKIPPED_COUNTS: u32 = 16;

fn name(credentials: &Credentials) -> (String, Option<String>) {
    (credentials.user.clone(), credentials.realm.clone())
}

impl Saver<'_> {
    pub(crate) fn keyring(&mut self, holder: v2::Holder, keyring: &Keyring) -> v1::Keyring {
        let Some(ring) = &keyring.0 else {
            return v1::Keyring { credentials: Vec::new(), challenges: Vec::new(), foreign: false };
        };
        let usable = ring.challenges.iter().filter(|challenge| !challenge.is_refused());
        let Scope { origin, target, hops, foreign, referred } = ring.scope.clone();
        let scope = v2::Scope {
            origin: match origin {
                Origin::Application => v2::Origin::Application,
                Origin::Caller(by) => {
                    v2::Origin::Caller(by.map(|it| (it.address, it.has_connected)))
                }
                Origin::Unrecorded => v2::Origin::Unrecorded,
            },
            target: target.map(|target| target.as_bytes().to_vec()),
            hops,
            referred,
            private: ring.private.clone(),
            challengers: usable.clone().map(|challenge| challenge.hop).collect(),
        };
        self.additions.scopes.push((holder, scope));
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
            foreign,
        }
    }
}

impl Loader<'_> {
    /// A challenge whose credentials are not at hand is left out, and will be made again.
    pub(crate) fn keyring(
        &self,
        holder: v2::Holder,
        saved: v1::Keyring,
    ) -> Result<Keyring, SnapshotError> {
        let scope = self.scopes.as_ref().and_then(|scopes| scopes.get(&holder));
        let challenges = saved.challenges.into_iter().enumerate().filter_map(|(index, saved)| {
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
                hop: scope.and_then(|scope| *scope.challengers.get(index)?),
            })
        });
        let credentials =
            saved.credentials.iter().filter_map(|name| self.credentials(name)).collect();
        let mut ring = Ring { credentials, challenges: challenges.collect(), ..Ring::default() };
        ring.scope.foreign = saved.foreign;
        if let Some(v2::Scope { origin, target, hops, referred, private, .. }) = scope.cloned() {
            ring.scope.origin = match origin {
                v2::Origin::Application => Origin::Application,
                v2::Origin::Caller(by) => Origin::Caller(
                    by.map(|(address, has_connected)| Caller { address, has_connected }),
                ),
                v2::Origin::Unrecorded => Origin::Unrecorded,
            };
            ring.scope.target = target.as_deref().map(Self::uri).transpose()?;
            (ring.scope.hops, ring.scope.referred, ring.private) = (hops, referred, private);
        }
        let has_secrets = !ring.credentials.is_empty() || !ring.challenges.is_empty();
        Ok(Keyring((scope.is_some() || saved.foreign || has_secrets).then(|| Box::new(ring))))
    }

    /// Version 1 does not say where credentials were meant to go. What we sent goes on trusting the
    /// `server` and the `flow` that it was using, unless a redirect chose them. An incoming call
    /// counts as one from our own servers, and so answers their challenges alone.
    pub(crate) fn convert_scope(
        &self,
        keyring: &mut Keyring,
        server: Option<Uri<'_>>,
        flow: Option<Flow>,
        is_incoming: bool,
    ) {
        let is_needed = !keyring.is_empty() || !self.ua.stack.config.credentials.is_empty();
        if self.scopes.is_some() || !is_needed {
            return;
        }
        let scope = &mut keyring.0.get_or_insert_default().scope;
        if is_incoming {
            scope.origin = Origin::Unrecorded;
        } else if !scope.foreign {
            scope.target = server.map(|server| server.to_buf());
            scope.hops.extend(flow.map(|flow| canonical(flow.remote())));
        }
    }
}
