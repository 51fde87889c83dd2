//! The process's limit on file descriptors, and the reserve that peers cannot take.
//!
//! POSIX gives a new descriptor the lowest free number, so a high number shows that all below it
//! are in use. Keeping sockets off the highest numbers therefore leaves those free without any
//! counting, whatever the application and other drivers in the process have opened.

use std::io;

use socket2::{Domain, Socket, Type};

const MAX_RESERVE: usize = 2048;

/// What a socket is for, which decides how much of the reserve it may use.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Incoming,
    Outgoing,
    #[cfg(feature = "dns")]
    Lookup,
}

pub(crate) struct Descriptors {
    /// The soft limit when the driver was bound, or `usize::MAX` if there is none.
    limit: usize,
    /// The endpoint's `max_connections`, if the limit has lowered it.
    lowered_to: Option<usize>,
    /// Held only to be closed when a descriptor is needed and none is free.
    spare: Option<Socket>,
    limit_reached: bool,
}

impl Descriptors {
    pub(crate) fn new() -> Self {
        Self { limit: soft_limit(), lowered_to: None, spare: open_spare(), limit_reached: false }
    }

    fn reserve(&self) -> usize {
        (self.limit / 8).min(MAX_RESERVE)
    }

    /// Lowers `max_connections` so that the endpoint, which can choose among peers, refuses before
    /// the driver must. Besides the reserve, it leaves as much again for lingering connections,
    /// the listeners and the application.
    pub(crate) fn fit(&mut self, max_connections: usize) -> usize {
        let room = self.limit - 2 * self.reserve();
        self.lowered_to = (room < max_connections).then_some(room);
        room.min(max_connections)
    }

    /// How many closed connections may still write what is left.
    pub(crate) fn max_lingering(&self) -> usize {
        self.reserve() / 2
    }

    /// How many sockets the DNS look-ups may have between them.
    #[cfg(feature = "dns")]
    pub(crate) fn max_lookup_sockets(&self) -> usize {
        (self.limit / 8).max(1)
    }

    /// Whether a new socket may stay open. The last eighth of the reserve is left for files.
    pub(crate) fn allows(&self, socket: &impl Numbered, purpose: Purpose) -> bool {
        let kept_free = match purpose {
            Purpose::Incoming => self.reserve(),
            Purpose::Outgoing => self.reserve() / 2,
            #[cfg(feature = "dns")]
            Purpose::Lookup => self.reserve() / 8,
        };
        // The limit may have been changed since, and asking is cheap beside opening a socket.
        socket.number() < soft_limit().saturating_sub(kept_free)
    }

    /// Runs `job`, and once more with the spare descriptor if it found none free. The job must
    /// close what it opens.
    pub(crate) fn borrow<T>(&mut self, mut job: impl FnMut() -> io::Result<T>) -> io::Result<T> {
        match job() {
            Err(error) if is_exhaustion(&error) => self.with_spare(job),
            result => result,
        }
    }

    /// Frees the spare descriptor while `job` runs. The job must close what it opens.
    pub(crate) fn with_spare<T>(&mut self, job: impl FnOnce() -> T) -> T {
        self.spare = None;
        let result = job();
        self.restore_spare();
        result
    }

    /// Another thread may have taken the spare while it was free.
    pub(crate) fn restore_spare(&mut self) {
        if self.spare.is_none() {
            self.spare = open_spare();
        }
    }

    /// Notes that the driver has given up a connection for want of a descriptor.
    pub(crate) fn note_exhaustion(&mut self) {
        self.limit_reached = true;
    }

    /// Notes that the endpoint, which had `open` connections, has found no room for one more.
    ///
    /// It does not say why. It keeps a part of `max_connections` for outgoing connections, so a
    /// table that is three quarters full counts as the cause.
    pub(crate) fn note_refusal(&mut self, open: usize) {
        self.limit_reached |= self.lowered_to.is_some_and(|max| open >= max - max / 4);
    }

    pub(crate) fn limit_reached(&self) -> Option<usize> {
        self.limit_reached.then_some(self.limit)
    }
}

fn open_spare() -> Option<Socket> {
    let open = |domain| Socket::new(domain, Type::DGRAM, None).ok();
    open(Domain::IPV4).or_else(|| open(Domain::IPV6))
}

/// A socket with its descriptor's number, which is 0 on systems that have no such numbers.
pub(crate) trait Numbered {
    fn number(&self) -> usize;
}

#[cfg(unix)]
impl<T: std::os::fd::AsRawFd> Numbered for T {
    fn number(&self) -> usize {
        usize::try_from(self.as_raw_fd()).unwrap_or(0)
    }
}

#[cfg(not(unix))]
impl<T> Numbered for T {
    fn number(&self) -> usize {
        0
    }
}

fn soft_limit() -> usize {
    #[cfg(unix)]
    if let Ok((soft, _)) =
        nix::sys::resource::getrlimit(nix::sys::resource::Resource::RLIMIT_NOFILE)
    {
        return usize::try_from(soft).unwrap_or(usize::MAX);
    }
    usize::MAX
}

/// Whether a call failed because the process or the system has no free descriptor.
pub(crate) fn is_exhaustion(error: &io::Error) -> bool {
    #[cfg(unix)]
    let codes = [nix::libc::EMFILE, nix::libc::ENFILE];
    // WSAEMFILE.
    #[cfg(not(unix))]
    let codes = [10024];
    error.raw_os_error().is_some_and(|code| codes.contains(&code))
}
