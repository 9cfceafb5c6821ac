//! The choice between the CPU reference and Vulkan.

/// What poses, skins, rasterises and shades.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// The SIMD, multi-threaded reference, which needs no driver.
    #[default]
    Cpu,
    /// The best Vulkan device.
    Gpu,
    /// The Vulkan device with this number in `farshade doctor`, or with this in its name.
    Device(String),
}
