//! What commands print: reports on standard output, and all else on standard error.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};

use clap::builder::styling::{AnsiColor, Style};
use serde::Serialize;

use crate::shared::text::printable;
use crate::{Error, Result};

/// The terminal, as the global flags set it up.
#[derive(Clone)]
pub struct Console {
    /// Whether reports are JSON.
    pub json: bool,
}

impl Console {
    /// Prints a command's one report, as text or as JSON.
    pub fn report(&self, report: &(impl Display + Serialize)) -> Result<()> {
        if self.json {
            return print(&serde_json::to_string_pretty(report).map_err(Error::from_input)?);
        }
        let lines: Vec<String> = report.to_string().lines().map(printable).collect();
        print(&lines.join("\n"))
    }

    /// Says what is happening.
    pub fn note(&self, message: impl Display) {
        // There is nowhere left to report that standard error is closed.
        let _ = writeln!(io::stderr(), "{}", printable(&message.to_string()));
    }

    /// Says what was repaired, left out or lost.
    pub fn warn(&self, message: impl Display) {
        labelled(AnsiColor::Yellow, "warning", &message);
    }

    /// Says why the command stopped.
    pub fn fail(&self, error: &Error) {
        labelled(AnsiColor::Red, "error", error);
    }
}

/// Writes a line to standard output. A reader that has seen enough and closed the pipe is no error.
pub fn print(text: &str) -> Result<()> {
    match writeln!(io::stdout(), "{text}") {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::input(format_args!("cannot write to standard output: {cause}")))
        }
        _ => Ok(()),
    }
}

/// Writes a line to standard error, with its label in colour where that is wanted.
pub fn labelled(color: AnsiColor, label: &str, message: &dyn Display) {
    let wanted =
        io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    let style = if wanted { color.on_default().bold() } else { Style::new() };
    let _ = writeln!(io::stderr(), "{style}{label}:{style:#} {}", printable(&message.to_string()));
}
