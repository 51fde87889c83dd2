//! The other side, as literal text over UDP.

use std::net::{SocketAddr, UdpSocket};
use std::time::Duration;

const PATIENCE: Duration = Duration::from_secs(30);

pub(crate) const SDP: &str = "Content-Type: application/sdp\r\n";

pub(crate) fn sdp(port: u16, formats: &str) -> String {
    format!(
        "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n\
         m=audio {port} RTP/AVP {formats}\r\n"
    )
}

pub(crate) fn socket() -> (UdpSocket, SocketAddr) {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    let address = socket.local_addr().unwrap();
    (socket, address)
}

pub(crate) fn header<'a>(message: &'a str, name: &str) -> &'a str {
    let value = message.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "));
    value.unwrap_or_else(|| panic!("no {name} in:\n{message}"))
}

pub(crate) struct Peer {
    socket: UdpSocket,
    pub(crate) address: SocketAddr,
    pub(crate) uri: String,
    other: Option<SocketAddr>,
    to: String,
    cseq: u32,
    seen: Vec<String>,
}

impl Peer {
    /// One that waits for a request.
    pub(crate) fn new() -> Self {
        let (socket, address) = socket();
        let (uri, to) = ("sip:bob@127.0.0.1".into(), "<sip:bob@127.0.0.1>".into());
        Self { socket, address, uri, other: None, to, cseq: 0, seen: Vec::new() }
    }

    /// One that waits for a request at another loopback address.
    #[cfg(target_os = "linux")]
    pub(crate) fn at(ip: std::net::IpAddr) -> Self {
        let socket = UdpSocket::bind((ip, 0)).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        Self { address: socket.local_addr().unwrap(), socket, ..Self::new() }
    }

    /// One that sends requests to a server.
    pub(crate) fn of(server: SocketAddr) -> Self {
        Self { other: Some(server), ..Self::new() }
    }

    /// The next message that starts so and is no retransmission.
    pub(crate) fn expect(&mut self, start: &str) -> String {
        let mut buffer = [0; 8192];
        loop {
            let (length, source) = self.socket.recv_from(&mut buffer).unwrap_or_else(|error| {
                panic!("no {start} ({error}) after {:#?}", self.seen);
            });
            let message = String::from_utf8(buffer[..length].into()).unwrap();
            self.other = Some(source);
            let is_new = !self.seen.contains(&message);
            self.seen.push(message.clone());
            if is_new && message.starts_with(start) {
                return message;
            }
        }
    }

    /// All that comes until the response to an OPTIONS, which shows that nothing else is on its way.
    pub(crate) fn rest(&mut self, server: SocketAddr) -> Vec<String> {
        let (before, to) = (self.seen.len(), std::mem::replace(&mut self.to, "<sip:a@b>".into()));
        self.other = Some(server);
        self.send("OPTIONS", "", "");
        while !header(&self.expect("SIP/2.0"), "CSeq").ends_with("OPTIONS") {}
        self.to = to;
        self.seen[before..self.seen.len() - 1].to_vec()
    }

    pub(crate) fn send(&mut self, method: &str, headers: &str, body: &str) {
        self.cseq += u32::from(method != "ACK");
        let Self { address, uri, to, cseq, .. } = &self;
        let request = format!(
            "{method} {uri} SIP/2.0\r\nVia: SIP/2.0/UDP {address};branch=z9hG4bK{method}{cseq}\r\n\
             From: <sip:ann@127.0.0.1>;tag=a\r\nTo: {to}\r\nCall-ID: {address}\r\n\
             CSeq: {cseq} {method}\r\n"
        );
        self.finish(request, headers, body);
    }

    /// Sends a request, and gives its final response, which must have that status.
    #[track_caller]
    pub(crate) fn ask(&mut self, method: &str, headers: &str, body: &str, status: u16) -> String {
        self.send(method, headers, body);
        let cseq = format!("{} {method}", self.cseq);
        let response = std::iter::repeat_with(|| self.expect("SIP/2.0"))
            .find(|response| !response.starts_with("SIP/2.0 1") && header(response, "CSeq") == cseq)
            .unwrap();
        assert!(response.starts_with(&format!("SIP/2.0 {status}")), "{response}");
        if method == "INVITE" && status == 200 {
            self.to = header(&response, "To").into();
        }
        response
    }

    /// Sets a call up, and gives the 200.
    pub(crate) fn call(&mut self, rtp_port: u16) -> String {
        let ok = self.ask("INVITE", SDP, &sdp(rtp_port, "0"), 200);
        self.send("ACK", "", "");
        ok
    }

    /// Waits for the 200 to its INVITE, and acknowledges and gives it.
    pub(crate) fn acknowledge(&mut self) -> String {
        let ok = self.expect("SIP/2.0 200");
        self.to = header(&ok, "To").into();
        self.send("ACK", "", "");
        ok
    }

    pub(crate) fn respond(&self, request: &str, status: &str, headers: &str, body: &str) {
        let copied = ["Via", "From", "Call-ID", "CSeq", "To"];
        let copied = copied.map(|name| format!("\r\n{name}: {}", header(request, name))).concat();
        let tag = if header(request, "To").contains(";tag=") { "" } else { ";tag=b" };
        self.finish(format!("SIP/2.0 {status}{copied}{tag}\r\n"), headers, body);
    }

    /// Answers the next INVITE, and gives it.
    pub(crate) fn answer(&mut self, formats: &str) -> String {
        let invite = self.expect("INVITE");
        self.respond(&invite, "200 OK", SDP, &sdp(9, formats));
        invite
    }

    /// Agrees to the next request with that method, and gives it.
    pub(crate) fn accept(&mut self, method: &str) -> String {
        let request = self.expect(method);
        self.respond(&request, "200 OK", "", "");
        request
    }

    fn finish(&self, mut message: String, headers: &str, body: &str) {
        if !headers.contains("Contact:") {
            message += &format!("Contact: <sip:peer@{}>\r\n", self.address);
        }
        message += &format!("{headers}Content-Length: {}\r\n\r\n{body}", body.len());
        self.socket.send_to(message.as_bytes(), self.other.unwrap()).unwrap();
    }
}
