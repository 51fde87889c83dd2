//! rtpengine, and ends that send RTP through it.

use std::cell::Cell;
use std::net::{SocketAddr, UdpSocket};

use super::{Lab, Program, free_port};

pub(crate) struct Rtpengine<'a> {
    lab: &'a Lab,
    _program: Program<'a>,
    pub(crate) address: SocketAddr,
    /// The addresses of its interfaces `inside` and `outside`, which no other test has.
    pub(crate) interfaces: [String; 2],
}

impl<'a> Rtpengine<'a> {
    pub(crate) fn start(lab: &'a Lab) -> Self {
        let port = free_port();
        let interfaces = [2, 3].map(|side| format!("127.{side}.{}.{}", port / 256, port % 256));
        let options = format!(
            "--config-file=none --table=-1 --interface=inside/{} --interface=outside/{} \
             --listen-ng=127.0.0.1:{port} --port-min=30000 --port-max=32000 --foreground --log-stderr",
            interfaces[0], interfaces[1]
        );
        let program = Program::start(lab, "rtpengine", &mut lab.command("rtpengine", &options));
        let address = ([127, 0, 0, 1], port).into();
        let rtpengine = Self { lab, _program: program, address, interfaces };
        rtpengine.lists("le");
        rtpengine
    }

    /// Waits until its list of calls starts so, in bencode.
    #[track_caller]
    pub(crate) fn lists(&self, start: &str) {
        let (socket, mut buffer) = (Rtp::new("").socket, [0; 1500]);
        self.lab.wait(&format!("rtpengine to list {start}"), || {
            // A repeated cookie would get the old reply.
            let request = format!("{} d7:command4:liste", getrandom::u64().unwrap());
            socket.send_to(request.as_bytes(), self.address).unwrap();
            let length = socket.recv(&mut buffer).ok()?;
            let reply = String::from_utf8_lossy(&buffer[..length]);
            reply.contains(&format!("5:calls{start}")).then_some(())
        });
    }
}

/// One stream of one end. Its packets carry its name and their number.
pub(crate) struct Rtp {
    socket: UdpSocket,
    name: &'static str,
    sent: Cell<u16>,
}

impl Rtp {
    pub(crate) fn new(name: &'static str) -> Self {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.set_nonblocking(true).unwrap();
        Self { socket, name, sent: Cell::new(0) }
    }

    pub(crate) fn port(&self) -> u16 {
        self.socket.local_addr().unwrap().port()
    }

    /// RFC 3550 §5.1: version 2, PCMU, a sequence number, a timestamp, a source.
    pub(crate) fn send(&self, to: SocketAddr) {
        let number = self.sent.replace(self.sent.get() + 1);
        let (time, source) = (u32::from(number) * 160, u32::from(self.port()));
        let payload = format!("{:160}", format!("{} {number}", self.name));
        let head =
            [&[0x80, 0][..], &number.to_be_bytes(), &time.to_be_bytes(), &source.to_be_bytes()];
        self.socket.send_to(&[&head.concat(), payload.as_bytes()].concat(), to).unwrap();
    }

    /// Each packet that has come: its sender's name, its number, and the address that it came from.
    fn received(&self) -> impl Iterator<Item = (String, u16, SocketAddr)> {
        let mut buffer = [0; 1500];
        let datagrams = std::iter::from_fn(move || {
            let (length, source) = self.socket.recv_from(&mut buffer).ok()?;
            Some((String::from_utf8_lossy(buffer.get(12..length)?).into_owned(), source))
        });
        datagrams.filter_map(|(text, source)| {
            let (name, number) = text.trim_end().split_once(' ')?;
            Some((name.into(), number.parse().ok()?, source))
        })
    }

    /// Sends to `way_in` until a new packet arrives at `other`, which must be from `way_out`.
    #[track_caller]
    pub(crate) fn reaches(&self, lab: &Lab, way_in: SocketAddr, other: &Self, way_out: SocketAddr) {
        assert_ne!(way_in.port(), other.port(), "the media are not anchored");
        let first = self.sent.get();
        let source = lab.wait(&format!("RTP from {} at {}", self.name, other.name), || {
            self.send(way_in);
            other.received().find(|(name, number, _)| name == self.name && *number >= first)
        });
        assert_eq!(source.2, way_out);
    }

    /// All send until ten packets in a row come from the first alone.
    #[track_caller]
    pub(crate) fn hears_only_the_first(&self, lab: &Lab, senders: &[(&Self, SocketAddr)]) {
        let mut in_a_row = 0;
        lab.wait(&format!("{} to hear only {}", self.name, senders[0].0.name), || {
            senders.iter().for_each(|(sender, to)| sender.send(*to));
            for (name, ..) in self.received() {
                in_a_row = if name == senders[0].0.name { in_a_row + 1 } else { 0 };
            }
            (in_a_row >= 10).then_some(())
        });
    }
}

/// Where the SDP in a message wants each of its streams.
pub(crate) fn ways_in(message: &str) -> Vec<SocketAddr> {
    let ip = message.lines().find_map(|line| line.strip_prefix("c=IN IP4 ")).unwrap();
    let ports = message.lines().filter_map(|line| line.strip_prefix("m=")?.split(' ').nth(1));
    ports.map(|port| format!("{ip}:{port}").parse().unwrap()).collect()
}

/// A description with these media, whose lines are parted by `|`.
pub(crate) fn description(version: u32, media: &str) -> String {
    let media = media.replace('|', "\r\n");
    format!(
        "v=0\r\no=- 1 {version} IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n{media}\r\n"
    )
}
