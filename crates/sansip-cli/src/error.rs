//! Why a command cannot start or go on.

use std::fmt;
use std::path::Path;
use std::process::ExitCode;

/// A message for the user, and whose fault it is.
#[derive(Debug)]
pub(crate) enum Error {
    /// The options or the files that they name are wrong.
    Usage(String),
    /// Something broke on the way.
    Failed(String),
}

/// What a command comes to: whether it succeeded, unless it could not be carried out.
pub(crate) type Verdict = Result<bool, Error>;

impl Error {
    pub(crate) fn usage(message: impl fmt::Display) -> Self {
        Self::Usage(message.to_string())
    }

    pub(crate) fn in_file(path: &Path, cause: impl fmt::Display) -> Self {
        Self::Usage(format!("{}: {cause}", path.display()))
    }

    pub(crate) fn exit_code(&self) -> ExitCode {
        match self {
            Self::Usage(_) => ExitCode::from(2),
            Self::Failed(_) => ExitCode::FAILURE,
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self::Usage(message) | Self::Failed(message)) = self;
        f.write_str(message)
    }
}

impl From<sansip_std::Error> for Error {
    fn from(error: sansip_std::Error) -> Self {
        match error {
            sansip_std::Error::System(_) => Self::Failed(error.to_string()),
            sansip_std::Error::Listen { .. } => {
                Self::Usage(format!("{error}; choose another with --listen"))
            }
            _ => Self::Usage(format!("{error}; check --cert, --key, --ca and --dns")),
        }
    }
}
