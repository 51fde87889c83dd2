//! The process's limit on open files, of which each connection takes one.

use crate::report::Report;

/// Raises the soft limit to the hard one. The usual 1,024 is for programs that call `select`.
///
/// A failure is not reported here: it matters only if the limit is reached, and then it is told.
pub(crate) fn raise_limit() {
    #[cfg(unix)]
    {
        use nix::sys::resource::{Resource::RLIMIT_NOFILE, getrlimit, setrlimit};

        let Ok((soft, hard)) = getrlimit(RLIMIT_NOFILE) else { return };
        // macOS may call the hard limit infinite, and yet refuse more than its OPEN_MAX.
        let wanted = [hard, 1 << 20, 61_440, 10_240].into_iter();
        _ = wanted
            .filter(|&limit| soft < limit && limit <= hard)
            .find(|&limit| setrlimit(RLIMIT_NOFILE, limit, hard).is_ok());
    }
}

pub(crate) fn warning(limit: usize) -> Report {
    Report::Warning(format!(
        "connections are being refused because of the limit of {limit} open files; raise the hard \
         limit (ulimit -Hn, LimitNOFILE= in systemd, --ulimit nofile in Docker) and restart"
    ))
}
