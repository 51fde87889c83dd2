use std::io::{ErrorKind, Write};
use std::net::SocketAddr;
use std::process::{Command, Stdio};
use std::time::{Duration, SystemTime};

use etherparse::{SlicedPacket, TransportSlice};
use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::opt_common::CommonOption;
use pcap_file::pcapng::{Block, PcapNgReader};
use sansip_trace::{Capture, Entry, Fate, Trace, Transport};

use crate::{SDP, at, host, request, response, trace_of, udp};

const ORIGIN: Duration = Duration::from_secs(1_700_000_000);

fn pcapng(trace: &Trace) -> Vec<u8> {
    let mut file = Vec::new();
    trace.write_pcapng(&mut file, SystemTime::UNIX_EPOCH + ORIGIN).unwrap();
    file
}

fn packets(file: &[u8]) -> Vec<EnhancedPacketBlock<'static>> {
    let blocks = PcapNgReader::new(file).unwrap().into_iter();
    let packets = blocks.filter_map(|block| match block.unwrap() {
        Block::EnhancedPacket(packet) => Some(packet),
        _ => None,
    });
    packets.collect()
}

#[test]
fn each_message_is_written_once_with_its_time_and_fate() {
    let sent = |millis, fate| udp(millis, 1, 2, request("BYE", "")).with_fate(fate);
    let trace = trace_of([
        sent(1, Fate::Lost),
        Entry::timer(at(2), host(1), "Timer E"),
        sent(3, Fate::Held),
        sent(4, Fate::Released),
    ]);
    let packets = packets(&pcapng(&trace));
    assert_eq!(packets.len(), 2);
    for (packet, (millis, comment)) in packets.iter().zip([(1, "lost"), (3, "held")]) {
        assert_eq!(packet.timestamp, ORIGIN + Duration::from_millis(millis));
        let comment = EnhancedPacketOption::Common(CommonOption::Comment(comment.into()));
        assert_eq!(packet.options, [comment]);
        assert!(packet.data.ends_with(&request("BYE", "")));
    }
}

#[test]
fn tcp_opens_once_and_counts_the_bytes_each_way() {
    let tcp = |from, to, length| {
        Entry::message(at(0), host(from), host(to), Transport::Tls, vec![0; length])
    };
    let packets = packets(&pcapng(&trace_of([tcp(2, 1, 10), tcp(1, 2, 7), tcp(2, 1, 5)])));
    let numbers = packets.iter().map(|p| match SlicedPacket::from_ip(&p.data).unwrap().transport {
        Some(TransportSlice::Tcp(t)) => (t.syn(), t.sequence_number(), t.acknowledgment_number()),
        other => panic!("{other:?}"),
    });
    assert_eq!(
        numbers.collect::<Vec<_>>(),
        [(true, 1, 0), (true, 1, 2), (false, 2, 2), (false, 2, 2), (false, 2, 12), (false, 12, 9)]
    );
}

#[test]
fn an_impossible_datagram_is_refused_and_the_file_goes_on() {
    let mut capture = Capture::new(Vec::new(), SystemTime::UNIX_EPOCH).unwrap();
    let error = capture.write(&udp(0, 1, 2, vec![0; 65_508])).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidInput);
    capture.write(&udp(0, 1, 2, vec![0; 65_507])).unwrap();
    assert_eq!(packets(&capture.into_inner()).len(), 1);
}

#[test]
fn the_file_says_how_many_entries_are_left_out() {
    let mut trace = Trace::with_limit(0);
    trace.push(udp(0, 1, 2, request("BYE", "")));
    assert!(String::from_utf8_lossy(&pcapng(&trace)).contains("1 earlier entry left out"));
}

/// How many packets of `file` match a display filter.
fn tshark(file: &[u8], filter: &str) -> usize {
    let checks = ["ip", "udp", "tcp"].map(|layer| format!("-o{layer}.check_checksum:TRUE"));
    let mut tshark = Command::new("tshark");
    tshark.args(["-n", "-r", "-", "-Y", filter]).args(checks);
    let mut child = tshark.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(file).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success());
    output.stdout.iter().filter(|&&byte| byte == b'\n').count()
}

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_every_message_as_sip_and_finds_no_fault() {
    let long = SDP.to_owned() + &"a=tool:padding\r\n".repeat(5000);
    let mut trace = Trace::new();
    for (transport, client, server) in [
        (Transport::Udp, "192.0.2.1:5060", "192.0.2.2:5060"),
        (Transport::Udp, "127.0.0.1:40001", "127.0.0.1:25070"),
        (Transport::Udp, "[2001:db8::1]:40002", "[2001:db8::2]:5080"),
        (Transport::Tcp, "192.0.2.2:40003", "192.0.2.1:5060"),
        (Transport::Tcp, "[::1]:40004", "[::1]:25070"),
        (Transport::Tls, "192.0.2.1:40005", "192.0.2.2:5061"),
        (Transport::Ws, "192.0.2.1:40006", "[2001:db8::2]:5066"),
    ] {
        let [client, server] = [client, server].map(|a| a.parse::<SocketAddr>().unwrap());
        let offer = if transport == Transport::Udp { SDP } else { &long };
        trace.extend([
            Entry::message(at(1), client, server, transport, request("INVITE", offer)),
            Entry::message(at(2), server, client, transport, response("200 OK", "INVITE", SDP)),
            Entry::message(at(3), client, server, transport, request("ACK", ""))
                .with_fate(Fate::Lost),
        ]);
    }
    let file = pcapng(&trace);
    assert_eq!(tshark(&file, "sip && (udp.checksum.status == 1 || tcp.checksum.status == 1)"), 21);
    assert_eq!(tshark(&file, r#"sip.Method == "ACK" && frame.comment == "lost""#), 7);
    assert_eq!(
        tshark(&file, "_ws.malformed || tcp.analysis.flags || _ws.expert.severity >= warning"),
        0
    );
}
