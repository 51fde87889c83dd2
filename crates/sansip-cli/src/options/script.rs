//! What `answer` and `call` do with a call.

use std::time::Duration;

use clap::Args;
use sansip_message::UriBuf;

use super::{CommonOptions, value};
use crate::role::{Ending, MediaAddress, Phone, Script};

#[derive(Debug, Args)]
pub(crate) struct ScriptOptions {
    /// Hang up this long after the call is answered
    #[arg(long, value_name = "D", value_parser = value::duration)]
    hangup_after: Option<Duration>,
    /// Put the peer on hold this long after the call is answered
    #[arg(long, value_name = "D", value_parser = value::duration)]
    hold_after: Option<Duration>,
    /// Resume after this long on hold
    #[arg(long, value_name = "D", value_parser = value::duration, requires = "hold_after")]
    hold_for: Option<Duration>,
    /// Transfer the peer to this URI, and hang up once it reports the outcome
    #[arg(long, value_name = "URI", value_parser = value::uri)]
    transfer_to: Option<UriBuf>,
    /// Transfer this long after the call is answered [default: at once]
    #[arg(long, value_name = "D", value_parser = value::duration, requires = "transfer_to")]
    transfer_after: Option<Duration>,
    /// Ask the peer not to report on the transfer, and hang up once it agrees (RFC 4488)
    #[arg(long, requires = "transfer_to")]
    no_refer_sub: bool,
    /// Let a peer transfer us, which makes us call whom it likes, or replace a call
    #[arg(long)]
    pub(crate) accept_transfers: bool,
    /// The RTP port in our SDP [default: 9, the discard port; with --echo a free one]
    #[arg(long, value_name = "PORT", value_parser = clap::value_parser!(u16).range(1..))]
    pub(crate) rtp_port: Option<u16>,
}

impl ScriptOptions {
    /// A phone whose calls end by `--hangup-after`, or else by `ending`.
    pub(crate) fn phone(&self, common: &CommonOptions, ending: Ending) -> Phone {
        let mut phone = Phone::default();
        phone.media = MediaAddress::new(common.network.advertised_host(), self.rtp_port);
        phone.headers.clone_from(&common.identity.headers);
        phone.accept_transfers = self.accept_transfers;
        phone.no_refer_sub = self.no_refer_sub;
        let transfer_after = self.transfer_after.unwrap_or_default();
        phone.script = Script {
            ending: self.hangup_after.map_or(ending, Ending::After),
            hold_after: self.hold_after,
            hold_for: self.hold_for,
            transfer: self.transfer_to.clone().map(|target| (transfer_after, target)),
        };
        phone
    }
}
