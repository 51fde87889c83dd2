//! A session's life as both its ends see it: the [`Session`] of RFC 3261 §13 and §15, and whether
//! the application still hears of it.

use alloc::boxed::Box;

use crate::{Duty, Phase, Role, Session, SessionInput};

#[derive(Clone, Debug)]
pub(crate) struct Life<Reason, Content> {
    session: Session,
    /// Whether the initial INVITE has its 2xx in this dialog, even one that came after the end.
    is_answered: bool,
    /// Whether the initial INVITE has failed. The dialog of its retry may have the same tags.
    is_superseded: bool,
    /// Why it has ended for the application.
    ended: Option<Reason>,
    /// What goes into the BYE that waits for an ACK.
    bye: Option<Box<Content>>,
}

pub(crate) enum Input<'a, Content> {
    /// The initial INVITE's 2xx was sent or received.
    Success,
    /// The initial INVITE has failed.
    Failure,
    /// No 2xx can come in this dialog any more.
    Outrun,
    Ack,
    AckTimeout,
    Bye,
    /// With what the application wants in the BYE.
    HangUp(Option<&'a Content>),
    /// A BYE that we sent before the 2xx has failed.
    EarlyByeFailed,
}

/// A BYE is to be sent.
pub(crate) struct Bye<Content> {
    pub(crate) is_early: bool,
    pub(crate) content: Option<Box<Content>>,
}

impl<Reason: Copy, Content: Clone> Life<Reason, Content> {
    pub(crate) fn new(role: Role) -> Self {
        let session = Session::new(role);
        Self { session, is_answered: false, is_superseded: false, ended: None, bye: None }
    }

    #[inline]
    pub(crate) fn step(&mut self, input: Input<'_, Content>) -> Option<Bye<Content>> {
        let input = match input {
            Input::Success => {
                self.is_answered = true;
                SessionInput::Success
            }

            // §13.2.2.3: a failure ends every early dialog.
            Input::Failure => {
                self.is_superseded = true;
                SessionInput::Failure
            }
            // §13.2.2.4: so does the end of the time in which other forks may answer.
            Input::Outrun => SessionInput::Failure,

            Input::Ack => SessionInput::Ack,
            Input::AckTimeout => SessionInput::AckTimeout,
            Input::Bye => SessionInput::Bye,
            Input::HangUp(content) => {
                if let Some(content) = content.filter(|_| self.session.is_alive()) {
                    self.bye = Some(Box::new(content.clone()));
                }
                SessionInput::HangUp
            }

            // §15.1.1: the session is over whatever the response. But a callee that did not take
            // a BYE in its early dialog needs another, now or once it has answered.
            Input::EarlyByeFailed if self.is_answered => {
                return Some(Bye { is_early: false, content: None });
            }
            Input::EarlyByeFailed if self.is_superseded => return None,
            Input::EarlyByeFailed => {
                self.session = Session::new(Role::Caller);
                return None;
            }
        };
        match self.session.step(input)? {
            Duty::SendBye => Some(Bye { is_early: !self.is_answered, content: self.bye.take() }),
        }
    }

    /// Ends it for the application, and says whether it had not ended before.
    pub(crate) fn end(&mut self, reason: Reason) -> bool {
        let was_open = self.ended.is_none();
        self.ended.get_or_insert(reason);
        was_open
    }

    pub(crate) fn ended(&self) -> Option<Reason> {
        self.ended
    }

    pub(crate) fn role(&self) -> Role {
        self.session.role()
    }

    pub(crate) fn phase(&self) -> Phase {
        self.session.phase()
    }

    pub(crate) fn is_alive(&self) -> bool {
        self.session.is_alive()
    }

    pub(crate) fn is_answered(&self) -> bool {
        self.is_answered
    }

    pub(crate) fn is_superseded(&self) -> bool {
        self.is_superseded
    }
}

#[cfg(feature = "snapshot")]
impl<Reason: Copy, Content: Clone> Life<Reason, Content> {
    pub(crate) fn save(&self) -> (Session, Option<Content>) {
        (self.session, self.bye.as_deref().cloned())
    }

    pub(crate) fn restore(
        session: Session,
        [is_answered, is_superseded]: [bool; 2],
        ended: Option<Reason>,
        bye: Option<Content>,
    ) -> Self {
        Self { session, is_answered, is_superseded, ended, bye: bye.map(Box::new) }
    }
}
