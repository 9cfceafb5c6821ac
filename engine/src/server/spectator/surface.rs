//! What the server knows of one instance, at one level of detail, on one client.

use std::sync::Arc;

use farshade_net::wire::{MeshId, Message, Presence, Stamp, SurfaceId, Tick};
use glam::Vec2;

use super::geometry::SentSample;
use super::shading::Shaded;
use super::sight::LOOK_EVERY;
use crate::server::calls::Role;
use crate::server::library::CodedMesh;

/// The seconds for which what was seen is still sent. That covers the views between now and the horizon,
/// which were each predicted once, and what blinks in and out of a coarse ID buffer.
pub(super) const LINGER: f64 = 0.2;

/// One patch of a surface.
#[derive(Default)]
pub(super) struct Patch {
    /// When it was last in the visible set.
    pub seen: Option<Tick>,
    /// The pixels that it covers, weighted by how central and important they are.
    pub pixels: f32,
    /// The texels that it should have along u and v, or zero if that has not been measured.
    pub span: Vec2,
    pub shaded: Option<Shaded>,
    /// Since when it has wanted a new block.
    pub wanting: Option<Tick>,
    /// Whether the client is known to have some texels for it.
    pub is_delivered: bool,
}

impl Patch {
    /// Whether it is worth shading well: whether the last look with either eye saw it.
    pub fn is_visible(&self, tick: Tick) -> bool {
        is_recent(self.seen, tick)
    }
}

fn is_recent(seen: Option<Tick>, tick: Tick) -> bool {
    seen.is_some_and(|seen| tick.since(seen) < 2 * LOOK_EVERY)
}

/// Where a surface stands in a change of level.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Succession {
    /// It has the level that was selected.
    Settled,
    /// It is being sent since this tick, while the client still draws this other one.
    Incoming(SurfaceId, Tick),
    /// It is kept moving until its successor is whole.
    Outgoing,
}

pub(super) struct Surface {
    pub id: SurfaceId,
    pub role: Role,
    pub mesh: Arc<CodedMesh>,
    /// The client has all of it.
    pub mesh_id: MeshId,
    pub succession: Succession,
    /// From when the client was told to draw it, unless it has since been told to stop.
    pub shown: Option<Tick>,
    /// Whether the client should draw it, and so needs its motion.
    pub is_needed: bool,
    /// When it was last needed.
    pub needed: Tick,
    /// When any patch was last in the visible set.
    pub seen: Option<Tick>,
    /// The sum of its patches' pixels.
    pub pixels: f32,
    /// From 1 within the predicted view, down towards 0 in the margin.
    pub centrality: f32,
    pub patches: Vec<Patch>,
    /// The texels that those which were last seen would like.
    pub demand: f32,
    /// When its shading was last reviewed, and the tick of the pose that it had.
    pub reviewed: Option<(Tick, Tick)>,
    /// When it was last probed.
    pub probed: Option<Tick>,
    /// Whether it may lack texels that are in sight.
    pub has_holes: bool,
    /// For each run of points, when a patch that uses it was last seen.
    pub runs_seen: Vec<Option<Tick>>,
    /// The newest sample that was sent.
    pub sent: Option<SentSample>,
    /// The tick of the first sample since it became needed.
    pub first_sample: Tick,
    pub is_sample_delivered: bool,
    /// Whether no sample has ever been sent.
    pub is_new: bool,
}

impl Surface {
    pub fn new(id: SurfaceId, role: Role, mesh: &Arc<CodedMesh>, mesh_id: MeshId, tick: Tick) -> Self {
        Self {
            id,
            role,
            mesh: Arc::clone(mesh),
            mesh_id,
            succession: Succession::Settled,
            shown: None,
            is_needed: false,
            needed: tick,
            seen: None,
            pixels: 0.0,
            centrality: 1.0,
            patches: mesh.patches.iter().map(|_| Patch::default()).collect(),
            demand: 0.0,
            reviewed: None,
            probed: None,
            has_holes: true,
            runs_seen: vec![None; mesh.runs()],
            sent: None,
            first_sample: tick,
            is_sample_delivered: false,
            is_new: true,
        }
    }

    pub fn stamp(&self, tick: Tick) -> Stamp {
        Stamp { surface: self.id, mesh: self.mesh_id, tick }
    }

    /// The texels that its visible patches would like.
    pub fn demand_at(&self, tick: Tick) -> f32 {
        if is_recent(self.seen, tick) { self.demand } else { 0.0 }
    }

    /// Whether its shading is kept up to date.
    pub fn is_shaded(&self) -> bool {
        self.is_needed && self.succession != Succession::Outgoing
    }

    /// The message, issued at `tick`, that has the client draw it from `from` on.
    pub fn show(&mut self, tick: Tick, from: Tick) -> Message<'static> {
        self.shown = Some(from);
        Message::Presence(self.stamp(tick), Presence { from, until: None, is_final: false })
    }

    /// The message, issued at `tick`, that has the client stop drawing it at `until`, perhaps for good.
    ///
    /// One that is hidden already stays so: it is shown for no time at all.
    pub fn hide(&mut self, tick: Tick, until: Tick, is_final: bool) -> Message<'static> {
        let from = self.shown.take().unwrap_or(until);
        Message::Presence(self.stamp(tick), Presence { from, until: Some(until), is_final })
    }

    /// The bytes that its state takes.
    pub fn footprint(&self) -> usize {
        let shaded = self.patches.iter().filter_map(|patch| patch.shaded.as_ref());
        size_of::<Self>()
            + size_of_val(&self.patches[..])
            + size_of_val(&self.runs_seen[..])
            + shaded.map(Shaded::footprint).sum::<usize>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Model;
    use crate::server::library::Library;

    #[test]
    fn what_has_left_the_view_asks_for_no_room_in_the_atlas() {
        let mesh = Library::default().mesh(&Model::dragon().0, 8);
        let fresh = Surface::new(SurfaceId(0), (hecs::Entity::DANGLING, mesh.key), &mesh, MeshId(0), Tick(0));
        let surface = Surface { seen: Some(Tick(10)), demand: 900.0, ..fresh };
        assert_eq!([13, 14].map(|tick| surface.demand_at(Tick(tick))), [900.0, 0.0]);
    }
}
