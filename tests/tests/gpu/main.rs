//! The Vulkan stages against their CPU twins, on every driver.

mod context;
mod shaders;
