//! The one error type of the public API.

use std::error::Error as StdError;
use std::fmt;
use std::panic::AssertUnwindSafe;
use std::path::Path;
use std::sync::Arc;

use farshade_render::gpu::GpuError;

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure, with a message that names the file or peer, the cause and what to do.
///
/// Where another error was the cause, [`source`](StdError::source) gives it.
#[derive(Clone)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    source: Option<Arc<AssertUnwindSafe<Box<dyn StdError + Send + Sync>>>>,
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

    /// The same error, with the one that led to it.
    pub(crate) fn caused_by(self, source: impl Into<Box<dyn StdError + Send + Sync>>) -> Self {
        Self { source: Some(Arc::new(AssertUnwindSafe(source.into()))), ..self }
    }

    /// [`Self::input`], for another error.
    pub(crate) fn from_input(source: impl StdError + Send + Sync + 'static) -> Self {
        Self::input(&source).caused_by(source)
    }

    /// [`Self::unavailable`], for another error.
    pub(crate) fn from_unavailable(source: impl StdError + Send + Sync + 'static) -> Self {
        Self::unavailable(&source).caused_by(source)
    }

    /// Messages quote files and peers, so their control characters are escaped here, once for all.
    fn new(kind: ErrorKind, message: &dyn fmt::Display) -> Self {
        Self { kind, message: crate::shared::text::printable(&message.to_string()), source: None }
    }
}

#[doc(hidden)]
impl From<GpuError> for Error {
    fn from(error: GpuError) -> Self {
        if error.is_input() { Self::from_input(error) } else { Self::from_unavailable(error) }
    }
}

impl StdError for Error {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        self.source.as_ref().map(|source| &*source.0 as _)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

/// `main` and `unwrap` print errors this way, and the message is what their reader needs.
impl fmt::Debug for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

#[cfg(test)]
mod tests {
    use std::io;

    use super::*;

    #[test]
    fn the_system_s_error_is_the_source_of_a_missing_file_s() {
        let error = crate::shared::files::read(Path::new("no such file"), 1).unwrap_err();
        let source = error.source().and_then(|source| source.downcast_ref::<io::Error>());
        assert_eq!(source.map(io::Error::kind), Some(io::ErrorKind::NotFound));
    }
}
