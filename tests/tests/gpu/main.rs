//! The Vulkan stages against their CPU twins, on every driver.

mod animate;
mod context;
mod models;
mod radv;
mod server;
mod shaders;
mod yard;
