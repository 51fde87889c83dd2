//! What comes out of an [`InviteUsage`](crate::InviteUsage).

use sansip_message::{Message, UriBuf};

use crate::{EndReason, Failure};

/// A message to send, or something for the application to know.
#[derive(Clone, Debug)]
pub enum Output {
    /// Send it to the server of that URI: an ACK directly, and any other in a client transaction.
    Request(Message<'static>, UriBuf),
    /// Send it in the server transaction of its request. It may be a retransmission.
    Response(Message<'static>),
    /// Something has happened.
    Notice(Notice),
}

/// What has happened in a call.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Notice {
    /// Our INVITE has had this provisional response.
    Progress(Message<'static>),
    /// It has had this 2xx.
    Answered(Message<'static>),
    /// Our 2xx to the peer's INVITE has had its ACK.
    Confirmed,
    /// This message has an offer, for `accept_offer` or `refuse_offer`.
    OfferReceived(Message<'static>),
    /// An offer is wanted from us, by `accept_offer`: a re-INVITE has none, or a change of ours
    /// has been overtaken.
    OfferWanted,
    /// The offer, or the request for one, needs no decision any more.
    OfferWithdrawn,
    /// This message has the answer to an offer of ours.
    AnswerReceived(Message<'static>),
    /// Our change has succeeded.
    ChangeSucceeded,
    /// Our change has failed, and the session stays as it was.
    ChangeFailed(Failure),
    /// This request, an INFO for instance, is in the dialog but no part of the session. Respond
    /// to it with [`Writer::response_to`](sansip_message::Writer::response_to).
    Request(Message<'static>),
    /// The call is over. It is the last notice, and comes once.
    Ended(EndReason),
}
