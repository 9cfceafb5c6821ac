//! The choice between the CPU reference and Vulkan.

/// What does the work: a server's posing, rasterising and shading, or a viewer's drawing.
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

impl Backend {
    /// The Vulkan device that it names, if any.
    pub(crate) fn device(&self) -> Option<String> {
        if let Self::Device(name) = self { Some(name.clone()) } else { None }
    }
}
