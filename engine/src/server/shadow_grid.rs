//! Draws the shadow map, and notes where and when the light has changed, so that still surfaces elsewhere
//! need no probing.

use std::collections::BTreeMap;
use std::ops::Range;

use farshade_assets::baked::Aabb;
use farshade_assets::rig::BLOCK;
use farshade_net::wire::Tick;
use farshade_render::backend::{Backend, Casters, Posed};
use farshade_render::lighting::Lighting;
use farshade_render::shadow::{SIDE, ShadowFrame};
use farshade_sim::vertices::{VertexBlock, position};
use glam::{Affine3A, UVec2, Vec3, Vec3Swizzles};
use hecs::World;

use super::bodies::BodyPose;
use super::buffers::SkinnedBuffers;
use crate::Result;

/// The cells along a side of the shadow map.
const CELLS: u32 = 128;

/// About this many vertices stand for a caster. What they miss is found by the slower probing of all else.
const WITNESSES: usize = 256;

/// Some columns and some rows.
type CellRange = [Range<usize>; 2];

/// What the backend was last given.
#[derive(PartialEq)]
struct LastCasters {
    lighting: Lighting,
    /// The whole world's first.
    frames: Vec<ShadowFrame>,
    still: Vec<Posed>,
}

/// When a shadow or a lamp last moved in each cell of the shadow map.
pub(super) struct ShadowDirtyGrid {
    /// What the map was drawn with.
    drawn: Option<LastCasters>,
    cells_from_world: Affine3A,
    /// When the light last changed everywhere.
    relit: Tick,
    changed: Vec<Tick>,
    /// Under each caster that may move.
    moving: BTreeMap<Posed, CellRange>,
}

impl ShadowDirtyGrid {
    pub fn new() -> Self {
        let changed = vec![Tick(0); (CELLS * CELLS) as usize];
        Self {
            drawn: None,
            cells_from_world: Affine3A::IDENTITY,
            relit: Tick(0),
            changed,
            moving: BTreeMap::new(),
        }
    }

    /// Draws the shadow map, if any pose or light has changed.
    pub fn light(
        &mut self,
        bodies: &World,
        backend: &mut dyn Backend,
        lighting: &Lighting,
        (frame, eyes): (ShadowFrame, &[Vec3]),
        tick: Tick,
    ) -> Result<()> {
        let mut still = Vec::new();
        let mut moving = Vec::new();
        for (pose, buffers) in &mut bodies.query::<(&BodyPose, &SkinnedBuffers)>() {
            if pose.is_rigid && !pose.has_moved { &mut still } else { &mut moving }.extend(buffers.caster());
        }
        still.sort_unstable();
        let now = LastCasters { lighting: lighting.clone(), frames: frame.with_near(eyes), still };
        let everywhere = |it: &Lighting| Lighting { points: Vec::new(), probes: Vec::new(), ..it.clone() };
        let before = self.drawn.take().filter(|it| {
            (everywhere(&it.lighting), it.frames[0], &it.still) == (everywhere(lighting), frame, &now.still)
        });
        let is_relit = before.is_none();
        if is_relit {
            let scale = Vec3::splat(CELLS as f32 / SIDE as f32);
            self.cells_from_world = Affine3A::from_scale(scale) * frame.map_from_world;
            self.relit = tick;
            self.moving.clear();
        }
        let old = before.as_ref().map_or(&[][..], |it| &it.lighting.points);
        let new = &lighting.points[..];
        for (lamps, others) in [(old, new), (new, old)] {
            for (_, lamp) in lamps.iter().enumerate().filter(|&(index, lamp)| others.get(index) != Some(lamp))
            {
                let reach = Aabb::around([lamp.position]).grown(lamp.range);
                self.mark(&cells_under(reach.transformed(&self.cells_from_world)), tick);
            }
        }
        if self.follow(&moving, |posed| backend.vertices(posed), tick) || before.as_ref() != Some(&now) {
            backend.light(lighting, &Casters { frame, eyes, still: &now.still, moving: &moving })?;
        }
        self.drawn = Some(now);
        Ok(())
    }

    /// Marks the cells under the casters that have come and gone, and says whether there were any.
    fn follow<'a>(
        &mut self,
        moving: &[Posed],
        vertices: impl Fn(Posed) -> &'a [VertexBlock],
        tick: Tick,
    ) -> bool {
        let mut gone = std::mem::take(&mut self.moving);
        let mut dirty = Vec::new();
        for &posed in moving {
            let cells = gone.remove(&posed).unwrap_or_else(|| {
                let blocks = vertices(posed);
                // An odd stride visits every lane.
                let slots = (0..blocks.len() * BLOCK).step_by((blocks.len() * BLOCK / WITNESSES) | 1);
                let places =
                    slots.map(|slot| self.cells_from_world.transform_point3(position(blocks, slot as u32)));
                dirty.push(cells_under(Aabb::around(places).grown(0.5)));
                dirty[dirty.len() - 1].clone()
            });
            self.moving.insert(posed, cells);
        }
        dirty.extend(gone.into_values());
        dirty.iter().for_each(|cells| self.mark(cells, tick));
        !dirty.is_empty()
    }

    fn mark(&mut self, [columns, rows]: &CellRange, tick: Tick) {
        rows.clone().for_each(|row| self.changed[row * CELLS as usize..][columns.clone()].fill(tick));
    }

    /// When the light on a box, which a transform takes into the world, may last have changed.
    pub fn changed(&self, bounds: Aabb, to_world: &Affine3A) -> Tick {
        let [columns, rows] = cells_under(bounds.transformed(&(self.cells_from_world * *to_world)));
        let cells = rows.flat_map(|row| &self.changed[row * CELLS as usize..][columns.clone()]);
        cells.fold(self.relit, |latest, &tick| latest.max(tick))
    }
}

/// Beyond the map, the edge cells go on.
fn cells_under(bounds: Aabb) -> CellRange {
    let [low, high] =
        [bounds.min, bounds.max].map(|corner| corner.xy().as_uvec2().min(UVec2::splat(CELLS - 1)));
    [0, 1].map(|axis| low[axis] as usize..high[axis].max(low[axis]) as usize + 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_ground_under_a_caster_changes_when_it_comes_and_when_it_goes() {
        let caster = [VertexBlock { position: [[30.0; _], [40.0; _], [0.0; _]], normal: [[0.0; _]; 3] }];
        let mut grid = ShadowDirtyGrid::new();
        let posed = Posed { index: 0, serial: 1 };
        let changed = |grid: &ShadowDirtyGrid| {
            [30.0, 32.0, 38.0].map(|x| {
                grid.changed(Aabb::around([Vec3::new(x, 40.0, 0.0)]).grown(2.0), &Affine3A::IDENTITY).0
            })
        };
        assert!(grid.follow(&[posed], |_| &caster, Tick(5)) && !grid.follow(&[posed], |_| &caster, Tick(6)));
        assert_eq!(changed(&grid), [5, 5, 0]);
        assert!(grid.follow(&[], |_| &caster, Tick(7)));
        assert_eq!(changed(&grid), [7, 7, 0]);
    }
}
