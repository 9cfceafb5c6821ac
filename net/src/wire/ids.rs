//! The names and the times that messages carry.

use super::fields::{Field, Invalid};

/// A count of updates on the server's fixed grid of time. At 30 a second it lasts four years.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Tick(pub u32);

impl Tick {
    /// The ticks from `earlier` to this one, or 0 if it is not earlier.
    pub fn since(self, earlier: Self) -> u32 {
        self.0.saturating_sub(earlier.0)
    }

    /// The tick that comes `ticks` later.
    #[must_use]
    pub fn after(self, ticks: u32) -> Self {
        Self(self.0.saturating_add(ticks))
    }
}

/// One cluster of one model. A session never gives the same number to two meshes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct MeshId(pub u32);

/// One cluster of one instance. A session never gives the same number to two surfaces.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SurfaceId(pub u32);

/// One instance, or one part of one, whose surfaces are swapped together. A session never gives a number twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct InstanceId(pub u32);

macro_rules! numbered_field {
    ($($name:ident),*) => {$(
        impl Field for $name {
            fn write(&self, out: &mut Vec<u8>) {
                self.0.write(out);
            }

            fn read(bytes: &mut &[u8]) -> Result<Self, Invalid> {
                u32::read(bytes).map(Self)
            }
        }
    )*};
}

numbered_field!(Tick, MeshId, SurfaceId, InstanceId);
