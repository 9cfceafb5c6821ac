//! The Vulkan twins of the CPU stages.
