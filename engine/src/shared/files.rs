//! Reads files within a limit, and writes them so that a failure leaves the old one whole.

use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::Path;

use crate::{Error, Result};

/// The bytes of a file that may hold at most `limit` of them.
pub fn read(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let too_large = || Error::file(path, format_args!("the file is larger than the limit of {limit} bytes"));
    let failed = |cause: io::Error| Error::file(path, &cause).caused_by(cause);
    let file = File::open(path).map_err(failed)?;
    if file.metadata().map_err(failed)?.len() > limit {
        return Err(too_large());
    }
    let mut bytes = Vec::new();
    // A pipe or a device reports no length.
    file.take(limit.saturating_add(1)).read_to_end(&mut bytes).map_err(failed)?;
    if bytes.len() as u64 > limit { Err(too_large()) } else { Ok(bytes) }
}

/// Writes `bytes` as [`write_with`] does.
pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    write_with(path, |out| out.write_all(bytes))
}

/// Fills a temporary file beside `path` and renames it into place, making the folder if need be.
pub fn write_with(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let attempt = || {
        // Renaming over a device or a pipe would replace it.
        if fs::metadata(path).is_ok_and(|existing| !existing.is_file()) {
            return fill_buffered(&File::create(path)?, fill);
        }
        let temporary = temporary_beside(path)?;
        fill_buffered(temporary.as_file(), fill)?;
        temporary.persist(path).map(drop).map_err(|failure| failure.error)
    };
    attempt().map_err(|cause| cannot_write(path, cause))
}

/// The error of a file that could not be written.
pub fn cannot_write(path: &Path, cause: io::Error) -> Error {
    Error::file(path, format_args!("cannot write: {cause}")).caused_by(cause)
}

/// An empty file in the folder of `path`, which is deleted unless it is persisted.
pub fn temporary_beside(path: &Path) -> io::Result<tempfile::NamedTempFile> {
    let folder = folder_of(path);
    fs::create_dir_all(folder)?;
    // Opened by hand to get the permissions of an ordinary new file.
    tempfile::Builder::new().prefix(".farshade-").make_in(folder, |name| File::create_new(name))
}

/// The folder that holds a file.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn fill_buffered(file: &File, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let mut out = BufWriter::new(file);
    fill(&mut out)?;
    out.flush()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_write_leaves_the_old_file_and_no_litter() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new/report.txt");
        write(&path, b"old").unwrap();
        let failed = write_with(&path, |out| out.write_all(b"half").and(Err(io::Error::other("disk full"))));
        assert!(failed.unwrap_err().to_string().contains("disk full"));
        assert_eq!(read(&path, 3).unwrap(), b"old");
        assert_eq!(fs::read_dir(folder.path().join("new")).unwrap().count(), 1);
    }

    #[test]
    fn a_file_past_the_limit_is_refused() {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, b"four").unwrap();
        assert!(read(file.path(), 3).unwrap_err().to_string().contains("limit of 3 bytes"));
    }
}
