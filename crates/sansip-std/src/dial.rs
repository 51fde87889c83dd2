//! Opening the socket of an outgoing connection.

use std::io;
use std::net::SocketAddr;

use mio::net::TcpStream;
use sansip_transport::Error;
use socket2::Type;

use crate::descriptors::{Descriptors, Purpose, is_exhaustion};
use crate::listen;
use crate::stream::classify;

pub(crate) fn dial(
    local: SocketAddr,
    remote: SocketAddr,
    descriptors: &mut Descriptors,
) -> Result<TcpStream, Error> {
    let socket = match listen::socket(remote, Type::STREAM) {
        Ok(socket) if descriptors.allows(&socket, Purpose::Outgoing) => socket,
        Err(error) if !is_exhaustion(&error) => return Err(classify(error)),
        _ => {
            descriptors.note_exhaustion();
            return Err(Error::System);
        }
    };
    if !local.ip().is_unspecified() {
        socket.bind(&local.into()).map_err(classify)?;
    }
    match socket.connect(&remote.into()) {
        Err(error) if !is_in_progress(&error) => Err(classify(error)),
        _ => Ok(TcpStream::from_std(socket.into())),
    }
}

fn is_in_progress(error: &io::Error) -> bool {
    #[cfg(unix)]
    return error.raw_os_error() == Some(nix::libc::EINPROGRESS);
    #[cfg(not(unix))]
    return crate::source::must_wait(error);
}
