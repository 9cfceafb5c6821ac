//! What a patch asks to have shaded.

use farshade_net::codec::Tile;
use farshade_net::wire::Tick;
use farshade_render::atlas::BlockSize;

use crate::server::per_client::price::Price;

/// The error of a patch that is not drawn at all.
pub(in crate::server::per_client) const HOLE_ERROR: f32 = 3000.0;

#[derive(Clone, Copy)]
pub(super) enum Want {
    /// A first block, for a patch that is a hole until it has one.
    Cover(BlockSize),
    /// Any other block.
    Block(BlockSize),
    Tile(u8, Tile),
}

#[derive(Clone, Copy)]
pub(super) struct TileRequest {
    pub subject: usize,
    pub patch: u32,
    pub want: Want,
    pub step: f32,
    pub complexity: f32,
    /// The error that it removes.
    pub gain: f32,
    pub since: Tick,
    /// Whether something that is in sight is not drawn until it is granted.
    pub fills_hole: bool,
    /// The gain over the cost, once the size is settled.
    pub worth: f32,
}

impl TileRequest {
    pub fn texels(&self) -> usize {
        match self.want {
            Want::Cover(size) | Want::Block(size) => size.texels(),
            Want::Tile(_, place) => place.width * place.height,
        }
    }

    pub fn bytes(&self, price: &Price) -> f32 {
        price.bytes(self.texels(), self.complexity, self.step)
    }

    pub fn cost(&self, price: &Price) -> f32 {
        price.of_tile(self.bytes(price), self.texels())
    }
}
