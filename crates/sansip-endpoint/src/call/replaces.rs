//! One call taking the place of another: RFC 3891.

use sansip_dialog::Role;
use sansip_message::header::Replaces;
use sansip_message::{HeaderName, Headers, Status, Text, Uri, UriBuf};

use super::{Call, Calls, alias};
use crate::ua::UaCore;
use crate::ua::auth::same_host;
use crate::ua::stack::Stack;
use crate::ua::uas::Received;
use crate::{CallId, EndReason, Error, ForkId, HangUp, Refusal, Within};

impl Calls {
    /// §3: the dialog that an INVITE asks to replace, if it does, or why it cannot.
    pub(super) fn replaced_by(
        &self,
        stack: &Stack,
        received: &Received<'_>,
    ) -> Result<Option<ForkId>, (Refusal, Status)> {
        if !stack.config.replaces {
            return Ok(None);
        }
        let invite = &received.message;
        let replaces = match invite.get::<Replaces<'_>>() {
            // §3: a Join (RFC 3911) asks for the opposite.
            Some(Ok(replaces)) if !invite.has(HeaderName::from_static("Join")) => replaces,
            Some(_) => return Err((Refusal::Malformed, Status::BAD_REQUEST)),
            None => return Ok(None),
        };
        let unknown = (Refusal::NoDialog, Status::CALL_DOES_NOT_EXIST);
        let named = self.dialog_named(&replaces);
        // An alias was made for a REFER whose sender was entitled, and cannot be made up.
        if named.is_some_and(|fork| !self.may_replace(stack, received.user.as_deref(), fork)) {
            return Err((Refusal::NotEntitled, Status::FORBIDDEN));
        }
        let id = named.or_else(|| alias::resolve(&stack.random, &replaces)).ok_or(unknown)?;
        let call = self.calls.get(id.call.0).ok_or(unknown)?;
        let fork = call.fork_named(id).ok_or(unknown)?;
        match (fork.is_answered(), fork.role()) {
            _ if !fork.is_open() => Err((Refusal::NotReplaceable, Status::DECLINE)),
            (true, _) if replaces.is_early_only() => {
                Err((Refusal::NotReplaceable, Status::BUSY_HERE))
            }
            (false, Role::Callee) => Err(unknown),
            _ => Ok(Some(id)),
        }
    }

    pub(super) fn dialog_named(&self, replaces: &Replaces<'_>) -> Option<ForkId> {
        let remote = replaces.from_tag();
        // §6.1: a tag of zero also matches the absent tag of an RFC 2543 peer.
        let mut remotes = [Some(remote), (remote == "0").then(Text::default)].into_iter().flatten();
        remotes.find_map(|remote| self.find_dialog(replaces.call_id(), replaces.to_tag(), remote))
    }

    /// The call whose peer has named `target` as its Contact, if an INVITE with these headers is to
    /// take our own place in it, as a B2BUA's does.
    pub(super) fn whose_contact(&self, target: Uri<'_>, headers: &Headers) -> Option<CallId> {
        let replaces = headers.get::<Replaces<'_>>()?.ok()?;
        let call = Self::named_by(replaces.from_tag())?;
        let mut contacts =
            self.calls.get(call.0)?.forks().iter().filter_map(|it| it.dialog().target());
        contacts.any(|contact| same_host(contact, target)).then_some(call)
    }

    /// §4: the URI at which a third party can take our place in a call.
    pub(crate) fn uri_to_replace(&self, within: Within) -> Result<UriBuf, Error> {
        let call = self.live(within.call)?;
        let fork = &call.forks()[call.resolve(within.fork)?];
        // The peer must have answered, or be the one who calls.
        if !fork.is_answered() && fork.role() == Role::Caller {
            return Err(Error::NotEstablished);
        }
        let dialog = fork.dialog();
        let remote =
            Some(dialog.remote_tag()).filter(|tag| !tag.is_empty()).unwrap_or(Text::from("0"));
        let parts =
            [dialog.call_id(), ";to-tag=".into(), remote, ";from-tag=".into(), dialog.local_tag()];
        let target = dialog.target().ok_or(Error::UnsuitableUri)?.to_request_uri();
        Ok(target.with_header("Replaces", &parts.map(|part| part.to_string_lossy()).concat()))
    }
}

impl Call {
    /// §3: the new call is answered, so this dialog gets its BYE, or its INVITE a CANCEL.
    pub(crate) fn replaced(&mut self, ua: &mut UaCore, fork: ForkId) {
        // A fork that has lost meanwhile must not take the winner with it.
        match self.position(fork).filter(|&index| self.forks()[index].is_open()) {
            Some(index) if self.forks()[index].is_answered() => {
                self.end_fork(ua, index, EndReason::Replaced, None, HangUp::new())
            }
            Some(_) => self.end(ua, EndReason::Replaced, None, HangUp::new()),
            None => {}
        }
    }
}
