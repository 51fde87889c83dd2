//! A host whose decisions the test takes.

use std::convert::Infallible;

use sansip_endpoint::{Application, CallId, Commands, Config, Context, EndReason, Error, Event};
use sansip_endpoint::{Invite, Reply};

use crate::{Host, Sim};

/// An application that decides nothing, and hands each event to the test.
#[derive(Clone, Debug, Default)]
pub struct Manual {
    latest: Option<CallId>,
    ended: Vec<EndReason>,
}

impl Application for Manual {
    type Timer = Infallible;
    type Output = Event;
    type Input = Infallible;

    fn event(&mut self, event: Event, cx: &mut Context<'_, Self>) {
        match event {
            Event::Incoming { call, .. } | Event::Replacement { call, .. } => {
                self.latest = Some(call);
            }
            Event::Ended { reason, .. } => self.ended.push(reason),
            _ => {}
        }
        cx.emit(event);
    }
}

impl Sim {
    /// Adds a [`host`](Self::host) whose commands the test issues, and whose events it takes.
    pub fn manual(&self, name: &str, config: Config) -> Host<Manual> {
        self.host(name, config, Manual::default())
    }
}

/// Events, and shortcuts for the latest call. A shortcut whose command fails fails the test; use
/// [`act`](Self::act) for other commands, and to see an error.
impl Host<Manual> {
    /// Takes the events so far.
    pub fn events(&self) -> Vec<Event> {
        self.outputs()
    }

    /// Takes the events so far, and gives their names, such as `["Progress", "Answered"]`.
    pub fn event_names(&self) -> Vec<String> {
        let name = |event| format!("{event:?}").chars().take_while(|c| c.is_alphabetic()).collect();
        self.events().into_iter().map(name).collect()
    }

    /// Takes the first event for which `pick` gives something, and leaves the others.
    ///
    /// # Panics
    ///
    /// If there is none. It does not let the simulation run.
    #[track_caller]
    pub fn take<T>(&self, mut pick: impl FnMut(Event) -> Option<T>) -> T {
        let found = self.hosted(|hosted| {
            let mut events = hosted.outputs.iter().cloned().enumerate();
            let (index, found) = events.find_map(|(index, event)| Some((index, pick(event)?)))?;
            hosted.outputs.remove(index);
            Some(found)
        });
        match found {
            Some(found) => found,
            None => self.derail(format!("has no such event among {:?}", self.event_names())),
        }
    }

    /// Why each of its calls has ended, in order.
    pub fn ended(&self) -> Vec<EndReason> {
        self.application(|manual| manual.ended.clone())
    }

    /// The latest call that has come in, or that [`dial`](Self::dial) has placed.
    #[track_caller]
    pub fn call(&self) -> CallId {
        match self.application(|manual| manual.latest) {
            Some(call) => call,
            None => self.derail("has had no call".to_owned()),
        }
    }

    /// Places a call.
    #[track_caller]
    pub fn dial(&self, invite: Invite) -> CallId {
        let call = self.must(|cx| cx.dial(invite));
        self.act_with_application(|manual, _| manual.latest = Some(call));
        call
    }

    /// Sends a 180.
    #[track_caller]
    pub fn ring(&self) {
        self.on_call(|cx, call| cx.ring(call));
    }

    /// Sends a provisional response.
    #[track_caller]
    pub fn progress(&self, reply: impl Into<Reply>) {
        self.on_call(|cx, call| cx.progress(call, reply));
    }

    /// Answers.
    #[track_caller]
    pub fn answer(&self, reply: impl Into<Reply>) {
        self.on_call(|cx, call| cx.answer(call, reply));
    }

    /// Rejects or redirects.
    #[track_caller]
    pub fn reject(&self, reply: impl Into<Reply>) {
        self.on_call(|cx, call| cx.reject(call, reply));
    }

    /// Changes the session.
    #[track_caller]
    pub fn change(&self, change: sansip_endpoint::Change) {
        self.on_call(|cx, call| cx.change(call, change));
    }

    /// Takes the first `OfferReceived` or `OfferWanted`, and accepts it.
    #[track_caller]
    pub fn accept_offer(&self, reply: impl Into<Reply>) {
        let offer = self.offer();
        self.must(|cx| cx.accept_offer(offer, reply));
    }

    /// Takes the first `OfferReceived` or `OfferWanted`, and refuses it.
    #[track_caller]
    pub fn refuse_offer(&self, reply: impl Into<Reply>) {
        let offer = self.offer();
        self.must(|cx| cx.refuse_offer(offer, reply));
    }

    /// Hangs up.
    #[track_caller]
    pub fn hang_up(&self) {
        self.on_call(|cx, call| cx.hang_up(call));
    }

    /// Issues any command, which must succeed.
    #[track_caller]
    pub fn must<T>(&self, command: impl FnOnce(&mut Commands<'_>) -> Result<T, Error>) -> T {
        match self.act(|cx| command(cx)) {
            Ok(result) => result,
            Err(error) => self.derail(format!("had a command fail: {error}")),
        }
    }

    #[track_caller]
    fn on_call(&self, command: impl FnOnce(&mut Commands<'_>, CallId) -> Result<(), Error>) {
        let call = self.call();
        self.must(|cx| command(cx, call));
    }

    #[track_caller]
    fn offer(&self) -> sansip_endpoint::OfferId {
        self.take(|event| match event {
            Event::OfferReceived { offer, .. } | Event::OfferWanted { offer, .. } => Some(offer),
            _ => None,
        })
    }
}

/// A small session description with one PCMU stream, which serves as an offer or as an answer.
pub fn sdp(user: &str, version: u32) -> String {
    format!(
        "v=0\r\no={user} 1 {version} IN IP4 192.0.2.200\r\ns=-\r\nc=IN IP4 192.0.2.200\r\n\
         t=0 0\r\nm=audio 4000 RTP/AVP 0\r\n"
    )
}
