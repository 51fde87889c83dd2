//! Transfer in both roles: the messages of RFC 3515, to and from its subscriptions.

use alloc::format;
use core::time::Duration;

use sansip_message::header::{Event, Expires, SubscriptionState};
use sansip_message::{Address, Body, HeaderName, Message, Status, Text, Uri};

use super::{Content, Core, Hold, Notice, Purpose, Received, Refusal, Reply, Subscription};
use super::{Types, Usages};
use crate::machines::notifier::{self, Notifier, Notify};
use crate::machines::subscriber::{self, Outcome, Subscriber};
use crate::{Error, Failure};

/// How many seconds we report for: longer than a call rings without a word.
const LIFETIME: u32 = 300;

const REFER_SUB: HeaderName<'static> = HeaderName::from_static("Refer-Sub");

/// The transferor.
impl<T: Types> Usages<T> {
    /// Sends a REFER, and gives the serial number of the transfer.
    pub fn transfer(
        &mut self,
        core: &mut impl Core<T>,
        target: Uri<'_>,
        mut content: T::Content,
    ) -> Result<u32, Error> {
        if !self.is_answered() {
            return Err(Error::NotEstablished);
        }
        if core.open_requests().max(self.subscriptions.len()) >= core.settings().max_pending {
            return Err(Error::TooManyPending);
        }
        let headers = content.headers_mut();
        let local = self.dialog.local().filter(|_| !headers.has(HeaderName::REFERRED_BY));
        let by = local.map(|local| (HeaderName::REFERRED_BY, local.uri()));
        for (name, uri) in [(HeaderName::REFER_TO, target)].into_iter().chain(by) {
            headers.field(name, |value| _ = value.text("<").text(uri.as_bytes()).text(">"));
        }
        let serial = self.next_serial();
        self.send(core, Purpose::Refer(serial), content);
        self.subscriptions.add(serial, Subscription::Subscriber(Subscriber::Referring));
        Ok(serial)
    }

    pub(super) fn refer_accepted(
        &mut self,
        core: &mut impl Core<T>,
        serial: u32,
        sequence: u32,
        response: &Message<'_>,
    ) {
        let input = match has_no_subscription(response) {
            true => subscriber::Input::AcceptedWithoutSubscription,
            false => subscriber::Input::Accepted(sequence),
        };
        if self.step_subscriber(core, serial, input, None) {
            self.refresh_target(response);
        }
    }

    pub(super) fn refer_failed(&mut self, core: &mut impl Core<T>, serial: u32, why: T::Failure) {
        self.step_subscriber(core, serial, subscriber::Input::Failed, Some(why));
    }

    /// §2.4.4 to §2.4.7.
    pub(super) fn take_notify(&mut self, core: &mut impl Core<T>, notify: &mut T::Received<'_>) {
        let id = event_id(notify.message());
        let serial = self.subscriptions.all().iter().find_map(|&(serial, subscription)| {
            let Subscription::Subscriber(subscriber) = subscription else { return None };
            let sequence = subscriber.sequence().or_else(|| core.refer_sequence(serial));
            (id.is_none() || id == sequence).then_some(serial)
        });
        let Some(serial) = serial else { return core.refuse(notify, Refusal::NoDialog) };
        self.accept_in_dialog(core, notify, &Status::OK.into());
        let state = notify.message().get::<SubscriptionState<'_>>().and_then(Result::ok);
        let input = subscriber::Input::Notify {
            status: status_of_fragment(notify.message().body()),
            is_terminated: state.is_some_and(|state| state.is_terminated()),
            expires: state.and_then(|state| state.expires()),
        };
        self.step_subscriber(core, serial, input, None);
    }

    /// Says whether there is such a subscriber. `failure` goes with the input `Failed`.
    fn step_subscriber(
        &mut self,
        core: &mut impl Core<T>,
        serial: u32,
        input: subscriber::Input,
        failure: Option<T::Failure>,
    ) -> bool {
        let (now, timeout) = (core.now(), core.settings().timing.timeout());
        let output = self.subscriptions.step_subscriber(serial, |it| it.step(now, timeout, input));
        match output {
            None | Some(subscriber::Output::Nothing) => {}
            Some(subscriber::Output::Progress { is_first, status }) => {
                for status in is_first.then_some(Status::ACCEPTED).into_iter().chain(status) {
                    core.notify(Notice::TransferProgress(serial, status));
                }
            }
            Some(subscriber::Output::Ended(outcome)) => {
                let result = match outcome {
                    Outcome::Reported(status) if status.is_success() => Ok(status),
                    Outcome::Reported(status) => Err(Failure::Status(status).into()),
                    Outcome::Accepted => Ok(Status::ACCEPTED),
                    Outcome::Unreported => Err(Failure::Timeout.into()),
                    Outcome::Failed => Err(failure.unwrap_or(Failure::Abandoned.into())),
                };
                core.notify(Notice::TransferEnded(serial, result));
            }
        }
        output.is_some()
    }
}

/// The transferee.
impl<T: Types> Usages<T> {
    /// §2.4.2.
    pub(super) fn take_refer(&mut self, core: &mut impl Core<T>, refer: &mut T::Received<'_>) {
        let Some(target) = refer_target(refer.message()) else {
            return core.refuse(refer, Refusal::BadReferTo);
        };
        if !target.is_sip() && !target.is_tel() {
            return core.refuse(refer, Refusal::ReferScheme);
        }
        let serial = self.next_serial();
        let held = core.hold(refer, Hold::Transfer(serial));
        self.subscriptions.add(serial, Subscription::Notifier(Notifier::Deciding(held)));
        core.notify(Notice::TransferRequested(serial, target, held));
    }

    /// The REFER of that transfer, while the application is deciding.
    pub fn held_refer(&self, serial: u32) -> Option<T::Held> {
        match self.subscriptions.notifier(serial)? {
            Notifier::Deciding(refer) => Some(refer),
            _ => None,
        }
    }

    /// A request that was held has had its response. If it was a REFER, that has failed.
    pub fn release(&mut self, held: T::Held) {
        self.subscriptions.forget_undecided(|refer| refer == held);
    }

    /// Starts the reports, which last `longer` seconds more than usual. It is `None` unless the
    /// application was deciding on that transfer.
    pub fn accept_transfer(
        &mut self,
        core: &mut impl Core<T>,
        serial: u32,
        longer: u32,
    ) -> Option<()> {
        let held = self.held_refer(serial)?;
        let mut refer = core.take(held)?;
        let mut reply = T::Reply::from(Status::ACCEPTED);
        self.subscriptions.remove(serial);
        if has_no_subscription(refer.message()) {
            reply.content_mut().headers_mut().field(REFER_SUB, |value| _ = value.text("false"));
            self.accept_in_dialog(core, &mut refer, &reply);
            return Some(());
        }
        self.accept_in_dialog(core, &mut refer, &reply);
        // It counts as made now.
        self.subscriptions.add(serial, Subscription::Notifier(Notifier::Deciding(held)));
        let (id, lifetime) = (refer.message().cseq().number, LIFETIME.saturating_add(longer));
        let lifetime = Duration::from_secs(lifetime.into());
        self.step_notifier(core, serial, notifier::Input::Accept { id, lifetime });
        Some(())
    }

    /// Reports how far the new call has got. It is `None` unless that transfer is being reported.
    pub fn report_transfer(
        &mut self,
        core: &mut impl Core<T>,
        serial: u32,
        status: Status,
    ) -> Option<()> {
        let is_active = matches!(self.subscriptions.notifier(serial)?, Notifier::Active { .. });
        is_active.then(|| self.step_notifier(core, serial, notifier::Input::Report(status)))
    }

    /// §2.4.4: the referrer extends or ends its subscription. The call goes on either way.
    pub(super) fn take_subscribe(
        &mut self,
        core: &mut impl Core<T>,
        request: &mut T::Received<'_>,
    ) {
        let asked = event_id(request.message());
        let serial = self.subscriptions.all().iter().find_map(|&(serial, subscription)| {
            let Subscription::Notifier(Notifier::Active { id, .. }) = subscription else {
                return None;
            };
            asked.is_none_or(|asked| asked == id).then_some(serial)
        });
        let Some(serial) = serial else { return core.refuse(request, Refusal::NoSubscription) };
        let seconds = request.message().header(HeaderName::EXPIRES).and_then(|it| it.number());
        let seconds = seconds.unwrap_or(LIFETIME).min(LIFETIME);
        let mut reply = T::Reply::from(Status::OK);
        reply.content_mut().headers_mut().push_typed(&Expires(seconds));
        self.accept_in_dialog(core, request, &reply);
        let lifetime = Duration::from_secs(seconds.into());
        self.step_notifier(core, serial, notifier::Input::Subscribe(lifetime));
    }

    /// A NOTIFY has its outcome, which says whether the subscription `is_over`.
    pub(super) fn notify_ended(&mut self, core: &mut impl Core<T>, serial: u32, is_over: bool) {
        use notifier::Input::{NotifyEnded, NotifyRefused};
        self.step_notifier(core, serial, if is_over { NotifyRefused } else { NotifyEnded });
    }

    fn step_notifier(&mut self, core: &mut impl Core<T>, serial: u32, input: notifier::Input) {
        if let Some(notify) = self.subscriptions.step_notifier(serial, core.now(), input) {
            self.send(core, Purpose::Notify(serial), content_of(notify));
        }
    }
}

/// Both roles.
impl<T: Types> Usages<T> {
    pub(super) fn poll_subscriptions(&mut self, core: &mut impl Core<T>) {
        let now = core.now();
        let is_due = |(_, it): &&(u32, Subscription<_>)| it.deadline().is_some_and(|at| at <= now);
        while let Some(&(serial, _)) = self.subscriptions.all().iter().find(is_due) {
            self.step_subscriber(core, serial, subscriber::Input::Timer, None);
            self.step_notifier(core, serial, notifier::Input::Timer);
        }
    }

    /// The dialog is gone, and its subscriptions with it.
    pub(super) fn end_subscriptions(&mut self, core: &mut impl Core<T>, failure: T::Failure) {
        while let Some(&(serial, _)) = self.subscriptions.all().last() {
            self.refer_failed(core, serial, failure);
            self.subscriptions.remove(serial);
        }
    }

    /// RFC 6665 §3.1, §3.2: SUBSCRIBE and NOTIFY refresh the target, and so does a REFER.
    fn accept_in_dialog(
        &mut self,
        core: &mut impl Core<T>,
        request: &mut T::Received<'_>,
        reply: &T::Reply,
    ) {
        self.refresh_target(request.message());
        core.respond(request, reply, Some(&self.dialog_headers(None, None)));
    }
}

/// Whether a NOTIFY or a SUBSCRIBE is of the event package of RFC 3515.
pub fn is_about_refer(request: &Message<'_>) -> bool {
    matches!(request.get::<Event<'_>>(), Some(Ok(event)) if event.package().eq_ignore_case("refer"))
}

/// RFC 4488 §4: whether a REFER asks for no subscription, or its 2xx grants that.
fn has_no_subscription(message: &Message<'_>) -> bool {
    let value = message.header(REFER_SUB).unwrap_or_default().as_bytes();
    let word = value.split(|&byte| byte == b';').next().unwrap_or_default();
    word.trim_ascii().eq_ignore_ascii_case(b"false")
}

/// §2.4.1: the URI of the one Refer-To.
pub fn refer_target<'a>(refer: &'a Message<'_>) -> Option<Uri<'a>> {
    let mut values = refer.values(HeaderName::REFER_TO);
    let only = values.next().filter(|_| values.next().is_none())?;
    Some(Address::parse(only.as_bytes()).ok()?.uri())
}

/// §2.4.6: the CSeq number of the REFER that a NOTIFY or SUBSCRIBE is about.
fn event_id(request: &Message<'_>) -> Option<u32> {
    request.get::<Event<'_>>()?.ok()?.id()?.number()
}

/// The status line that a `message/sipfrag` body starts with.
fn status_of_fragment(body: &[u8]) -> Option<Status> {
    let mut words =
        body.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).map(Text::new);
    words.next().filter(|version| version.eq_ignore_case("SIP/2.0"))?;
    Status::new(words.next()?.number()?.try_into().ok()?)
}

/// §2.4.5 to §2.4.7.
fn content_of<C: Content>(Notify { id, status, state }: Notify) -> C {
    use notifier::SubscriptionState::{Active, NoResource, Timeout};
    let mut content = C::default();
    let headers = content.headers_mut();
    headers.field(HeaderName::EVENT, |value| _ = value.text("refer;id=").number(id.into()));
    headers.field(HeaderName::SUBSCRIPTION_STATE, |value| match state {
        Active(left) => _ = value.text("active;expires=").number(left.as_secs()),
        Timeout => _ = value.text("terminated;reason=timeout"),
        NoResource => _ = value.text("terminated;reason=noresource"),
    });
    *content.body_mut() = Body::new("message/sipfrag", format!("SIP/2.0 {status}\r\n")).ok();
    content
}
