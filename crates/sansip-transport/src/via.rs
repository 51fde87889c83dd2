//! What the transport layer reads from Via, and writes into Via and Contact.

use alloc::string::ToString;
use core::net::SocketAddr;

use sansip_message::{Host, ParamsIter, ValueWriter, Via};

use crate::{Flow, Transport, Transports};

impl<W: Copy + Ord> Transports<W> {
    /// The flow for the responses to a request that came on `arrival` with the Via `top`
    /// (RFC 3261 §18.2.2, RFC 3581 §4).
    ///
    /// Responses always go to the request's source IP address. A `received` that the peer wrote is
    /// not trusted, and against the RFC `maddr` is ignored: either would let a peer aim our
    /// responses at a third party, and multicast is not supported.
    #[inline]
    pub fn reply_flow(&self, arrival: Flow, top: Via<'_>) -> Flow {
        let (mut flow, transport) = (arrival, arrival.transport());
        let port = || top.port().unwrap_or(transport.default_port());
        match transport {
            Transport::Udp if self.config.force_rport || top.rport().is_some() => {}
            Transport::Udp if port() == 0 => {}
            Transport::Udp => flow.port = port(),
            Transport::Tcp | Transport::Tls => flow.reopen_port = port(),
            Transport::Ws | Transport::Wss => {}
        }
        flow
    }

    /// Writes the top Via of a response: that of the request, with `received` and `rport` filled
    /// in (RFC 3261 §18.2.1, RFC 3581 §4). Values that the peer gave those two are dropped.
    pub fn write_reply_via(&self, arrival: Flow, top: Via<'_>, out: &mut ValueWriter<'_>) {
        let (via, source) = (top.as_bytes(), arrival.remote().ip().to_canonical());
        let wants_rport = self.config.force_rport || top.rport().is_some();
        let wants_received = wants_rport || top.host() != Host::Ip(source);
        if !wants_received && top.received().is_none() {
            out.text(via);
            return;
        }
        // Nearly every request has just a branch and an empty rport.
        let params = top.params().as_bytes();
        let usual = top
            .branch()
            .is_some_and(|branch| params.len() == ";rport;branch=".len() + branch.as_bytes().len());
        let bare = match params {
            _ if !usual => None,
            [b';', b'r', b'p', b'o', b'r', b't', b';', ..] => {
                via.len().checked_sub(params.len() - 6)
            }
            [.., b';', b'r', b'p', b'o', b'r', b't'] => Some(via.len()),
            _ => None,
        };
        if let Some((before, after)) = bare.and_then(|end| via.split_at_checked(end)) {
            out.text(before).text("=").number(arrival.port.into()).text(after);
            out.text(";received=").ip(source);
            return;
        }
        let mut rport = wants_rport.then_some(arrival.port);
        let mut params = top.params().iter();
        // The parameters run to the end of the value, so what is left of them gives an offset.
        let offset =
            |params: &ParamsIter<'_>| via.len().saturating_sub(params.rest().as_bytes().len());
        let (mut copied, mut start) = (0, offset(&params));
        while let Some((name, _)) = params.next() {
            let is_rport = name.eq_ignore_case("rport");
            if is_rport || name.eq_ignore_case("received") {
                out.text(via.get(copied..start).unwrap_or_default());
                copied = offset(&params);
            }
            if let Some(port) = rport.take_if(|_| is_rport) {
                out.text(";rport=").number(port.into());
            }
            start = offset(&params);
        }
        // This leaves out a trailing semicolon, which could not stand before another.
        out.text(via.get(copied..start).unwrap_or_default());
        if let Some(port) = rport {
            out.text(";rport=").number(port.into());
        }
        if wants_received {
            out.text(";received=").ip(source);
        }
    }

    /// Writes our Via for a request on `flow`, up to and including `;rport`. The branch follows.
    #[inline]
    pub fn write_via(&self, flow: Flow, out: &mut ValueWriter<'_>) {
        out.text(self.locals.get(flow.local).via.as_bytes());
    }

    /// Whether a response's top Via has a sent-by that we write (RFC 3261 §18.1.2).
    ///
    /// Letter case and the spelling of an address do not matter, and a default port may be absent.
    #[inline]
    pub fn is_own_via(&self, via: Via<'_>) -> bool {
        self.locals.is_first(via.sent_by().as_bytes()) || {
            let transport = Transport::from_bytes(via.transport().as_bytes());
            let port = via.port().or(transport.ok().map(Transport::default_port));
            port.is_some_and(|port| self.locals.is_sent_by(via.host(), port))
        }
    }

    /// Writes a Contact that reaches us, such as `<sip:user@host:port;transport=tcp>`.
    ///
    /// `user` is already escaped. If we dialled TCP and do not listen on it, this names the UDP
    /// listener at the same address. With no listener to name, the port is 9, the discard port,
    /// and the peer must send its requests on the connection.
    pub fn write_contact(
        &self,
        flow: Flow,
        user: Option<&[u8]>,
        sips: bool,
        out: &mut ValueWriter<'_>,
    ) {
        let mut local = self.locals.get(flow.local);
        if local.transport == Transport::Tcp && !local.is_listening() && !sips {
            local = self.locals.udp_beside(local).unwrap_or(local);
        }
        write_contact(local.transport, user, sips, out, |out| {
            _ = out.text(local.sent_by.as_bytes())
        });
    }

    /// As [`write_contact`](Self::write_contact), with the address at which a NAT shows `flow`.
    pub fn write_public_contact(
        &self,
        (flow, address): (Flow, SocketAddr),
        user: Option<&[u8]>,
        sips: bool,
        out: &mut ValueWriter<'_>,
    ) {
        write_contact(flow.transport(), user, sips, out, |out| _ = out.text(address.to_string()));
    }

    /// Our address as the peer on `flow` sees it, by the top Via of its response, if a NAT has
    /// changed it to one that we do not advertise (RFC 3261 §18.2.1, RFC 3581 §4).
    pub fn public_address(&self, flow: Flow, via: Via<'_>) -> Option<SocketAddr> {
        let own = self.local(flow);
        let (named, rport) = (via.port().unwrap_or(own.port()), via.rport().flatten());
        let ip = match (via.received(), via.host()) {
            (Some(ip), _) | (None, Host::Ip(ip)) => ip.to_canonical(),
            (None, Host::Name(_)) => return None,
        };
        let is_own = ip == own.ip().to_canonical() && rport.is_none_or(|port| port == own.port());
        // A connection leaves from another port than we advertise, behind a NAT or not.
        let is_advertised = via.host() == Host::Ip(ip)
            && (flow.transport().is_reliable() || rport.is_none_or(|port| port == named));
        let public = SocketAddr::new(ip, rport.unwrap_or(named));
        let is_usable = !ip.is_unspecified() && !ip.is_multicast() && public.port() != 0;
        (is_usable && !is_own && !is_advertised).then_some(public)
    }

    /// How we name ourselves on `flow`.
    #[inline]
    pub fn host(&self, flow: Flow) -> Host<'_> {
        self.locals.get(flow.local).host.as_host()
    }
}

#[inline(always)]
fn write_contact(
    transport: Transport,
    user: Option<&[u8]>,
    sips: bool,
    out: &mut ValueWriter<'_>,
    write_host_port: impl FnOnce(&mut ValueWriter<'_>),
) {
    out.text(if sips { "<sips:" } else { "<sip:" });
    if let Some(user) = user.filter(|user| !user.is_empty()) {
        out.text(user).text("@");
    }
    write_host_port(out);
    out.text(match transport {
        Transport::Udp => ">",
        Transport::Tcp => ";transport=tcp>",
        // RFC 3261 §26.2.2 deprecates the parameter, but a sip: URI has no other way to say it.
        Transport::Tls if sips => ">",
        Transport::Tls => ";transport=tls>",
        Transport::Ws | Transport::Wss => ";transport=ws>",
    });
}
