//! The server's stages on a Vulkan device.

mod animate;
mod pool;
mod readback;
mod resident;

pub use animate::{Animator, Trace};
pub use pool::Slot;
