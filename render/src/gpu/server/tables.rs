//! Texel tables on the device, so that one is sent once and not every time that its block is shaded.

use std::collections::HashMap;

use vulkano::command_buffer::CopyBufferInfo;

use crate::gpu::{Commands, Result, Words};
use crate::shading::Texel;
use crate::surface::TexelTable;

const TEXEL_WORDS: usize = size_of::<Texel>() / 4;

/// The first arena holds 8 MiB, which is several of the largest blocks.
const LEAST_TEXELS: usize = 1 << 19;

/// 128 MiB, the most that every device can bind.
const MOST_TEXELS: usize = 1 << 23;

/// Tables one after another in one buffer, each followed by its traits. When it is full it starts afresh, at twice the size while it may.
#[derive(Default)]
pub struct TableArena {
    buffer: Option<Words>,
    capacity: usize,
    /// The first texel of each table, by its serial.
    places: HashMap<u64, u32>,
    sent: usize,
    /// Placed after those that were sent.
    unsent: Vec<Texel>,
}

impl TableArena {
    /// The first texel of a table, unless it is new and there is no room for it.
    pub fn place(&mut self, table: &TexelTable) -> Option<u32> {
        if let Some(&place) = self.places.get(&table.serial) {
            return Some(place);
        }
        let place = self.sent + self.unsent.len();
        (place + table.texels.len() + table.traits.len().div_ceil(2) <= self.capacity).then(|| {
            self.unsent.extend_from_slice(&table.texels);
            self.unsent.extend(
                table.traits.chunks(2).map(|two| bytemuck::cast::<_, Texel>([two[0], two[two.len() - 1]])),
            );
            self.places.insert(table.serial, place as u32);
            place as u32
        })
    }

    /// Forgets every table. Submissions in flight keep the buffer that they were given.
    pub fn start_afresh(&mut self) {
        *self = Self { capacity: (2 * self.capacity).clamp(LEAST_TEXELS, MOST_TEXELS), ..Self::default() };
    }

    /// Sends the tables that were placed since the last call, and gives the buffer.
    pub fn send(&mut self, commands: &mut Commands) -> Result<Words> {
        let buffer =
            self.buffer.take().map_or_else(|| commands.gpu().buffer(self.capacity * TEXEL_WORDS), Ok)?;
        self.buffer = Some(buffer.clone());
        if !self.unsent.is_empty() {
            let staging = commands.gpu().staging(bytemuck::cast_slice(&self.unsent))?;
            let first = (self.sent * TEXEL_WORDS) as u64;
            let part = buffer.clone().slice(first..first + staging.len());
            commands.builder().copy_buffer(CopyBufferInfo::buffers(staging, part))?;
            self.sent += std::mem::take(&mut self.unsent).len();
        }
        Ok(buffer)
    }
}
