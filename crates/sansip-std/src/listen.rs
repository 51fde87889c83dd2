//! Binding the listeners.

use std::io;
use std::net::SocketAddr;

use mio::net::TcpListener;
use sansip_endpoint::{Listener, Transport};
use socket2::{Domain, Socket, Type};

use crate::Error;
use crate::udp::Udp;

/// How often to draw a new port when the one that UDP got is taken for TCP, or the reverse.
const DRAWS: usize = 16;
const BACKLOG: i32 = 4096;

#[derive(Default)]
pub(crate) struct Sockets {
    pub(crate) udp: Vec<Udp>,
    pub(crate) tcp: Vec<(Transport, TcpListener)>,
}

/// Binds all or none, and records the ports.
pub(crate) fn bind_all(listeners: &mut [Listener]) -> Result<Sockets, Error> {
    let mut draws = 1;
    loop {
        match draw(listeners) {
            Ok((sockets, bound)) => {
                listeners.clone_from_slice(&bound);
                return Ok(sockets);
            }
            Err((listener, error)) => {
                let unlucky =
                    listener.address().port() == 0 && error.kind() == io::ErrorKind::AddrInUse;
                if !unlucky || draws == DRAWS {
                    return Err(Error::Listen { listener: listener.clone(), error });
                }
                draws += 1;
            }
        }
    }
}

fn draw(listeners: &[Listener]) -> Result<(Sockets, Vec<Listener>), (&Listener, io::Error)> {
    let (mut sockets, mut bound) = (Sockets::default(), listeners.to_vec());
    for (index, listener) in listeners.iter().enumerate() {
        let address = twin(listeners, index).map_or(listener.address(), |i| bound[i].address());
        let address = sockets.bind(listener.transport(), address);
        bound[index].set_address(address.map_err(|error| (listener, error))?);
    }
    Ok((sockets, bound))
}

/// The earlier listener whose port this one shares: the nth on UDP goes with the nth on TCP.
fn twin(listeners: &[Listener], index: usize) -> Option<usize> {
    let (transport, address) = (listeners[index].transport(), listeners[index].address());
    let other = match transport {
        Transport::Udp => Transport::Tcp,
        Transport::Tcp => Transport::Udp,
        _ => return None,
    };
    let earlier = |transport| {
        (0..index).filter(move |&i| {
            listeners[i].transport() == transport && listeners[i].address() == address
        })
    };
    earlier(other).nth(earlier(transport).count())
}

impl Sockets {
    fn bind(&mut self, transport: Transport, address: SocketAddr) -> io::Result<SocketAddr> {
        if transport == Transport::Udp {
            let udp = Udp::bind(address)?;
            let address = udp.address;
            self.udp.push(udp);
            return Ok(address);
        }
        let socket = socket(address, Type::STREAM)?;
        // On Windows this option would let another program take the port over.
        socket.set_reuse_address(cfg!(unix))?;
        socket.bind(&address.into())?;
        socket.listen(BACKLOG)?;
        let listener = TcpListener::from_std(socket.into());
        let address = listener.local_addr()?;
        self.tcp.push((transport, listener));
        Ok(address)
    }
}

/// A socket that never blocks, for the family of `address` only.
pub(crate) fn socket(address: SocketAddr, kind: Type) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(address), kind, None)?;
    socket.set_nonblocking(true)?;
    if address.is_ipv6() {
        socket.set_only_v6(true)?;
    }
    Ok(socket)
}
