//! Copies skinned vertices to the host.

use farshade_sim::vertices::VertexBlock;
use vulkano::command_buffer::{BufferCopy, CopyBufferInfo};

use super::pool::PoolSlot;
use crate::gpu::{Download, Gpu, Result, Ticket};

/// One copy is closed at this many words (8 MiB), so a crowd needs little more host memory than its result.
const COPY_WORDS: usize = 2 << 20;

/// The vertices in each slot, once the device has written them.
pub fn read_vertices(gpu: &Gpu, slots: &[&PoolSlot]) -> Result<Vec<Vec<VertexBlock>>> {
    let mut vertices = Vec::with_capacity(slots.len());
    let mut rest = slots;
    let mut pending: Option<ReadTransfer> = None;
    // The device makes one copy while the host unpacks the one before.
    while !rest.is_empty() || pending.is_some() {
        let started = (!rest.is_empty()).then(|| ReadTransfer::start(gpu, &mut rest)).transpose()?;
        if let Some(transfer) = std::mem::replace(&mut pending, started) {
            transfer.finish(gpu, &mut vertices)?;
        }
    }
    Ok(vertices)
}

struct ReadTransfer<'a> {
    slots: &'a [&'a PoolSlot],
    download: Download,
    ticket: Ticket,
}

impl<'a> ReadTransfer<'a> {
    /// Starts copying some slots off the front of `rest`.
    fn start(gpu: &Gpu, rest: &mut &'a [&'a PoolSlot]) -> Result<Self> {
        let mut count = 0;
        let mut words = 0;
        while count < rest.len() && words < COPY_WORDS {
            words += rest[count].words().len();
            count += 1;
        }
        let slots;
        (slots, *rest) = rest.split_at(count);
        let mut commands = gpu.commands()?;
        let download = commands.timed("gpu read back", |commands| {
            commands.download_with(words, |builder, host| {
                let mut dst_offset = 0;
                for slot in slots.iter().filter(|slot| slot.blocks > 0) {
                    let src_offset = 4 * slot.words().start as u64;
                    let size = 4 * slot.words().len() as u64;
                    let region = BufferCopy { src_offset, dst_offset, size, ..Default::default() };
                    let whole = CopyBufferInfo::buffers(slot.page.buffer.clone(), host.clone());
                    builder.copy_buffer(CopyBufferInfo { regions: [region].into(), ..whole })?;
                    dst_offset += size;
                }
                Ok(())
            })
        })?;
        Ok(Self { slots, download, ticket: commands.submit()? })
    }

    fn finish(self, gpu: &Gpu, vertices: &mut Vec<Vec<VertexBlock>>) -> Result<()> {
        gpu.wait(self.ticket)?;
        self.download.with(|mut words| {
            for slot in self.slots {
                let own;
                (own, words) = words.split_at(slot.words().len());
                vertices.push(bytemuck::pod_collect_to_vec(own));
            }
        })
    }
}
