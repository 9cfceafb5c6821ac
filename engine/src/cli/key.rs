//! The flags that give a key, and `farshade keygen`.

use std::collections::HashSet;
use std::io::Write;
use std::path::{Path, PathBuf};

use farshade_net::transport::PresharedKey;

use super::{CommandOutcome, Console};
use crate::shared::files;
use crate::{Error, Result};

const MAX_FILE_BYTES: u64 = 4096;
/// A passphrase with fewer characters, or fewer different ones, is within reach of a dictionary.
const LEAST_CHARACTERS: usize = 16;
const LEAST_DIFFERENT: usize = 8;

#[derive(clap::Args)]
pub struct KeyArgs {
    /// The passphrase that the server and its clients share
    #[arg(long, value_name = "TEXT", env = "FARSHADE_KEY", hide_env_values = true)]
    key: Option<String>,
    /// A file that holds it, as `farshade keygen` writes one. It goes before --key
    #[arg(long, value_name = "FILE")]
    key_file: Option<PathBuf>,
}

impl KeyArgs {
    /// The passphrase, if one was given.
    pub fn passphrase(&self) -> Result<Option<String>> {
        Ok(self.key_file.as_deref().map(read).transpose()?.or_else(|| self.key.clone()))
    }
}

/// Warns of a passphrase that is easy to guess.
#[cfg_attr(not(feature = "server"), expect(dead_code, reason = "a client has no say in the key"))]
pub fn warn_if_weak(passphrase: &str, console: &Console) {
    let different = passphrase.chars().collect::<HashSet<_>>().len();
    if passphrase.chars().count() < LEAST_CHARACTERS || different < LEAST_DIFFERENT {
        console.warn(
            "the key is weak: whoever records a handshake can guess it; make one with `farshade keygen`",
        );
    }
}

fn read(path: &Path) -> Result<String> {
    let bytes = files::read(path, MAX_FILE_BYTES)?;
    let text = str::from_utf8(&bytes).map_err(|_| Error::file(path, "a key file must be UTF-8 text"))?;
    match text.trim_start_matches('\u{feff}').trim() {
        "" => Err(Error::file(path, "the key file is empty")),
        passphrase => Ok(passphrase.to_owned()),
    }
}

/// Write a random 256-bit key to a file that only you can read
#[derive(clap::Args)]
#[command(after_help = "Example:\n  farshade keygen farshade.key")]
pub struct Args {
    /// The file, which must not exist yet
    #[arg(value_name = "FILE")]
    file: PathBuf,
}

pub fn run(args: &Args, console: &Console) -> Result<CommandOutcome> {
    let passphrase = PresharedKey::new_passphrase()
        .ok_or_else(|| Error::unavailable("the system gives no random numbers"))?;
    let folder = files::folder_of(&args.file);
    let write = || {
        // A temporary file is its owner's alone.
        let mut file = tempfile::NamedTempFile::new_in(folder)?;
        writeln!(file, "{passphrase}")?;
        file.persist_noclobber(&args.file).map(drop).map_err(|failure| failure.error)
    };
    write().map_err(|cause| files::cannot_write(&args.file, cause))?;
    console.note(format_args!("give `--key-file {}` to the server and to each client", args.file.display()));
    Ok(CommandOutcome::Passed)
}
