//! Buffers on the device, and the host's buffers that feed and drain them.

use std::sync::Arc;

use vulkano::buffer::{Buffer, BufferCreateInfo, BufferUsage, Subbuffer};
use vulkano::device::Device;
use vulkano::memory::MemoryPropertyFlags;
use vulkano::memory::allocator::{
    AllocationCreateInfo, GenericMemoryAllocatorCreateInfo, MemoryTypeFilter, StandardMemoryAllocator,
};

use super::{Gpu, GpuError, Result};

/// A buffer, or part of one. Everything that a shader reads is made of 32-bit words.
pub type Words = Subbuffer<[u32]>;

/// vulkano's own blocks are 256 MiB, which a software driver takes from the process for each memory type.
const BLOCK_BYTES: u64 = 32 << 20;

pub(super) fn allocator(device: &Arc<Device>) -> StandardMemoryAllocator {
    let types = &device.physical_device().memory_properties().memory_types;
    let special = MemoryPropertyFlags::LAZILY_ALLOCATED
        | MemoryPropertyFlags::PROTECTED
        | MemoryPropertyFlags::DEVICE_COHERENT
        | MemoryPropertyFlags::RDMA_CAPABLE;
    let plain = (0..).zip(types).filter(|(_, memory)| !memory.property_flags.intersects(special));
    let create_info = GenericMemoryAllocatorCreateInfo {
        block_sizes: &vec![BLOCK_BYTES; types.len()],
        memory_type_bits: plain.map(|(index, _)| 1u32 << index).sum(),
        ..Default::default()
    };
    StandardMemoryAllocator::new(device.clone(), create_info)
}

impl Gpu {
    /// A device-local buffer of undefined content, for any use. Vulkan has no empty buffers, so it holds
    /// at least one word.
    pub fn buffer(&self, words: usize) -> Result<Words> {
        let usage = BufferUsage::STORAGE_BUFFER
            | BufferUsage::UNIFORM_BUFFER
            | BufferUsage::VERTEX_BUFFER
            | BufferUsage::INDEX_BUFFER
            | BufferUsage::INDIRECT_BUFFER
            | BufferUsage::TRANSFER_SRC
            | BufferUsage::TRANSFER_DST;
        self.allocate(words, usage, MemoryTypeFilter::PREFER_DEVICE)
    }

    /// A host buffer that holds `bytes`, padded with zeros to whole words, for the device to copy from.
    pub fn staging(&self, bytes: &[u8]) -> Result<Words> {
        let filter = MemoryTypeFilter::PREFER_HOST | MemoryTypeFilter::HOST_SEQUENTIAL_WRITE;
        let buffer = self.allocate(bytes.len().div_ceil(4), BufferUsage::TRANSFER_SRC, filter)?;
        {
            let mut mapped = buffer.write()?;
            let (data, padding) = bytemuck::cast_slice_mut::<u32, u8>(&mut mapped).split_at_mut(bytes.len());
            data.copy_from_slice(bytes);
            padding.fill(0);
        }
        Ok(buffer)
    }

    /// A host buffer for the device to copy into. Cached memory is faster to read, but need not exist.
    pub(super) fn readback(&self, words: usize) -> Result<Words> {
        let filter = MemoryTypeFilter {
            required_flags: MemoryPropertyFlags::HOST_VISIBLE,
            preferred_flags: MemoryPropertyFlags::HOST_CACHED,
            ..MemoryTypeFilter::PREFER_HOST
        };
        self.allocate(words, BufferUsage::TRANSFER_DST, filter)
    }

    fn allocate(&self, words: usize, usage: BufferUsage, filter: MemoryTypeFilter) -> Result<Words> {
        let limit = self.device().physical_device().properties().max_memory_allocation_size;
        if words as u64 > limit.unwrap_or(1 << 30) / 4 {
            return Err(GpuError::OutOfMemory);
        }
        Ok(Buffer::new_slice(
            self.memory().clone(),
            BufferCreateInfo { usage, ..Default::default() },
            AllocationCreateInfo { memory_type_filter: filter, ..Default::default() },
            words.max(1) as u64,
        )?)
    }
}
