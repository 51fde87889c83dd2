//! Finding a server through dnsmasq's NAPTR, SRV and A records (RFC 3263).

use hickory_proto::op::Message;
use hickory_proto::rr::rdata::A;
use hickory_proto::rr::{RData, Record};
use serde_json::{Value, json};

use crate::harness::peer::{Peer, header, socket};
use crate::harness::{Lab, Program, Protocol, Sansip, free_port};

/// Calls `example.test`, whose SRV records name `first_port` and then a server that answers.
/// Gives the report of the retry.
fn call_reaches_the_second_target(lab: &Lab, protocol: Protocol, first_port: u16) -> Value {
    let (dns_port, second_port) = (free_port(), free_port());
    let service = match protocol {
        Protocol::Udp => "SIP+D2U",
        Protocol::Tcp => "SIP+D2T",
    };
    // Only the NAPTR record leads to this name.
    let pool = format!("_sip._{}.pool.test", protocol.name());
    let arguments = format!(
        "--no-daemon --conf-file=/dev/null --no-resolv --no-hosts --log-queries --local=/test/ \
         --port={dns_port} --listen-address=127.0.0.1 --bind-interfaces \
         --naptr-record=example.test,10,10,s,{service},,{pool} \
         --srv-host={pool},second.test,{second_port},20,0 --host-record=second.test,127.0.0.1 \
         --srv-host={pool},first.test,{first_port},10,0 --host-record=first.test,127.0.0.1"
    );
    let mut dnsmasq = Program::start(lab, "dnsmasq", &mut lab.command("dnsmasq", &arguments));
    dnsmasq.wait_for_port(Protocol::Udp, dns_port);
    let mut second =
        Sansip::serve(lab, "second", &format!("answer --listen 127.0.0.1:{second_port}"));

    // A target that is silent costs 64 times T1.
    let arguments =
        format!("call sip:bob@example.test --dns 127.0.0.1:{dns_port} --calls 1 --t1 100ms");
    let mut alice = Sansip::start(lab, "alice", &arguments);
    let retry = alice.expect("retry", json!({}));
    let transport = protocol.name().to_uppercase();
    second.expect("incoming", json!({ "uri": "sip:bob@example.test", "transport": transport }));
    second.is_hung_up_on();
    alice.succeeds();
    retry
}

#[test]
#[ignore = "needs dnsmasq"]
fn target_that_is_dead_on_udp_is_passed_over() {
    let retry = call_reaches_the_second_target(&Lab::new(), Protocol::Udp, free_port());
    assert_eq!(retry["status"], Value::Null);
}

#[test]
#[ignore = "needs dnsmasq"]
fn target_that_refuses_the_connection_is_passed_over() {
    let retry = call_reaches_the_second_target(&Lab::new(), Protocol::Tcp, free_port());
    assert_eq!(retry["status"], Value::Null);
}

#[test]
#[ignore = "needs dnsmasq"]
fn target_that_says_503_is_passed_over() {
    let (lab, port) = (Lab::new(), free_port());
    let _first =
        Sansip::serve(&lab, "first", &format!("answer --listen 127.0.0.1:{port} --reject 503"));
    assert_eq!(call_reaches_the_second_target(&lab, Protocol::Udp, port)["status"], 503);
}

#[test]
#[ignore = "needs dnsmasq"]
fn call_starts_at_the_primary_while_the_backups_zone_is_silent() {
    let (lab, dns_port, (zone, address)) = (Lab::new(), free_port(), socket());
    let (mut primary, mut backup) = (Peer::new(), Peer::new());
    let arguments = format!(
        "--no-daemon --conf-file=/dev/null --no-resolv --no-hosts --local=/test/ --port={dns_port} \
         --listen-address=127.0.0.1 --bind-interfaces --server=/silent.test/127.0.0.1#{} \
         --srv-host=_sip._udp.example.test,first.test,{},10,0 --host-record=first.test,127.0.0.1 \
         --srv-host=_sip._udp.example.test,a.silent.test,{},20,0",
        address.port(),
        primary.address.port(),
        backup.address.port()
    );
    let mut dnsmasq = Program::start(&lab, "dnsmasq", &mut lab.command("dnsmasq", &arguments));
    dnsmasq.wait_for_port(Protocol::Udp, dns_port);
    let _alice = Sansip::start(
        &lab,
        "alice",
        &format!("call sip:bob@example.test --dns 127.0.0.1:{dns_port}"),
    );
    let invite = primary.expect("INVITE");
    primary.respond(&invite, "503 Service Unavailable", "", "");
    primary.expect("ACK");

    // The backup's zone speaks only now, which is too late if the call has waited for it.
    let mut buffer = [0; 512];
    let (length, client) = zone.recv_from(&mut buffer).unwrap();
    let mut response = Message::from_vec(&buffer[..length]).unwrap().into_response();
    let name = response.queries[0].name.clone();
    response.answers.push(Record::from_rdata(name, 60, RData::A(A::new(127, 0, 0, 1))));
    zone.send_to(&response.to_vec().unwrap(), client).unwrap();
    assert_eq!(header(&backup.expect("INVITE"), "Call-ID"), header(&invite, "Call-ID"));
}
