//! The debug views.

use super::DisplayMesh;

/// Shading this many seconds old, or older, is wholly red in the age view.
const OLD: f64 = 1.0;

/// From full detail to the coarsest. The same colours then repeat.
const LEVEL_COLORS: [[u8; 3]; 8] = [
    [235, 235, 235],
    [60, 110, 255],
    [40, 210, 220],
    [60, 210, 60],
    [240, 225, 40],
    [255, 140, 20],
    [240, 40, 40],
    [210, 50, 220],
];

/// The colour of the lines in the wireframe view.
pub const WIRE: [u8; 3] = [16, 16, 16];

/// What a display shows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum DisplayLook {
    /// The scene.
    #[default]
    Shaded,
    /// The part of the atlas that is used.
    Atlas,
    /// Each patch in a colour of its own.
    Patches,
    /// Fresh shading in green, through yellow, to that of a second ago in red.
    Age,
    /// The edges of the triangles, over the scene.
    Wireframe,
    /// Each level of detail in a colour of its own.
    Level,
}

impl DisplayLook {
    /// The sRGB colour of a patch at a scene time, in the views that colour patches.
    pub fn tint(self, mesh: &DisplayMesh, patch: usize, time: f64) -> Option<[u8; 3]> {
        match self {
            Self::Shaded | Self::Atlas | Self::Wireframe => None,
            Self::Patches => {
                let [_, red, green, blue] = (patch as u32 + 1).wrapping_mul(0x9e37_79b1).to_le_bytes();
                Some([red, green, blue].map(|level| 64 + level / 4 * 3))
            }
            Self::Age => {
                let age = ((time - mesh.shading.get(patch)?.as_ref()?.time) / OLD).clamp(0.0, 1.0);
                Some([(510.0 * age) as u8, (510.0 * (1.0 - age)) as u8, 40])
            }
            Self::Level => Some(LEVEL_COLORS[usize::from(mesh.level) % LEVEL_COLORS.len()]),
        }
    }
}

/// A tint, darkened where the shading is dark so that shapes still read.
pub(super) fn tinted(tint: [u8; 3], [red, green, blue, alpha]: [u8; 4]) -> [u8; 4] {
    let brightness = 0.45 + 0.55 * f32::from(red.max(green).max(blue)) / 255.0;
    let [red, green, blue] = tint.map(|level| (f32::from(level) * brightness) as u8);
    [red, green, blue, alpha]
}
