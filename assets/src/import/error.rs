//! Why a model cannot be used.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

/// One line that names the file, the cause and, where there is one, the way out.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ImportError(pub(super) String);

pub(super) type Result<T> = std::result::Result<T, ImportError>;

impl ImportError {
    /// The same error, after the name of the part in which it arose.
    pub(super) fn within(self, part: impl std::fmt::Display) -> Self {
        Self(format!("{part}: {}", self.0))
    }

    pub(super) fn in_file(self, path: &Path) -> Self {
        self.within(path.display())
    }
}

/// Runs another crate's decoder, whose panic on damaged data is then an error like any other.
pub(super) fn catch_panic<T>(decode: impl FnOnce() -> Result<T>) -> Result<T> {
    let failed = |_| Err(ImportError("it is damaged in a way that stopped the decoder".to_owned()));
    catch_unwind(AssertUnwindSafe(decode)).unwrap_or_else(failed)
}

/// An [`ImportError`] from a format string.
macro_rules! error {
    ($($message:tt)*) => { $crate::import::ImportError(format!($($message)*)) };
}

/// Returns an [`ImportError`] unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $($message:tt)*) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::import::error::error!($($message)*));
        }
    };
}

pub(super) use {ensure, error};
