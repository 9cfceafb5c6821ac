//! Which version of a tile the next is predicted from.
//!
//! It is always one that the client has acknowledged, so every datagram decodes whatever else is lost. One version
//! at a time is on its way to becoming the next, and those that are sent meanwhile are not kept.

use farshade_net::codec::{Texel, Tile};
use farshade_net::wire::Tick;
use farshade_render::atlas::BlockSize;

use crate::shared::footprint::Footprint;
use crate::shared::tiles::Prediction;

/// The most old tiles that a new one is predicted from. Each costs a byte or two to name.
const MOST_READ: usize = 9;

/// A version of a tile, as the client decodes it.
pub(super) struct Reference {
    pub tick: Tick,
    pub texels: Vec<Texel>,
}

/// One tile's.
#[derive(Default)]
pub(super) struct References {
    pub acknowledged: Option<Reference>,
    pub on_its_way: Option<Reference>,
    /// Whether any version has been sent. The client may have had it, and so dropped the outgrown block.
    pub is_begun: bool,
}

impl References {
    /// Notes what became of the version that was shaded for a tick.
    pub fn settle(&mut self, tick: Tick, has_arrived: bool) {
        let settled = self.on_its_way.take_if(|reference| reference.tick == tick);
        if has_arrived && settled.is_some() {
            self.acknowledged = settled;
        }
    }

    pub fn bytes(&self) -> usize {
        let both = self.acknowledged.iter().chain(&self.on_its_way);
        size_of::<Self>() + both.map(|reference| size_of_val(&reference.texels[..])).sum::<usize>()
    }
}

/// The references of a block that has been resized, from which the first version of each new tile is predicted.
pub(super) struct Outgrown {
    pub size: BlockSize,
    pub references: Vec<References>,
}

impl Outgrown {
    /// For one tile of the new block, unless the client may lack some of what that reads.
    pub fn predict(&self, size: BlockSize, place: Tile, tick: Tick) -> Option<(Prediction, Vec<Texel>)> {
        let footprint = Footprint::new(self.size, size, place);
        let acknowledged =
            |(number, _): (u8, Tile)| self.references.get(usize::from(number))?.acknowledged.as_ref();
        let read: Vec<&Reference> = footprint.tiles().map(acknowledged).collect::<Option<_>>()?;
        let tiles: Vec<&[Texel]> = read.iter().map(|reference| &reference.texels[..]).collect();
        let ages = read.iter().map(|reference| tick.since(reference.tick)).collect();
        (read.len() <= MOST_READ)
            .then(|| (Prediction::Resized(self.size, ages), footprint.read_tiles(&tiles)))
    }
}
