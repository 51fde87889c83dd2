//! RFC 6337 §2 to §4. Every exchange is run from both ends.

use sansip_dialog::Carrier::{
    Ack, Invite, InviteOk, Prack, PrackOk, Provisional, Reliable, Update, UpdateOk,
};
use sansip_dialog::Meaning::{Answer, Conflict, Missing, Nothing, Offer, Repetition, Solicitation};
use sansip_dialog::{Carrier, Meaning, Negotiation, Side};

pub(crate) const CARRIERS: [Carrier; 9] =
    [Invite, Provisional, Reliable, InviteOk, Ack, Prack, PrackOk, Update, UpdateOk];

const SDP: bool = true;
const BARE: bool = false;

/// A message, and what it must mean.
type Row = (Side, Carrier, bool, Meaning);

/// The INVITE's client and server.
const ENDS: [(Side, Side); 2] = [(Side::Local, Side::Remote), (Side::Remote, Side::Local)];

#[track_caller]
fn run(mut negotiation: Negotiation, rows: &[Row]) -> Negotiation {
    for row @ &(sender, carrier, described, meaning) in rows {
        assert_eq!(negotiation.peek(sender, carrier, described), meaning, "{row:?}");
        assert_eq!(negotiation.step(sender, carrier, described), meaning, "{row:?}");
    }
    negotiation
}

/// The exchange must be open from its first row until its last.
#[track_caller]
fn exchange(rows: impl Fn(Side, Side) -> Vec<Row>) {
    for (uac, uas) in ENDS {
        let rows = rows(uac, uas);
        for taken in 0..=rows.len() {
            let idle = run(Negotiation::default(), &rows[..taken]).is_idle();
            assert_eq!(idle, taken == 0 || taken == rows.len());
        }
    }
}

/// An open exchange.
struct Open {
    state: Negotiation,
    /// Who spoke last, not counting a preview.
    by: Side,
    /// The messages of the other side's that can move it on.
    replies: &'static [Carrier],
    /// The request whose failure voids it.
    request: Option<(Side, Carrier)>,
}

fn open_exchanges() -> impl Iterator<Item = Open> {
    ENDS.into_iter().flat_map(|(uac, uas)| {
        let open = |rows: &[Row], by, replies, request: Option<Carrier>| {
            let state = run(Negotiation::default(), rows);
            Open { state, by, replies, request: request.map(|carrier| (uac, carrier)) }
        };
        let (offer, ask) = ((uac, Invite, SDP, Offer), (uac, Invite, BARE, Solicitation));
        [
            open(&[offer], uac, &[Provisional, Reliable, InviteOk], Some(Invite)),
            open(
                &[offer, (uas, Provisional, SDP, Answer)],
                uac,
                &[Reliable, InviteOk],
                Some(Invite),
            ),
            open(&[ask], uac, &[Reliable, InviteOk], Some(Invite)),
            open(&[ask, (uas, Reliable, SDP, Offer)], uas, &[Prack], Some(Invite)),
            open(&[ask, (uas, InviteOk, SDP, Offer)], uas, &[Ack], None),
            open(&[(uac, Prack, SDP, Offer)], uac, &[PrackOk], Some(Prack)),
            open(&[(uac, Update, SDP, Offer)], uac, &[UpdateOk], Some(Update)),
        ]
    })
}

fn messages() -> impl Iterator<Item = (Side, Carrier, bool)> {
    let senders = [Side::Local, Side::Remote].into_iter();
    senders.flat_map(|by| CARRIERS.into_iter().flat_map(move |it| [(by, it, SDP), (by, it, BARE)]))
}

#[test]
fn offer_in_an_invite_prack_or_update_is_answered_in_its_2xx_or_the_answer_is_missing() {
    for (request, ok) in [(Invite, InviteOk), (Prack, PrackOk), (Update, UpdateOk)] {
        exchange(|uac, uas| vec![(uac, request, SDP, Offer), (uas, ok, SDP, Answer)]);
        exchange(|uac, uas| vec![(uac, request, SDP, Offer), (uas, ok, BARE, Missing)]);
    }
}

#[test]
fn offer_in_the_first_reliable_response_is_answered_in_its_ack_or_prack() {
    for (response, receipt) in [(InviteOk, Ack), (Reliable, Prack)] {
        for (described, meaning) in [(SDP, Answer), (BARE, Missing)] {
            exchange(|uac, uas| {
                vec![
                    (uac, Invite, BARE, Solicitation),
                    (uas, Provisional, SDP, Nothing),
                    (uas, Reliable, BARE, Nothing),
                    (uas, response, SDP, Offer),
                    (uac, receipt, described, meaning),
                ]
            });
        }
    }
}

#[test]
fn success_of_an_invite_without_an_offer_must_hold_one() {
    exchange(|uac, uas| vec![(uac, Invite, BARE, Solicitation), (uas, InviteOk, BARE, Missing)]);
}

#[test]
fn first_reliable_response_with_a_description_holds_the_answer() {
    exchange(|uac, uas| {
        vec![
            (uac, Invite, SDP, Offer),
            (uas, Provisional, BARE, Nothing),
            (uas, Reliable, BARE, Nothing),
            (uas, Reliable, SDP, Answer),
        ]
    });
}

#[test]
fn unreliable_answer_stands_and_the_exchange_is_open_until_a_reliable_one() {
    for (carrier, described) in [(Reliable, SDP), (InviteOk, SDP), (InviteOk, BARE)] {
        exchange(|uac, uas| {
            vec![
                (uac, Invite, SDP, Offer),
                (uas, Provisional, SDP, Answer),
                (uas, Provisional, SDP, Nothing),
                (uas, Reliable, BARE, Nothing),
                (uas, carrier, described, Repetition),
            ]
        });
    }
}

#[test]
fn only_an_invite_or_a_prack_or_update_with_a_description_opens_an_exchange() {
    for (sender, carrier, described) in messages() {
        if !matches!((carrier, described), (Invite, _) | (Prack | Update, SDP)) {
            assert!(
                run(Negotiation::default(), &[(sender, carrier, described, Nothing)]).is_idle()
            );
        }
    }
}

#[test]
fn invite_or_offer_in_an_update_conflicts_with_an_open_exchange_and_stray_messages_leave_it() {
    for Open { state, by, replies, .. } in open_exchanges() {
        for (sender, carrier, described) in messages() {
            let meaning = match (carrier, described) {
                (Invite, _) | (Update, SDP) => Conflict(by),
                _ if sender != by && replies.contains(&carrier) => continue,
                _ => Nothing,
            };
            assert_eq!(run(state, &[(sender, carrier, described, meaning)]), state);
        }
    }
}

#[test]
fn failed_request_voids_its_own_exchange_and_no_other() {
    assert!(!Negotiation::default().fail(Side::Local, Invite));
    for Open { state, request, .. } in open_exchanges() {
        for (sender, carrier, _) in messages().filter(|it| matches!(it.1, Invite | Prack | Update))
        {
            let (mut after, own) = (state, request == Some((sender, carrier)));
            assert_eq!(after.fail(sender, carrier), own, "{state:?} {sender:?} {carrier:?}");
            assert_eq!(after, if own { Negotiation::default() } else { state });
        }
    }
}

#[test]
fn open_exchange_tells_where_its_offer_was_and_whether_it_is_previewed() {
    let offered = run(Negotiation::default(), &[(Side::Local, Invite, SDP, Offer)]);
    assert!(offered.is_offered(Side::Local, Invite) && !offered.is_previewed());
    assert!(!offered.is_offered(Side::Remote, Invite) && !offered.is_offered(Side::Local, Update));
    assert!(run(offered, &[(Side::Remote, Provisional, SDP, Answer)]).is_previewed());
}
