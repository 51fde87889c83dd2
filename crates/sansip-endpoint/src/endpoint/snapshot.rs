//! Calls that outlive their process.

use alloc::vec::Vec;
use core::fmt;
use core::time::Duration;

use sansip_time::Instant;
use siphasher::sip::SipHasher13;

use crate::call::Call;
use crate::registration::Account;
use crate::ua::snapshot::{Loader, Saver, SnapshotError, VERSION, v1, v2};
use crate::{CallId, Commands, Credentials, Endpoint, Error, RegistrationId};

const MAGIC: &[u8] = b"sansip";

/// Calls, or a whole endpoint, as [`Endpoint::export`] wrote them, ready to be
/// [imported](Commands::import).
///
/// Everything keeps its handle, so whatever state the application has attached stays valid.
#[derive(Clone)]
pub struct Snapshot {
    content: v1::Snapshot,
    /// None if it is of version 1. The loader then works out what it can of them.
    additions: Option<v2::Additions>,
    credentials: Vec<Credentials>,
}

impl Snapshot {
    /// Opens the bytes of any release up to this one.
    pub fn parse(bytes: &[u8]) -> Result<Self, SnapshotError> {
        let short = if MAGIC.starts_with(bytes) && !bytes.is_empty() {
            SnapshotError::Damaged
        } else {
            SnapshotError::NotASnapshot
        };
        let (version, _) = bytes
            .strip_prefix(MAGIC)
            .ok_or(short)?
            .split_first_chunk()
            .ok_or(SnapshotError::Damaged)?;
        let (signed, sum) = bytes.split_last_chunk().ok_or(SnapshotError::Damaged)?;
        // The frame is the same in every version, so damage is never taken for a newer format.
        let payload =
            signed.get(MAGIC.len() + version.len()..).filter(|_| checksum(signed) == *sum);
        let payload = payload.ok_or(SnapshotError::Damaged)?;
        let (content, additions) = match u16::from_be_bytes(*version) {
            0 => return Err(SnapshotError::Invalid("version")),
            1 => (decode(payload)?, None),
            VERSION => decode(payload).map(|(content, additions)| (content, Some(additions)))?,
            newer => return Err(SnapshotError::Newer(newer)),
        };
        Ok(Self { content, additions, credentials: Vec::new() })
    }

    /// The application's own state, as it gave it to the export.
    pub fn attachment(&self) -> &[u8] {
        &self.content.attachment
    }

    /// Its calls that have not ended.
    pub fn calls(&self) -> impl Iterator<Item = CallId> {
        self.content.calls.iter().filter(|call| !call.ended).map(|call| CallId(call.id))
    }

    /// Its registrations.
    pub fn registrations(&self) -> impl Iterator<Item = RegistrationId> {
        self.content.accounts.iter().map(|account| RegistrationId(account.id))
    }

    /// A snapshot holds no password. This gives one back to each call and registration that had
    /// credentials with the same user and realm. Those in the configuration need no such help.
    #[must_use]
    pub fn credentials(mut self, credentials: Credentials) -> Self {
        self.credentials.push(credentials);
        self
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let v1::Snapshot { calls, accounts, .. } = &self.content;
        f.debug_struct("Snapshot")
            .field("calls", &calls.len())
            .field("registrations", &accounts.len())
            .finish_non_exhaustive()
    }
}

impl Endpoint {
    /// Saves calls in whatever state they are, with their transactions and timers, and with an
    /// `attachment` of the application's. It needs [`Config::snapshots`](crate::Config::snapshots).
    ///
    /// The calls go on here until they are [handed over](Commands::hand_over).
    pub fn export(
        &self,
        now: Instant,
        calls: impl IntoIterator<Item = CallId>,
        attachment: &[u8],
    ) -> Result<Vec<u8>, Error> {
        if !self.config().snapshots {
            return Err(Error::Disabled("snapshots"));
        }
        let mut saver = Saver::new(&self.ua, now);
        let mut ids: Vec<_> = calls.into_iter().collect();
        ids.sort_unstable();
        ids.dedup();
        let calls =
            ids.into_iter().map(|id| self.calls.save(&mut saver, id).ok_or(Error::NoSuchCall));
        let content =
            v1::Snapshot { calls: calls.collect::<Result<_, _>>()?, ..v1::Snapshot::default() };
        Ok(seal(&saver.finish(content, attachment)))
    }

    /// Saves all that it holds: calls, requests, registrations and transactions. Its
    /// configuration, its generator, its counters and its connections are not saved.
    pub fn export_all(&self, now: Instant, attachment: &[u8]) -> Vec<u8> {
        let mut saver = Saver::new(&self.ua, now);
        saver.include_all_transactions();
        let standalones = self.standalones.ids().into_iter().filter_map(|id| {
            let (dialog, keyring) = self.standalones.get(id)?;
            let request = saver.request(crate::RequestId(id))?;
            Some((request, v1::Dialog::of(dialog), saver.keyring(v2::Holder::Request(id), keyring)))
        });
        let content = v1::Snapshot {
            standalones: standalones.collect(),
            calls: self.calls.save_all(&mut saver),
            inbound: saver.unattached_inbound(),
            accounts: self.registrations.save(&mut saver),
            ..v1::Snapshot::default()
        };
        seal(&saver.finish(content, attachment))
    }

    fn import(&mut self, snapshot: Snapshot, elapsed: Duration) -> Result<(), SnapshotError> {
        let Self { ua, calls, registrations, standalones, .. } = self;
        let live = calls.load().live + snapshot.calls().count();
        let Snapshot { content, additions, credentials } = snapshot;
        if ua.stack.is_shutting_down() || live > ua.stack.config.limits.calls {
            return Err(SnapshotError::Full);
        }
        let mut ids: Vec<_> = content
            .calls
            .iter()
            .map(|call| call.id)
            .chain(content.accounts.iter().map(|account| account.id))
            .collect();
        ids.sort_unstable();
        let known =
            |&id: &u64| calls.contains(CallId(id)) || registrations.contains(RegistrationId(id));
        if ids.iter().any(known) || ids.windows(2).any(|pair| pair[0] == pair[1]) {
            return Err(SnapshotError::Exists);
        }

        // All that can fail comes first, and undoes itself.
        let load_owners = |loader: &mut Loader<'_>, accounts: Vec<_>, calls: Vec<_>| {
            let accounts = accounts.into_iter().map(|account| Account::restore(loader, account));
            let accounts = accounts.collect::<Result<Vec<_>, _>>()?;
            let calls = calls.into_iter().map(|call| Call::restore(loader, call));
            Ok((accounts, calls.collect::<Result<Vec<_>, _>>()?))
        };
        let (loaded, (accounts, saved_calls)) =
            Loader::load(ua, (content, additions), &credentials, elapsed, load_owners)?;
        loaded
            .requests
            .into_iter()
            .for_each(|(id, request)| ua.uac.adopt(&mut ua.stack, id, request));
        loaded
            .inbound
            .into_iter()
            .for_each(|(id, inbound)| ua.uas.adopt(&mut ua.stack, id, inbound));
        loaded.standalones.into_iter().for_each(|(id, half)| standalones.insert(id.0, half));
        accounts.into_iter().for_each(|account| registrations.adopt(&mut ua.stack, account));
        saved_calls.into_iter().for_each(|call| calls.adopt(ua, call));
        Ok(())
    }
}

/// Snapshots.
impl Commands<'_> {
    /// Takes up what a snapshot holds, `elapsed` after it was exported.
    ///
    /// No event is repeated: a decision that was open still is, under its old handle, and times out
    /// as ever. Connections are opened again when they are needed. Each dialog skips some CSeq
    /// numbers, in case requests were sent after this snapshot.
    pub fn import(&mut self, snapshot: Snapshot, elapsed: Duration) -> Result<(), SnapshotError> {
        self.endpoint.run(self.out, |endpoint| endpoint.import(snapshot, elapsed))
    }

    /// Forgets a call without a word to its peer, because another endpoint has imported it. It
    /// ends with [`EndReason::HandedOver`](crate::EndReason::HandedOver).
    pub fn hand_over(&mut self, call: CallId) -> Result<(), Error> {
        self.endpoint.run(self.out, |Endpoint { ua, calls, .. }| {
            calls.with(ua, call, |call, ua| call.forget(ua)).ok_or(Error::NoSuchCall)
        })
    }
}

fn decode<T: serde::de::DeserializeOwned>(payload: &[u8]) -> Result<T, SnapshotError> {
    match postcard::take_from_bytes(payload) {
        Ok((content, [])) => Ok(content),
        _ => Err(SnapshotError::Invalid("encoding")),
    }
}

fn seal(content: &(v1::Snapshot, v2::Additions)) -> Vec<u8> {
    let head = [MAGIC, &VERSION.to_be_bytes()].concat();
    // Only a sequence of unknown length could fail, and the format has none.
    let mut bytes = postcard::to_extend(content, head).unwrap_or_default();
    bytes.extend(checksum(&bytes));
    bytes
}

/// It finds damage, not forgery: the key is zero.
fn checksum(bytes: &[u8]) -> [u8; 8] {
    SipHasher13::new().hash(bytes).to_be_bytes()
}
