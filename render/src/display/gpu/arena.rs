//! One device buffer that holds the meshes of the frame, and is sent only what it lacks.

use std::collections::HashMap;
use std::ops::Range;

use vulkano::command_buffer::{BufferCopy, CopyBufferInfo};

use crate::display::DisplayLook;
use crate::gpu::{Commands, GpuError, Result, Words};

/// The least size of the buffer: 4 MiB.
const LEAST_WORDS: usize = 1 << 20;

/// Names some words by all that they are made from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum ArenaKey {
    /// With a shape's revision.
    Corners(u64),
    /// With a sample's revision.
    Points(u64),
    /// With the revisions of a shape and its shading, and what a debug view adds.
    Patches([u64; 2], DisplayLook, u64),
}

#[derive(Default)]
pub(super) struct UploadArena {
    buffer: Option<Words>,
    /// Where each key's words are, and whether this frame has asked for them.
    held: HashMap<ArenaKey, (Range<usize>, bool)>,
    /// The starts of ranges that were given up, by their length. Samples come in few lengths.
    vacant: HashMap<usize, Vec<usize>>,
    end: usize,
    /// What has yet to be sent, and where it goes.
    staged: Vec<u32>,
    copies: Vec<BufferCopy>,
}

impl UploadArena {
    /// Where the words of a key start. If they are not on the device, `write` is asked to append them.
    pub fn place(&mut self, key: ArenaKey, write: impl FnOnce(&mut Vec<u32>)) -> u32 {
        let (range, is_used) = self.held.entry(key).or_insert_with(|| {
            let first = self.staged.len();
            write(&mut self.staged);
            let length = self.staged.len() - first;
            let start = self.vacant.get_mut(&length).and_then(Vec::pop).unwrap_or_else(|| {
                self.end += length;
                self.end - length
            });
            let [src_offset, dst_offset, size] = [first, start, length].map(|words| 4 * words as u64);
            self.copies.extend((size > 0).then_some(BufferCopy {
                src_offset,
                dst_offset,
                size,
                ..Default::default()
            }));
            (start..start + length, false)
        });
        *is_used = true;
        range.start as u32
    }

    /// Starts again with nothing if what was placed does not fit, and says whether it did so.
    ///
    /// The caller then places everything anew, without gaps, and [`Self::send`] makes a larger buffer.
    pub fn restart_if_full(&mut self) -> bool {
        let is_full = self.buffer.as_ref().is_some_and(|buffer| self.end as u64 > buffer.len());
        if is_full {
            *self = Self::default();
        }
        is_full
    }

    /// Sends what is new, frees what this frame did not ask for, and gives the buffer and the bytes sent.
    pub fn send(&mut self, commands: &mut Commands) -> Result<(Words, usize)> {
        let gpu = commands.gpu();
        let bytes = size_of_val(&self.staged[..]);
        let buffer = match self.buffer.take() {
            Some(buffer) => buffer,
            None => {
                let limit = gpu.info().max_buffer_bytes;
                GpuError::check("the geometry in view, in bytes,", 4 * self.end as u64, limit)?;
                gpu.buffer((3 * self.end).max(LEAST_WORDS).min(limit as usize / 4))?
            }
        };
        if bytes > 0 {
            let copy =
                CopyBufferInfo::buffers(gpu.staging(bytemuck::cast_slice(&self.staged))?, buffer.clone());
            commands
                .builder()
                .copy_buffer(CopyBufferInfo { regions: self.copies.drain(..).collect(), ..copy })?;
            self.staged.clear();
        }
        self.held.retain(|_, (range, is_used)| {
            if !*is_used {
                self.vacant.entry(range.len()).or_default().push(range.start);
            }
            std::mem::take(is_used)
        });
        Ok((self.buffer.insert(buffer).clone(), bytes))
    }
}
