//! A process of its own for a test, with a low limit on open files.

use std::fs::File;
use std::net::{SocketAddr, TcpStream};
use std::os::fd::{AsRawFd, OwnedFd};
use std::process::Command;

use nix::sys::resource::{Resource::RLIMIT_NOFILE, getrlimit, setrlimit};
use nix::sys::socket::{AddressFamily, SockFlag, SockType, SockaddrStorage, connect, socket};

use crate::peer::PATIENCE;

pub(crate) const LIMIT: usize = 256;

const IN_CHILD: &str = "SANSIP_TEST_CHILD";

/// Runs the calling test again in a child process, where `test` is called under [`LIMIT`].
///
/// The child's system roots are the file that `SSL_CERT_FILE` names, which it may write.
pub(crate) fn with_low_limit(test: impl FnOnce(Clients)) {
    if std::env::var_os(IN_CHILD).is_some() {
        let (_, hard) = getrlimit(RLIMIT_NOFILE).unwrap();
        setrlimit(RLIMIT_NOFILE, 1024, hard).unwrap();
        let clients = Clients::above_the_limit();
        setrlimit(RLIMIT_NOFILE, LIMIT as _, hard).unwrap();
        return test(clients);
    }
    let roots = tempfile::NamedTempFile::new().unwrap();
    let mut child = Command::new(std::env::current_exe().unwrap());
    child.args(["--exact", std::thread::current().name().unwrap()]).env(IN_CHILD, "1");
    let output = child.env("SSL_CERT_FILE", roots.path()).env_remove("SSL_CERT_DIR").output();
    let out = String::from_utf8(output.unwrap().stdout).unwrap();
    assert!(out.contains("test result: ok. 1 passed"), "{out}");
}

/// Opens files until no descriptor is free.
pub(crate) fn use_up() -> Vec<File> {
    std::iter::from_fn(|| File::open("/dev/null").ok()).collect()
}

/// Sockets whose numbers lie above the limit, so that they take nothing from the driver.
pub(crate) struct Clients(Vec<OwnedFd>);

impl Clients {
    fn above_the_limit() -> Self {
        let open = || socket(AddressFamily::Inet, SockType::Stream, SockFlag::empty(), None);
        let sockets = Vec::from_iter((0..3 * LIMIT).map(|_| open().unwrap()));
        Self(sockets.into_iter().filter(|it| it.as_raw_fd() as usize >= LIMIT).collect())
    }

    pub(crate) fn connect(&mut self, server: SocketAddr) -> TcpStream {
        let socket = TcpStream::from(self.0.pop().unwrap());
        connect(socket.as_raw_fd(), &SockaddrStorage::from(server)).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        socket
    }
}
