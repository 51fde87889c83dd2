//! TLS on rustls.

mod configs;
mod identity;

use std::io::{BufRead, Write};

pub(crate) use configs::Configs;
use rustls::{CertificateError, Connection};
use sansip_transport::Error;

use crate::layer::{Layer, Stage};

pub(crate) struct Tls {
    connection: Connection,
    closed: bool,
}

impl Tls {
    fn new(connection: impl Into<Connection>) -> Self {
        let mut connection = connection.into();
        // The link has the one limit.
        connection.set_buffer_limit(None);
        Self { connection, closed: false }
    }

    fn flush(&mut self, out: &mut Vec<u8>) {
        while self.connection.wants_write() && self.connection.write_tls(out).is_ok() {}
    }
}

impl Layer for Tls {
    fn receive(
        &mut self,
        mut bytes: &[u8],
        out: &mut Vec<u8>,
        up: &mut dyn FnMut(&[u8]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        self.flush(out);
        while !bytes.is_empty() && !self.closed {
            self.connection.read_tls(&mut bytes).map_err(|_| Error::Tls)?;
            let state = self.connection.process_new_packets();
            self.flush(out);
            self.closed = state.map_err(classify)?.peer_has_closed();
            let mut reader = self.connection.reader();
            while let Ok(plaintext @ [_, ..]) = reader.fill_buf() {
                let length = plaintext.len();
                up(plaintext)?;
                reader.consume(length);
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
