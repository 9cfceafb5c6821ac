//! Checks a skinning shader of any layout to within rounding.
//!
//! Each value is held to a bound that follows from its inputs and their formats, around an evaluation in
//! double precision. Where correct shaders differ, the convention is detected and is no fault.

mod bound;
mod cases;
mod device;
mod diagnosis;
mod dual;
mod emulation;
mod inputs;
mod judge;
mod patterns;
mod run;
mod saved;
mod suspects;
mod tally;
mod verdict;
mod warnings;

pub use cases::Cases;
pub use device::DeviceRunner;
pub use run::{Packed, ShaderRun};
pub use saved::LayoutCase;
pub use tally::{STAGES, ShaderTally};
