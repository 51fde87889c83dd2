//! TLS on rustls.

mod configs;
mod der;
mod identity;
mod names;
mod records;
mod trust;

use std::io::{self, BufRead, Read, Write};

pub(crate) use configs::Configs;
use rustls::{AlertDescription, CertificateError, Connection};
use sansip_transport::Error;

use self::records::Records;
use crate::layer::{Layer, Stage, Up};

/// The most that rustls keeps of a handshake message that spans records.
const MAX_HELD: usize = 64 << 10;
/// The read buffer that rustls always keeps.
const READ_BUFFER: usize = 4096;

pub(crate) struct Tls {
    connection: Connection,
    records: Records,
    /// The bytes since the handshake ended or a record gave plaintext. rustls may hold them all.
    held: usize,
    closed: bool,
    peer_names: Vec<String>,
}

impl Tls {
    fn new(connection: impl Into<Connection>) -> Self {
        let mut connection = connection.into();
        // The link has the one limit.
        connection.set_buffer_limit(None);
        Self {
            connection,
            records: Records::default(),
            held: 0,
            closed: false,
            peer_names: Vec::new(),
        }
    }

    /// Reads one record or a part of one, and gives whether that has finished the handshake or
    /// given plaintext.
    fn read(&mut self, mut bytes: &[u8], out: &mut Vec<u8>, up: Up<'_>) -> Result<bool, Error> {
        let (was_handshaking, mut has_delivered) = (self.connection.is_handshaking(), false);
        while !bytes.is_empty() && !self.closed {
            self.connection.read_tls(&mut bytes).map_err(|_| Error::Tls)?;
            let state = self.connection.process_new_packets();
            self.flush(out);
            let is_server = matches!(self.connection, Connection::Server(_));
            let classify = if is_server { classify_as_server } else { classify };
            self.closed = state.map_err(classify)?.peer_has_closed();
            if was_handshaking && let Some([certificate, ..]) = self.connection.peer_certificates()
            {
                self.peer_names = names::all(certificate);
            }
            let mut reader = self.connection.reader();
            while let Ok(plaintext @ [_, ..]) = reader.fill_buf() {
                let length = plaintext.len();
                up(plaintext, &self.peer_names)?;
                reader.consume(length);
                has_delivered = true;
            }
        }
        Ok(has_delivered || was_handshaking && !self.connection.is_handshaking())
    }

    fn flush(&mut self, out: &mut Vec<u8>) {
        while self.connection.wants_write() && self.connection.write_tls(out).is_ok() {}
    }
}

impl Layer for Tls {
    fn receive(&mut self, mut bytes: &[u8], out: &mut Vec<u8>, up: Up<'_>) -> Result<(), Error> {
        self.flush(out);
        while !bytes.is_empty() && !self.closed {
            let piece = self.records.take(&mut bytes);
            self.held = (self.held + piece.len()).min(MAX_HELD);
            if self.read(piece, out, up)? && std::mem::take(&mut self.held) > READ_BUFFER {
                // rustls shrinks its buffer only when it is asked to read with nothing in it.
                _ = self.connection.read_tls(&mut NoInput);
            }
        }
        Ok(())
    }

    fn send(&mut self, bytes: &[u8], out: &mut Vec<u8>) -> Result<(), Error> {
        self.connection.writer().write_all(bytes).map_err(|_| Error::Tls)?;
        self.flush(out);
        Ok(())
    }

    fn close(&mut self, out: &mut Vec<u8>) {
        self.connection.send_close_notify();
        self.flush(out);
    }

    fn stage(&self) -> Stage {
        match (self.connection.is_handshaking(), self.closed) {
            (true, _) => Stage::Handshake,
            (false, false) => Stage::Open,
            (false, true) => Stage::Closed,
        }
    }

    fn peer_names(&self) -> &[String] {
        &self.peer_names
    }

    fn is_receiving(&self) -> bool {
        !self.records.is_between()
    }

    fn buffered(&self) -> usize {
        self.held
    }
}

/// Unlike an empty slice, it does not mean that the stream has ended.
struct NoInput;

impl Read for NoInput {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(io::ErrorKind::WouldBlock.into())
    }
}

/// Only a server's log can tell what has gone wrong with a client, so it says more.
fn classify_as_server(error: rustls::Error) -> Error {
    use AlertDescription::*;
    match error {
        rustls::Error::NoCertificatesPresented => Error::CertificateMissing,
        rustls::Error::InvalidCertificate(CertificateError::InvalidPurpose) => {
            Error::CertificateWrongUsage
        }
        rustls::Error::AlertReceived(
            BadCertificate
            | UnsupportedCertificate
            | CertificateExpired
            | CertificateUnknown
            | UnknownCA,
        ) => Error::CertificateRefused,
        rustls::Error::InvalidMessage(rustls::InvalidMessage::InvalidContentType) => Error::NotTls,
        rustls::Error::PeerIncompatible(_) => Error::TlsIncompatible,
        error => classify(error),
    }
}

fn classify(error: rustls::Error) -> Error {
    use CertificateError::*;
    let rustls::Error::InvalidCertificate(error) = error else { return Error::Tls };
    match error {
        NotValidForName | NotValidForNameContext { .. } => Error::CertificateWrongName,
        // A bad signature is what another issuer of the same name looks like.
        UnknownIssuer | BadSignature => Error::CertificateUnknownIssuer,
        Expired | ExpiredContext { .. } | NotValidYet | NotValidYetContext { .. } => {
            Error::CertificateExpired
        }
        _ => Error::Tls,
    }
}
