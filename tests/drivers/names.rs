//! Look-ups, against a DNS server on loopback.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, UdpSocket};
use std::thread;

use hickory_proto::op::{Message, ResponseCode};
use hickory_proto::rr::rdata::{A, CNAME, NAPTR, SRV};
use hickory_proto::rr::{Name, RData, Record, RecordType};
use sansip::Transport::{Tcp, Tls, Udp};
use sansip::blocking::Builder;
use sansip::transport::Error;
use sansip::{Failure, Status};

use crate::authority::{AUTHORITY, naming};
use crate::peer::{PATIENCE, Peer, Runtime, config, uri};

on_both_drivers! {
    naptr_srv_and_an_alias_lead_to_the_second_target_when_the_first_is_dead,
    certificate_must_name_the_domain_and_not_the_srv_target,
    truncated_answer_is_asked_for_again_over_tcp,
    forged_answer_is_ignored_and_the_question_repeated,
    server_that_fails_gives_way_to_the_next,
    unknown_name_and_failing_server_are_told_apart,
    localhost_needs_no_server,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Manner {
    Honest,
    Truncating,
    Failing,
    /// Its first response has another ID, and says that the name does not exist.
    ForgedAtFirst,
}

fn name(text: &str) -> Name {
    Name::from_ascii(format!("{text}.")).unwrap()
}

fn record(owner: &str, data: RData) -> Record {
    Record::from_rdata(name(owner), 60, data)
}

fn srv(owner: &str, priority: u16, port: u16, target: &str) -> Record {
    record(owner, RData::SRV(SRV::new(priority, 0, port, name(target))))
}

pub(crate) fn host() -> Record {
    record("host.test", RData::A(A::new(127, 0, 0, 1)))
}

fn respond(zone: &[Record], request: &[u8], manner: Manner) -> Vec<u8> {
    let mut message = Message::from_vec(request).unwrap().into_response();
    let (mut owner, kind) = (message.queries[0].name.clone(), message.queries[0].query_type);
    match manner {
        Manner::Truncating => message.metadata.truncation = true,
        Manner::Failing => message.metadata.response_code = ResponseCode::ServFail,
        Manner::ForgedAtFirst => message.metadata.id ^= 1,
        Manner::Honest => {
            for record in zone {
                if record.name == owner && [kind, RecordType::CNAME].contains(&record.record_type())
                {
                    message.answers.push(record.clone());
                    if let RData::CNAME(target) = &record.data {
                        owner = target.0.clone();
                    }
                }
            }
        }
    }
    message.to_vec().unwrap()
}

pub(crate) fn server(zone: Vec<Record>, mut manner: Manner) -> SocketAddr {
    let both = std::iter::repeat_with(|| {
        let tcp = TcpListener::bind("127.0.0.1:0").unwrap();
        Some((UdpSocket::bind(tcp.local_addr().unwrap()).ok()?, tcp))
    });
    let (udp, tcp) = both.take(16).flatten().next().unwrap();
    let (address, mut buffer) = (udp.local_addr().unwrap(), [0; 512]);
    udp.set_read_timeout(Some(PATIENCE)).unwrap();
    thread::spawn(move || {
        while let Ok((length, client)) = udp.recv_from(&mut buffer) {
            udp.send_to(&respond(&zone, &buffer[..length], manner), client).unwrap();
            if manner == Manner::ForgedAtFirst {
                manner = Manner::Honest;
            } else if manner == Manner::Truncating {
                let (mut socket, _) = tcp.accept().unwrap();
                socket.read_exact(&mut buffer[..2 + length]).unwrap();
                let response = respond(&zone, &buffer[2..][..length], Manner::Honest);
                socket.write_all(&(response.len() as u16).to_be_bytes()).unwrap();
                socket.write_all(&response).unwrap();
            }
        }
    });
    address
}

fn ping(runtime: Runtime, servers: &[SocketAddr], target: &str) -> Result<Status, Failure> {
    let builder = Builder::new(config(Udp, "127.0.0.1")).roots(AUTHORITY.root());
    let builder = servers.iter().fold(builder, |builder, &server| builder.dns_server(server));
    Peer::start(runtime, builder).ping(target.parse().unwrap())
}

/// Pings a peer as `place`, with a DNS server of each manner that knows `host.test`.
fn ping_through(runtime: Runtime, manners: &[Manner], place: &str) -> Result<Status, Failure> {
    let bob = Peer::new(runtime, Udp, "127.0.0.1");
    let servers: Vec<_> = manners.iter().map(|&manner| server(vec![host()], manner)).collect();
    ping(runtime, &servers, &uri(Udp, format!("{place}:{}", bob.address().port())).to_string())
}

fn naptr_srv_and_an_alias_lead_to_the_second_target_when_the_first_is_dead(runtime: Runtime) {
    let bob = Peer::new(runtime, Tcp, "127.0.0.1");
    let (dead, service) = (bob.connect(), "_sip._tcp.farm.test");
    let [flags, services, regexp] = ["s", "SIP+D2T", ""].map(|text| text.as_bytes().into());
    let zone = vec![
        record(
            "pbx.test",
            RData::NAPTR(NAPTR::new(10, 10, flags, services, regexp, name(service))),
        ),
        srv(service, 20, bob.address().port(), "alias.test"),
        srv(service, 10, dead.local_addr().unwrap().port(), "host.test"),
        record("alias.test", RData::CNAME(CNAME(name("host.test")))),
        host(),
    ];
    assert_eq!(ping(runtime, &[server(zone, Manner::Honest)], "sip:bob@pbx.test"), Ok(Status::OK));
}

fn certificate_must_name_the_domain_and_not_the_srv_target(runtime: Runtime) {
    let wrong = Err(Failure::Transport(Error::CertificateWrongName));
    for (named, expected) in [("pbx.test", Ok(Status::OK)), ("host.test", wrong)] {
        let (chain, key) = AUTHORITY.issue(&naming(&[named]));
        let bob =
            Peer::start(runtime, Builder::new(config(Tls, "127.0.0.1")).certificate(chain, key));
        let zone = vec![srv("_sips._tcp.pbx.test", 10, bob.address().port(), "host.test"), host()];
        assert_eq!(ping(runtime, &[server(zone, Manner::Honest)], "sips:bob@pbx.test"), expected);
    }
}

fn truncated_answer_is_asked_for_again_over_tcp(runtime: Runtime) {
    assert_eq!(ping_through(runtime, &[Manner::Truncating], "host.test"), Ok(Status::OK));
}

fn forged_answer_is_ignored_and_the_question_repeated(runtime: Runtime) {
    assert_eq!(ping_through(runtime, &[Manner::ForgedAtFirst], "host.test"), Ok(Status::OK));
}

fn server_that_fails_gives_way_to_the_next(runtime: Runtime) {
    assert_eq!(
        ping_through(runtime, &[Manner::Failing, Manner::Honest], "host.test"),
        Ok(Status::OK)
    );
}

fn unknown_name_and_failing_server_are_told_apart(runtime: Runtime) {
    for (manner, error) in
        [(Manner::Honest, Error::NoSuchHost), (Manner::Failing, Error::LookupFailed)]
    {
        assert_eq!(ping_through(runtime, &[manner], "other.test"), Err(Failure::Transport(error)));
    }
}

fn localhost_needs_no_server(runtime: Runtime) {
    assert_eq!(ping_through(runtime, &[Manner::Failing], "localhost"), Ok(Status::OK));
}
