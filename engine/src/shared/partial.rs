//! A file that grows while a program runs, and is worth having even if the program is killed.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::files::cannot_write;
use crate::Result;

const EXTENSION: &str = "partial";
/// The most that a killed program loses.
pub const FLUSH_INTERVAL: Duration = Duration::from_millis(100);
/// The names that are tried beside those that earlier runs have left.
const MAX_LEFT_OVER: u32 = 1000;

/// Lies under its name with `.partial` added until it is finished, so that an older file of that name stays whole.
pub struct PartialFile {
    path: PathBuf,
    partial_path: PathBuf,
    out: BufWriter<File>,
    flushed_at: Instant,
}

impl PartialFile {
    /// Makes the folder if need be. What a killed run has left is kept, and this one takes a number.
    pub fn create(path: &Path) -> Result<Self> {
        if path.metadata().is_ok_and(|existing| !existing.is_file()) {
            return Err(cannot_write(path, std::io::Error::other("it needs to be an ordinary file")));
        }
        path.parent().map_or(Ok(()), fs::create_dir_all).map_err(|cause| cannot_write(path, cause))?;
        for number in 1..=MAX_LEFT_OVER {
            let numbered =
                if number == 1 { path.to_owned() } else { path.with_added_extension(number.to_string()) };
            let partial_path = numbered.with_added_extension(EXTENSION);
            match File::create_new(&partial_path) {
                Ok(file) => {
                    let out = BufWriter::new(file);
                    return Ok(Self { path: path.into(), partial_path, out, flushed_at: Instant::now() });
                }
                Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => {}
                Err(cause) => return Err(cannot_write(path, cause)),
            }
        }
        Err(cannot_write(
            path,
            std::io::Error::other(format!("remove some of the .{EXTENSION} files beside it")),
        ))
    }

    /// Whether a file has the name of one that was never finished.
    pub fn is_unfinished(path: &Path) -> bool {
        path.extension().is_some_and(|extension| extension == EXTENSION)
    }

    pub fn append(&mut self, write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> Result<()> {
        write(&mut self.out).map_err(|cause| cannot_write(&self.partial_path, cause))
    }

    /// Hands what was appended to the system, if that was last done [`FLUSH_INTERVAL`] ago.
    pub fn flush_if_due(&mut self) -> Result<()> {
        if self.flushed_at.elapsed() < FLUSH_INTERVAL {
            return Ok(());
        }
        self.flushed_at = Instant::now();
        self.append(Write::flush)
    }

    /// Gives the file its name.
    pub fn finish(mut self) -> Result<()> {
        self.append(Write::flush)?;
        drop(self.out);
        fs::rename(&self.partial_path, &self.path).map_err(|cause| cannot_write(&self.path, cause))
    }

    /// Removes a file that holds nothing of use.
    pub fn discard(self) {
        drop(self.out);
        // One that cannot be removed does no harm.
        let _ = fs::remove_file(&self.partial_path);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_a_killed_run_left_is_not_overwritten() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new/flight.fsr");
        let written = |text: &str| {
            let mut file = PartialFile::create(&path).unwrap();
            file.append(|out| out.write_all(text.as_bytes())).unwrap();
            file
        };
        drop(written("killed"));
        written("whole").finish().unwrap();
        written("useless").discard();
        let read = |name| fs::read_to_string(path.with_file_name(name)).unwrap();
        assert_eq!([read("flight.fsr"), read("flight.fsr.partial")], ["whole", "killed"]);
        assert_eq!(fs::read_dir(path.parent().unwrap()).unwrap().count(), 2);
    }
}
