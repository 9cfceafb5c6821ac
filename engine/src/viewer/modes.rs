//! The choices of what a viewer shows, and how.

use farshade_render::display;

/// What a viewer shows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Look {
    /// The scene.
    #[default]
    Shaded,
    /// The client's atlas.
    Atlas,
    /// Each patch in a colour of its own.
    Patches,
    /// Fresh shading in green, through yellow, to that of a second ago in red.
    Age,
    /// The edges of the triangles, over the scene.
    Wireframe,
    /// Each level of detail in a colour of its own.
    Level,
    /// The pixels that a warp got wrong in red, on grey. Every frame is also drawn in full to find them.
    Errors,
}

/// Whether there are two eyes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stereo {
    /// One eye fills the screen.
    #[default]
    Off,
    /// Both eyes are drawn, side by side.
    Drawn,
    /// The left eye is drawn, and the right is warped from it.
    Warped,
}

/// What fills a frame for which no drawing is ready.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Warp {
    /// Nothing: the frame is drawn in full, and is late.
    Off,
    /// The last drawing, turned with the head.
    Rotation,
    /// The last drawing, with each pixel moved by its depth and its motion.
    #[default]
    Motion,
}

/// What the keys of a window change.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Modes {
    pub look: Look,
    pub stereo: Stereo,
    pub warp: Warp,
    pub overlay: Option<bool>,
}

impl Look {
    pub(super) fn on_screen(self) -> display::DisplayLook {
        match self {
            Self::Shaded | Self::Errors => display::DisplayLook::Shaded,
            Self::Atlas => display::DisplayLook::Atlas,
            Self::Patches => display::DisplayLook::Patches,
            Self::Age => display::DisplayLook::Age,
            Self::Wireframe => display::DisplayLook::Wireframe,
            Self::Level => display::DisplayLook::Level,
        }
    }
}
