//! Checks a skinning shader of any layout to within rounding.
//!
//! Each value is held to a bound that follows from its inputs and their formats, around an evaluation in
//! double precision. Where correct shaders differ, the convention is detected and is no fault.

mod batch;
mod bound;
mod cases;
mod conventions;
mod device;
mod diagnosis;
mod dual;
mod emulation;
mod judge;
mod patterns;
mod saved;
mod suspects;
mod tally;
mod verdict;
mod warnings;

pub use batch::{Attribute, Batch, Output, Packed, Purpose, Run, Vertex};
pub use cases::Cases;
pub use conventions::{Convention, Conventions};
pub use device::Runner;
pub use saved::LayoutCase;
pub use tally::{STAGES, Tally};
pub use verdict::Verdict;
