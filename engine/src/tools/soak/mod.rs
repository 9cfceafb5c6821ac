//! Streams a scene over a bad link, checks invariants all along, and judges what the clients show.
//!
//! The real server, transport and clients run in seeded virtual time, so a failure repeats exactly.
//!
//! ```no_run
//! use farshade::Scene;
//! use farshade::soak::{Link, Soak};
//!
//! let report = Soak::new().seconds(60.0).link(Link::preset("bad-wifi")?).run(Scene::courtyard(3)?)?;
//! report.save_html("soak.html")?;
//! assert!(report.passed() && report.psnr_db > 28.0, "{report}");
//! # Ok::<(), farshade::Error>(())
//! ```

mod checks;
mod churn;
mod input;
mod meter;
mod options;
mod report;
mod run;
mod tally;
#[cfg(test)]
mod tests;

pub use crate::shared::link::{Direction, Link, Setting};
pub use checks::Check;
pub use options::Soak;
pub use report::{JudgedFrame, Moment, Report, Run, Violation};
