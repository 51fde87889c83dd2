//! pcapng files.

use std::time::{Duration, SystemTime};
use std::{fmt, io};

use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::InterfaceDescriptionBlock;
use pcap_file::pcapng::blocks::opt_common::CommonOption;
use pcap_file::pcapng::blocks::section_header::{SectionHeaderBlock, SectionHeaderOption};
use pcap_file::pcapng::{PcapNgWriteError, PcapNgWriter};
use pcap_file::{DataLink, Endianness};
use sansip_time::Instant;
use sansip_transport::Transport;

use crate::entry::{Entry, Fate, Sent, What};

use crate::packet::{Connections, datagram};

/// Writes entries as pcapng, one at a time, so that a long run needs no [`Trace`](crate::Trace).
///
/// Each message appears once, as it left its sender; a fate other than delivery is the packet's
/// comment. Notes are not written. Every transport but UDP is written as its plaintext over TCP,
/// after a made-up handshake. The sequence numbers of up to 65,536 connections are kept.
///
/// Wireshark finds the SIP by itself, also on 5061 and 443. Only on a port that another protocol
/// claims, such as HTTP's 80, 8080 and 8088, does it need Decode As: `tshark -d tcp.port==80,sip`.
pub struct Capture<W: io::Write> {
    file: PcapNgWriter<W>,
    /// The time of `Instant::ZERO` since 1970.
    origin: Duration,
    connections: Connections,
}

impl<W: io::Write> Capture<W> {
    /// Writes the file's header. `origin` is the wall-clock time of `Instant::ZERO`.
    /// Give it a buffered writer: it writes in small pieces.
    pub fn new(out: W, origin: SystemTime) -> io::Result<Self> {
        Self::with_comment(out, origin, None)
    }

    pub(crate) fn with_comment(
        out: W,
        origin: SystemTime,
        comment: Option<String>,
    ) -> io::Result<Self> {
        let origin = origin.duration_since(SystemTime::UNIX_EPOCH).map_err(|_| {
            io::Error::new(io::ErrorKind::InvalidInput, "a capture cannot begin before 1970")
        })?;
        let comment = comment.map(|c| SectionHeaderOption::Common(CommonOption::Comment(c.into())));
        // A fixed byte order gives the same file on every machine.
        let header = SectionHeaderBlock {
            endianness: Endianness::Little,
            options: comment.into_iter().collect(),
            ..SectionHeaderBlock::default()
        };
        let mut file = PcapNgWriter::with_section_header(out, header).map_err(io_error)?;
        file.write_pcapng_block(InterfaceDescriptionBlock::new(DataLink::RAW, 0))
            .map_err(io_error)?;
        Ok(Self { file, origin, connections: Connections::default() })
    }

    /// Writes the packets of one entry.
    ///
    /// A UDP message too long for a datagram is `InvalidInput`, and leaves the file as it was.
    pub fn write(&mut self, entry: &Entry) -> io::Result<()> {
        let (sent, fate) = match &entry.what {
            What::Message(_, Fate::Released) | What::Note { .. } => return Ok(()),
            What::Message(sent, fate) => (sent, *fate),
        };
        let packets = if sent.transport == Transport::Udp {
            vec![datagram(sent.source, sent.destination, &sent.bytes)?]
        } else {
            self.connections.send(sent.source, sent.destination, &sent.bytes)?
        };
        let comments = comments(sent, fate);
        for packet in packets {
            let block = EnhancedPacketBlock {
                interface_id: 0,
                timestamp: self.origin.saturating_add(entry.at - Instant::ZERO),
                original_len: packet.bytes.len() as u32,
                data: packet.bytes.into(),
                options: if packet.has_message { comments.clone() } else { Vec::new() },
            };
            self.file.write_pcapng_block(block).map_err(io_error)?;
        }
        Ok(())
    }

    /// Flushes the writer. The file is complete after every entry.
    pub fn flush(&mut self) -> io::Result<()> {
        self.file.get_mut().flush()
    }

    /// Gives back the writer.
    pub fn into_inner(self) -> W {
        self.file.into_inner()
    }
}

impl<W: io::Write> fmt::Debug for Capture<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Capture").field("origin", &self.origin).finish_non_exhaustive()
    }
}

fn comments(sent: &Sent, fate: Fate) -> Vec<EnhancedPacketOption<'static>> {
    let is_as_sent = matches!(sent.transport, Transport::Udp | Transport::Tcp);
    let transport = (!is_as_sent).then(|| format!("plaintext of {}", sent.transport.as_str()));
    let texts = fate.remark().map(str::to_owned).into_iter().chain(transport);
    texts.map(|text| EnhancedPacketOption::Common(CommonOption::Comment(text.into()))).collect()
}

fn io_error(error: PcapNgWriteError) -> io::Error {
    match error {
        PcapNgWriteError::Io(error) => error,
        other => io::Error::new(io::ErrorKind::InvalidInput, other),
    }
}
