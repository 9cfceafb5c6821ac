//! The skinned vertices that a body holds in the backend.

use farshade_render::backend::Posed;

/// A body's skinned vertices.
#[derive(Default)]
pub(super) struct SkinnedBuffers {
    /// The finest level that a client has asked for in this update.
    pub asked: Option<u32>,
    pub view_level: Option<u32>,
    pub caster_level: Option<u32>,
    /// One for each of those levels.
    pub skinned: Vec<(u32, Posed)>,
}

impl SkinnedBuffers {
    /// The one that clients' clusters are drawn from.
    pub fn view(&self) -> Option<Posed> {
        self.at(self.view_level?)
    }

    /// The one that throws the shadow.
    pub fn caster(&self) -> Option<Posed> {
        self.at(self.caster_level?)
    }

    pub fn at(&self, level: u32) -> Option<Posed> {
        self.skinned.iter().find(|skinned| skinned.0 == level).map(|skinned| skinned.1)
    }
}
