//! One call taking the place of another: RFC 3891.

use sansip_dialog::Role;
use sansip_message::header::Replaces;
use sansip_message::{HeaderName, Message, Status, Text, UriBuf};

use super::{Call, Calls, alias};
use crate::agent::Agent;
use crate::stack::Stack;
use crate::{EndReason, Error, ForkId, HangUp, Refusal, Within};

impl Calls {
    /// §3: the dialog that an INVITE asks to replace, if it does, or why it cannot.
    pub(super) fn replaced_by(
        &self,
        stack: &Stack,
        invite: &Message<'_>,
    ) -> Result<Option<ForkId>, (Refusal, Status)> {
        if !stack.config.transfers {
            return Ok(None);
        }
        let replaces = match invite.get::<Replaces<'_>>() {
            // §3: a Join (RFC 3911) asks for the opposite.
            Some(Ok(replaces)) if !invite.has(HeaderName::from_static("Join")) => replaces,
            Some(_) => return Err((Refusal::Malformed, Status::BAD_REQUEST)),
            None => return Ok(None),
        };
        let unknown = (Refusal::NoDialog, Status::CALL_DOES_NOT_EXIST);
        let id = self.dialog_named(&replaces).or_else(|| alias::resolve(&stack.random, &replaces));
        let id = id.ok_or(unknown)?;
        let call = self.calls.get(id.call.0).ok_or(unknown)?;
        let fork = &call.forks[call.position(id).ok_or(unknown)?];
        match (fork.answered, fork.session.role()) {
            _ if !fork.is_visible() => Err((Refusal::NotReplaceable, Status::DECLINE)),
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

    /// §4: the URI at which a third party can take our place in a call.
    pub(crate) fn uri_to_replace(&self, within: Within) -> Result<UriBuf, Error> {
        let call = self.live(within.call)?;
        let fork = &call.forks[call.resolve(within.fork)?];
        // The peer must have answered, or be the one who calls.
        if !fork.answered && fork.session.role() == Role::Caller {
            return Err(Error::NotEstablished);
        }
        let dialog = &fork.dialog;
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
    pub(crate) fn replaced(&mut self, agent: &mut Agent, fork: ForkId) {
        // A fork that has lost meanwhile must not take the winner with it.
        match self.position(fork).filter(|&index| self.forks[index].is_visible()) {
            Some(index) if self.forks[index].answered => {
                self.meet(agent, index, Err(EndReason::Replaced), None)
            }
            Some(_) => self.end(agent, EndReason::Replaced, None, HangUp::new()),
            None => {}
        }
    }
}
