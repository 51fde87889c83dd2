//! The stub resolver beside glibc's: with the same resolv.conf, both ask for the same names.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, UdpSocket};
use std::sync::{Arc, Mutex};
use std::thread;

use hickory_proto::op::{Message, ResponseCode};
use hickory_proto::rr::rdata::{A, SRV};
use hickory_proto::rr::{Name, RData, Record, RecordType};

use crate::harness::{Lab, Sansip, free_port, sansip_program};

/// A name server on port 53, a resolv.conf that names it, and a SIP server that all addresses lead to.
struct Network<'a> {
    lab: &'a Lab,
    server: String,
    asked: Arc<Mutex<Vec<String>>>,
    sip_port: u16,
    _sip: Sansip<'a>,
}

/// What the server does depends on the name's labels.
fn respond(request: &[u8], sip_port: u16, is_udp: bool) -> Vec<u8> {
    let request = Message::from_vec(request).unwrap();
    let (has_edns, mut message) = (request.edns.is_some(), request.into_response());
    let (name, kind) = (message.queries[0].name.clone(), message.queries[0].query_type);
    let text = name.to_ascii();
    (message.edns, message.metadata.recursion_available) = (None, true);
    let has_address = ["wild.test.", "known.test.", "found.two.test.", "found.x.two.test."];
    let data = match kind {
        RecordType::A if has_address.iter().any(|it| text.ends_with(it)) => {
            Some(RData::A(A::new(127, 0, 0, 1)))
        }
        RecordType::SRV if text == "_sip._udp.srv.test." => {
            Some(RData::SRV(SRV::new(0, 0, sip_port, Name::from_ascii("a.known.test.").unwrap())))
        }
        RecordType::SRV if text.ends_with("trap.test.") => {
            Some(RData::SRV(SRV::new(0, 0, 9, Name::from_ascii("trap.invalid.").unwrap())))
        }
        RecordType::AAAA if text == "six.empty.test." => {
            Some(RData::AAAA(std::net::Ipv6Addr::LOCALHOST.into()))
        }
        _ => None,
    };
    message.metadata.response_code = match () {
        () if text.starts_with("old.") && has_edns => {
            message.queries.clear();
            ResponseCode::FormErr
        }
        () if text.ends_with("broken.test.") => ResponseCode::ServFail,
        () if text.ends_with("refusing.test.") => ResponseCode::Refused,
        () if data.is_some() || text.ends_with("empty.test.") => {
            message.answers.extend(data.map(|data| Record::from_rdata(name, 60, data)));
            ResponseCode::NoError
        }
        () => ResponseCode::NXDomain,
    };
    message.metadata.truncation = is_udp && text.starts_with("cut.");
    let bytes = message.to_vec().unwrap();
    bytes[..bytes.len() - if message.metadata.truncation { 7 } else { 0 }].to_vec()
}

impl<'a> Network<'a> {
    fn new(lab: &'a Lab) -> Self {
        let port = free_port();
        let ip = format!("127.53.{}.{}", port / 256, port % 256);
        Self::at(lab, &ip, format!("{ip}:53").parse().unwrap())
    }

    fn at(lab: &'a Lab, server: &str, address: SocketAddr) -> Self {
        let (sip_port, asked) = (free_port(), Arc::new(Mutex::new(Vec::new())));
        let (udp, tcp) = (UdpSocket::bind(address).unwrap(), TcpListener::bind(address).unwrap());
        let log = asked.clone();
        thread::spawn(move || {
            let mut buffer = [0; 512];
            while let Ok((length, client)) = udp.recv_from(&mut buffer) {
                let name = Message::from_vec(&buffer[..length]).unwrap().queries[0].name.to_ascii();
                log.lock().unwrap().push(name);
                udp.send_to(&respond(&buffer[..length], sip_port, true), client).unwrap();
            }
        });
        thread::spawn(move || {
            for mut socket in tcp.incoming().flatten() {
                let mut length = [0; 2];
                socket.read_exact(&mut length).unwrap();
                let mut request = vec![0; u16::from_be_bytes(length).into()];
                socket.read_exact(&mut request).unwrap();
                let response = respond(&request, sip_port, false);
                socket
                    .write_all(&[&(response.len() as u16).to_be_bytes(), &response[..]].concat())
                    .unwrap();
            }
        });
        let _sip = Sansip::serve(lab, "answer", &format!("answer --listen 127.0.0.1:{sip_port}"));
        Self { lab, server: server.into(), asked, sip_port, _sip }
    }

    /// Whether a command succeeds with these lines in resolv.conf, and which names it asks for.
    fn run(&self, lines: &str, command: &str) -> (bool, Vec<String>) {
        self.lab.write(
            "resolv.conf",
            &format!("nameserver {}\n{}\n", self.server, lines.replace('|', "\n")),
        );
        let script = format!(
            "hostname box.two.test && mount --bind resolv.conf /etc/resolv.conf && {command}"
        );
        let output =
            self.lab.command("unshare", "--mount --uts sh -c").arg(script).output().unwrap();
        let mut asked = std::mem::take(&mut *self.asked.lock().unwrap());
        asked.dedup();
        (output.status.success(), asked)
    }

    fn ping(&self, lines: &str, place: &str) -> (bool, Vec<String>) {
        let program = sansip_program().display().to_string();
        self.run(lines, &format!("{program} ping --listen 127.0.0.1:0 'sip:{place}'"))
    }

    #[track_caller]
    fn agrees_with_glibc(&self, lines: &str, name: &str, is_found: bool) {
        // Unlike getent, this asks even where loopback is the only interface.
        let glibc = self
            .run(lines, &format!("python3 -c 'import socket; socket.gethostbyname(\"{name}\")'"));
        assert!(
            glibc.0 == is_found && !glibc.1.is_empty(),
            "{name} with {lines}: glibc gives {glibc:?}"
        );
        assert_eq!(
            self.ping(lines, &format!("{name}:{}", self.sip_port)),
            glibc,
            "{name} with {lines}"
        );
    }
}

#[test]
#[ignore = "needs glibc, Python and a mount namespace"]
fn search_list_is_followed_as_glibc_follows_it() {
    let lab = Lab::new();
    let network = Network::new(&lab);
    for (lines, name, is_found) in [
        ("search one.test two.test", "found", true),
        ("search one.test two.test", "missing", false),
        ("search one.test two.test", "found.x", true),
        ("search wild.test", "a.known.test", true),
        ("search wild.test|options ndots:5", "a.known.test.", true),
        ("search wild.test|options ndots:5", "missing.test.", false),
        ("search one.test|options edns0 unheard-of ndots:5", "a.known.test", true),
        ("search broken.test two.test", "found", true),
        ("search broken.test|options ndots:5", "a.known.test", true),
        ("search refusing.test two.test|options ndots:5", "a.known.test", true),
        ("search empty.test two.test", "found", true),
        ("search wild.test", "a.empty.test", true),
        ("search wild.test", "a.broken.test", true),
        ("search one.test|options no-tld-query", "missing", false),
        ("search . two.test|options ndots:5", "found.x", true),
        ("search one.test|domain two.test", "found", true),
        ("search two.test|search", "found", true),
        ("", "found", true),
    ] {
        network.agrees_with_glibc(lines, name, is_found);
    }
}

#[test]
#[ignore = "needs a mount namespace"]
fn target_of_an_srv_record_gets_no_search_domain() {
    let lab = Lab::new();
    let asked =
        ["_sip._udp.srv.test.wild.test.", "_sip._udp.srv.test.", "a.known.test."].map(String::from);
    let outcome =
        Network::new(&lab).ping("search wild.test|options ndots:5", "srv.test;transport=udp");
    assert_eq!(outcome, (true, asked.into()));
}

#[test]
#[ignore = "needs a mount namespace"]
fn host_that_has_an_address_gets_no_record_from_a_later_search_domain() {
    let lab = Lab::new();
    let network = Network::new(&lab);
    for (lines, place, host) in [
        ("search trap.test", "a.known.test;transport=udp", "a.known.test."),
        ("search two.test trap.test", "found;transport=udp", "found.two.test."),
        ("search wild.test", "six.empty.test:5060", "six.empty.test."),
    ] {
        let (_, asked) = network.ping(lines, place);
        assert!(asked.iter().any(|name| name == host), "{asked:?}");
        let is_astray = |name: &String| name.contains("trap") || name.contains("wild");
        assert!(!asked.iter().any(is_astray), "{asked:?}");
    }
}

#[test]
#[ignore = "needs glibc, Python and a mount namespace"]
fn server_that_refuses_edns_or_cuts_a_record_short_is_of_use() {
    let lab = Lab::new();
    let network = Network::new(&lab);
    network.agrees_with_glibc("", "old.known.test", true);
    network.agrees_with_glibc("", "cut.known.test", true);
}

#[test]
#[ignore = "needs glibc, Python and a mount namespace"]
fn link_local_server_is_reached_by_its_scope() {
    let lab = Lab::new();
    assert!(lab.command("ip", "address add fe80::53/64 dev lo nodad").status().unwrap().success());
    let mut network = Network::at(&lab, "", "[fe80::53%1]:53".parse().unwrap());
    for server in ["fe80::53%lo", "fe80::53%1"] {
        network.server = server.into();
        network.agrees_with_glibc("", "a.known.test", true);
    }
}
