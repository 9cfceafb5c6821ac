//! The one error type of the public API.

use std::fmt;
use std::path::Path;

use farshade_render::gpu::GpuError;

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure, with a message that names the file or peer, the cause and what to do.
#[derive(Clone, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// Whose fault an [`Error`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file, an argument or a peer is not usable. The command line exits with 2.
    Input,
    /// The machine lacks something, such as a Vulkan device. The command line exits with 3.
    Unavailable,
}

impl Error {
    /// Whose fault it is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// An error of kind [`ErrorKind::Input`], for instance for a system of one's own to return.
    pub fn input(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Input, &message)
    }

    /// An error of kind [`ErrorKind::Unavailable`].
    pub(crate) fn unavailable(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Unavailable, &message)
    }

    /// An error of kind [`ErrorKind::Input`] that names a file.
    pub(crate) fn file(path: &Path, cause: impl fmt::Display) -> Self {
        Self::input(format_args!("{}: {cause}", path.display()))
    }

    /// Messages quote files and peers, so their control characters are escaped here, once for all.
    fn new(kind: ErrorKind, message: &dyn fmt::Display) -> Self {
        Self { kind, message: crate::shared::text::printable(&message.to_string()) }
    }
}

#[doc(hidden)]
impl From<GpuError> for Error {
    fn from(error: GpuError) -> Self {
        if error.is_input() { Self::input(error) } else { Self::unavailable(error) }
    }
}

/// `main` and `unwrap` print errors this way, and the message is what their reader needs.
impl fmt::Debug for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}
