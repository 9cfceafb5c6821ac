//! What to bake.

/// What baking makes beyond the packed rig and the whole mesh.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BakeOptions {
    /// How triangles are grouped for shading.
    pub patches: Patches,
    /// Whether to make parts and coarser clusters.
    pub levels: bool,
    /// Which joints an inactive bone may collapse into.
    pub hierarchy: CollapseRule,
    /// Rigid parts with longer edges than this, in model units, are sliced into a grid of this pitch,
    /// so that the near end of a floor can get more texels than the far end.
    pub slice: f32,
}

impl BakeOptions {
    /// The least that posing and forward rendering need. The mesh stays exactly as it was given.
    pub const POSE_ONLY: Self = Self {
        patches: Patches::None,
        levels: false,
        hierarchy: CollapseRule::Rebuilt,
        slice: f32::INFINITY,
    };
}

impl Default for BakeOptions {
    fn default() -> Self {
        Self { patches: Patches::Large, levels: true, hierarchy: CollapseRule::Rebuilt, slice: 1.0 }
    }
}

/// How triangles are grouped for shading.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Patches {
    /// One unflattened patch for each material: enough to draw, but not to shade into an atlas.
    None,
    /// One to three triangles each, as in Mueller et al., "Shading Atlas Streaming".
    Small,
    /// As few as distortion and the fill of their rectangles allow.
    Large,
}

/// Which joints an inactive bone may collapse into.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CollapseRule {
    /// Its ancestors in the model's own hierarchy.
    Artist,
    /// Whichever joint moves most like it.
    Rebuilt,
}
