//! What went wrong, and what to try.

use std::fmt;

use sansip_endpoint::{EndReason, Failure, Refusal};
use sansip_sdp::NegotiationError;
use sansip_transport::Error as Undelivered;

use super::{Fault, Report};

/// A failure in the program's terms, where the library's advice would name no option.
pub(super) struct Cause(pub(super) Failure);

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Failure::Transport(error) = self.0 else { return self.0.fmt(f) };
        match error {
            // Over UDP, a closed port and a missing route are the same error.
            Undelivered::Unreachable => f.write_str(
                "nothing listens there, or no route leads there; \
                 check that the peer is running, and its address and port",
            ),
            Undelivered::CertificateWrongName => {
                write!(f, "{error}, or if that has a *, give --accept-wildcards")
            }
            Undelivered::CertificateUnknownIssuer => write!(f, "{error} with --ca"),
            Undelivered::NoListener => write!(f, "{error} with --listen"),
            _ => error.fmt(f),
        }
    }
}

/// A refusal in the program's terms.
pub(super) struct Refused(pub(super) Refusal);

impl fmt::Display for Refused {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Refusal::Address => f.write_str("a request from outside --allow"),
            Refusal::Rate => f.write_str("a request beyond --max-rate-per-source"),
            Refusal::Identity => f.write_str("a From that --users does not allow its user"),
            reason => reason.fmt(f),
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Ended(EndReason::Failed(failure)) => Cause(*failure).fmt(f),
            Self::Ended(EndReason::HungUp | EndReason::ShutDown) => {
                f.write_str("we stopped before it was answered")
            }
            Self::Ended(reason) => write!(f, "{reason}"),
            Self::GaveUp => f.write_str("nobody answered before --give-up-after"),
            Self::Offer(error) => write!(f, "the peer's offer is of no use: {error}"),
            Self::Answer(error) => write!(f, "the peer's answer is of no use: {error}"),
            Self::Change(failure) => write!(f, "holding or resuming failed: {}", Cause(*failure)),
            Self::Transfer(failure) => write!(f, "the transfer failed: {}", Cause(*failure)),
            Self::ByeUnanswered => f.write_str("our BYE had no response"),
            Self::Command(error) => write!(f, "{error}"),
        }
    }
}

/// The lines for standard error.
pub(super) fn complaints(report: &Report, has_credentials: bool) -> Vec<String> {
    let explain = |what: fmt::Arguments<'_>, failure: Failure| {
        let advice = on_failure(failure, has_credentials);
        vec![with_advice(format_args!("{what}: {}", Cause(failure)), advice)]
    };
    match report {
        Report::Summary(summary) => {
            let failures = summary.failures.iter().map(|&(ref fault, count)| {
                let calls = match (summary.wanted, count) {
                    (1, _) => "the call".into(),
                    (_, 1) => "1 call".into(),
                    _ => format!("{count} calls"),
                };
                let advice = on_fault(fault, has_credentials);
                with_advice(format_args!("{calls} failed: {fault}"), advice)
            });
            let (placed, wanted) = (summary.placed, summary.wanted);
            let early = (placed < wanted).then(|| format!("stopped at {placed} of {wanted} calls"));
            failures.chain(early).collect()
        }
        Report::Pong { target, result: Err(failure), .. } => {
            explain(format_args!("OPTIONS to {target} failed"), *failure)
        }
        Report::RegistrationFailed { address, failure, .. } => {
            explain(format_args!("cannot register {address}"), *failure)
        }
        Report::Unregistered { address, result: Err(failure) } => {
            explain(format_args!("{address} stays registered until it expires"), *failure)
        }
        Report::Impossible { error } => vec![format!("cannot send the request: {error}")],
        _ => Vec::new(),
    }
}

fn with_advice(what: fmt::Arguments<'_>, advice: Option<&str>) -> String {
    advice.map_or_else(|| what.to_string(), |advice| format!("{what}; {advice}"))
}

fn on_fault(fault: &Fault, has_credentials: bool) -> Option<&'static str> {
    Some(match *fault {
        Fault::Ended(EndReason::Failed(failure)) => return on_failure(failure, has_credentials),
        Fault::Ended(EndReason::DialogLost(_)) | Fault::ByeUnanswered => {
            "check that the peer is still up and that its Contact can be reached, \
             or try --tie-to-flow"
        }
        Fault::Offer(NegotiationError::AddressType)
        | Fault::Answer(NegotiationError::AddressType) => {
            "use --listen with an address in the family of the peer's media"
        }
        Fault::Offer(_) | Fault::Answer(_) => CODECS,
        _ => return None,
    })
}

const CODECS: &str = "the peer must allow PCMU or PCMA over plain RTP";

/// A transport error brings its own advice.
fn on_failure(failure: Failure, has_credentials: bool) -> Option<&'static str> {
    let code = match failure {
        Failure::Status(status) => status.code(),
        Failure::Timeout => {
            return Some("check the address, the port and the transport, and any firewall");
        }
        _ => return None,
    };
    Some(match code {
        300..=399 => "the redirect named no target that could be tried",
        401 | 407 if has_credentials => {
            "check --user and --password; a host that a peer has named, as in a redirect, gets \
             them only with --trust or --trust-redirects"
        }
        401 | 407 => "give --user and --password",
        403 => "check the account and --from, and that the peer allows our address",
        404 | 410 | 484 | 604 => "check the user and the domain in the URI",
        405 | 501 => "the peer does not offer this; check the address",
        408 | 480 | 486 | 600 | 603 => "try again later",
        422 => "raise --session-expires",
        488 | 606 => CODECS,
        500..=599 => "the peer is overloaded or at fault; try again later, or more slowly",
        _ => "see the exchange with --ladder or --pcap",
    })
}
