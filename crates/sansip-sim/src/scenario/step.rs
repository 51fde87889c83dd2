//! What the users of a scenario do, and what befalls them.

use std::time::Duration;

use super::intrusion::Intrusion;
use crate::Dice;

#[derive(Clone, Copy, Debug)]
pub(super) struct Step {
    pub(super) after: Duration,
    /// The phone. What needs a call is done by the next phone that has one.
    pub(super) who: usize,
    /// Which of the other two phones, or which of its calls.
    pub(super) which: usize,
    pub(super) act: Act,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Act {
    Dial(Dial),
    HangUp,
    HangUpFork,
    Change(How),
    /// Both ends at once.
    Glare(How, How),
    CancelChange,
    Info,
    Message(Way),
    BlindTransfer,
    /// It calls the third phone, and transfers a little later.
    AttendedTransfer,
    Register,
    Unregister,
    Restart,
    /// It is cut off from all others for that many seconds.
    Partition(u64),
    ResetConnections,
    Intrusion(Intrusion),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Dial {
    pub(super) way: Way,
    pub(super) late_offer: bool,
    pub(super) keep_forks: bool,
    pub(super) expires: bool,
    pub(super) without_prack: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Way {
    Udp,
    Tcp,
    Tls,
    WebSocket,
    /// By SRV records whose first target is dead.
    Failover,
    Proxy,
    /// To the proxy by its name, over TCP.
    ProxyByName,
    Fork,
    Hunt,
    ProxyRedirect,
    RedirectServer,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum How {
    Reinvite,
    Update,
    AskForOffer,
    WithoutRetry,
}

impl Step {
    pub(super) fn first(dice: &Dice) -> Self {
        let (who, which) = (dice.pick("who", &[0, 1, 2]), dice.pick("which", &[0, 1]));
        Self { after: Duration::ZERO, who, which, act: Act::dial(dice) }
    }

    pub(super) fn choose(dice: &Dice) -> Self {
        // Mostly within a few flights of a message, where the races are.
        let pauses = [1000, 0, 5, 15, 25, 45, 110, 300, 520, 2500, 2500, 6000, 31_990, 150_000];
        Self {
            act: Act::choose(dice),
            after: Duration::from_millis(dice.pick("pause", &pauses)),
            who: dice.pick("who", &[0, 1, 2]),
            which: dice.pick("which", &[0, 1]),
        }
    }
}

impl Act {
    fn choose(dice: &Dice) -> Self {
        let hows = [How::Reinvite, How::Update, How::AskForOffer, How::WithoutRetry];
        let how = || dice.pick("how", &hows);
        match dice.depart("act", 24, 23.0 / 24.0) {
            0..3 => Self::HangUp,
            3..7 => Self::Change(how()),
            7..10 => Self::Glare(how(), how()),
            10..13 => Self::dial(dice),
            13 => Self::HangUpFork,
            14 => Self::CancelChange,
            15 => Self::Info,
            16 => Self::Message(Way::choose(dice)),
            17..19 => Self::BlindTransfer,
            19..21 => Self::AttendedTransfer,
            21 => dice.pick("registration", &[Self::Register, Self::Register, Self::Unregister]),
            22 => dice.pick("mishap", &[Self::Restart, Self::ResetConnections]),
            _ => Self::Partition(dice.pick("partition", &[2, 20, 70])),
        }
    }

    fn dial(dice: &Dice) -> Self {
        Self::Dial(Dial {
            way: Way::choose(dice),
            late_offer: dice.chance("late offer", 0.3),
            keep_forks: dice.chance("keep forks", 0.2),
            expires: dice.chance("Expires", 0.08),
            without_prack: dice.chance("without PRACK", 0.1),
        })
    }
}

impl Way {
    fn choose(dice: &Dice) -> Self {
        use Way::*;
        let ways = [
            Udp,
            Tcp,
            Tls,
            WebSocket,
            Failover,
            Proxy,
            ProxyByName,
            Fork,
            Fork,
            Fork,
            Hunt,
            ProxyRedirect,
            RedirectServer,
        ];
        dice.mostly("way", 0.7, &ways)
    }
}
