//! The visibility system: it draws an ID buffer of one client's clusters, and notes what each patch is worth.

use std::sync::Arc;

use farshade_assets::baked::{Aabb, BakedModel};
use farshade_math::portable::rotate;
use farshade_sim::vertices::{VertexBlock, position};
use glam::{Vec2, Vec3, Vec3Swizzles};
use hecs::{Query, World};
use rayon::prelude::*;

use crate::backend::{Backend, Posed, PosedCut, Result};
use crate::occlusion::DepthBuffer;
use crate::patches::projected_size;
use crate::view::View;

/// A patch counts as visible for so many ticks: long enough for either eye to have had its turn.
const VISIBLE_FOR: u32 = 4;

/// What a pixel counts for outside the view, where it will probably not be shown.
pub const MARGIN_WEIGHT: f32 = 0.08;

/// The ticks from one measurement of a visible patch's size to the next.
const MEASURE_EVERY: u32 = 6;

/// A component: the cluster of a posed instance that an entity stands for.
#[derive(Clone)]
pub struct ClusterSource {
    /// What it belongs to.
    pub model: Arc<BakedModel>,
    /// Its number there.
    pub cluster: u32,
    /// The instance's vertices in this update, unless it is not posed.
    pub posed: Option<Posed>,
    /// Round the cluster, in the world.
    pub bounds: Aabb,
    /// What its errors count for, beside those of other instances.
    pub importance: f32,
    /// Whether it is rigid and at rest, so that holding it out of sight costs nothing.
    pub is_scenery: bool,
}

/// What is seen of one patch.
#[derive(Clone, Copy, Debug, Default)]
pub struct PatchView {
    /// The tick at which it was last in the view, or its margin.
    pub seen: Option<u32>,
    /// The same for anywhere round the head.
    pub noticed: Option<u32>,
    /// The pixels that it covered then, weighted by how central and important they are.
    pub pixels: f32,
    /// The pixels that it spans along u and v.
    pub span: Vec2,
    measured: u32,
}

impl PatchView {
    /// Whether it is worth shading well.
    pub fn is_visible(&self, tick: u32) -> bool {
        is_recent(self.seen, tick)
    }
}

fn is_recent(seen: Option<u32>, tick: u32) -> bool {
    seen.is_some_and(|seen| tick.saturating_sub(seen) < VISIBLE_FOR)
}

/// A component: what is seen of a cluster.
#[derive(Clone, Debug, Default)]
pub struct VisiblePatches {
    /// One for each of its patches.
    pub patches: Vec<PatchView>,
    /// The latest of theirs.
    pub seen: Option<u32>,
    /// The latest of theirs.
    pub noticed: Option<u32>,
    /// The sum over those that were last in view.
    pub pixels: f32,
    /// From 1 within the view, down towards 0 in the margin.
    pub centrality: f32,
}

impl VisiblePatches {
    /// So many patches, none of which has been seen.
    pub fn new(patches: usize) -> Self {
        Self { patches: vec![PatchView::default(); patches], centrality: 1.0, ..Self::default() }
    }

    /// Whether any patch is.
    pub fn is_visible(&self, tick: u32) -> bool {
        is_recent(self.seen, tick)
    }
}

/// One ID buffer.
#[derive(Clone, Copy)]
pub struct VisibilityPass {
    /// The client's, as predicted.
    pub view: View,
    /// The ID buffer's.
    pub buffer: View,
    /// Whether it looks round the head for scenery that a turn would show, and not at the view.
    pub is_around: bool,
    /// The update's.
    pub tick: u32,
}

/// Draws the entities that have `Filter`, and updates their [`VisiblePatches`].
pub fn mark_visible<Filter: Query>(
    world: &mut World,
    backend: &mut dyn Backend,
    look: &VisibilityPass,
) -> Result<DepthBuffer> {
    let frustum = Frustum::new(&look.buffer);
    let query = world.query_mut::<(&ClusterSource, &mut VisiblePatches)>().with::<Filter>().into_iter();
    let shows =
        |source: &ClusterSource| (source.is_scenery || !look.is_around) && frustum.meets(source.bounds);
    let mut rows: Vec<_> =
        query.filter_map(|(it, seen)| Some((it.posed.filter(|_| shows(it))?, it, seen))).collect();
    rows.sort_unstable_by_key(|(posed, source, _)| (*posed, source.cluster));
    let clusters: Vec<u32> = rows.iter().map(|(_, source, _)| source.cluster).collect();
    let mut rest = &clusters[..];
    let cut = |rows: &[(Posed, _, _)]| PosedCut { posed: rows[0].0, clusters: rest.split_off(..rows.len()) };
    let cuts: Vec<PosedCut> = rows.chunk_by(|a, b| a.0 == b.0).map(cut).collect();
    let found = backend.visibility(&look.buffer, &cuts)?;

    let mut pixels = &found.pixels[..];
    let sighted = rows.into_iter().filter_map(|(posed, source, seen)| {
        let own = pixels.split_off(..seen.patches.len())?;
        own.iter().any(|&pixels| pixels > 0).then(|| (source, seen, backend.vertices(posed), own))
    });
    let sighted: Vec<_> = sighted.collect();
    sighted
        .into_par_iter()
        .for_each(|(source, seen, vertices, pixels)| look.note(source, seen, vertices, pixels));
    Ok(found.depths)
}

impl VisibilityPass {
    fn note(
        &self,
        source: &ClusterSource,
        seen: &mut VisiblePatches,
        vertices: &[VertexBlock],
        pixels: &[u32],
    ) {
        let geometry = &source.model.geometry;
        let tick = self.tick;
        let pixel = (self.view.focal_px() / self.buffer.focal_px()).powi(2);
        let is_central = source.bounds.corners().all(|corner| self.centrality(corner) == 1.0);
        let mut weighted = 0.0;
        let mut unweighted = 0.0;
        let numbers = geometry.clusters[source.cluster as usize].patches.clone();
        for ((number, patch), &pixels) in numbers.zip(&mut seen.patches).zip(pixels) {
            let is_new = !patch.is_visible(tick);
            if pixels == 0 || (self.is_around && !is_new) {
                continue;
            }
            if is_new || tick - patch.measured >= MEASURE_EVERY {
                // A wing that beats would have its block resized at every stroke, so sizes shrink slowly.
                let floor = if is_new { Vec2::ZERO } else { 0.9 * patch.span };
                patch.span = projected_size(geometry, vertices, number, &self.view).max(floor);
                patch.measured = tick;
            }
            // The ID buffer gives a whole pixel to a patch that only may show, or that is far smaller than one.
            let pixels = ((pixels as f32 - 0.5) * pixel).min(patch.span.max(Vec2::ONE).element_product());
            let corner = || geometry.triangles[geometry.patches[number as usize].triangles.start as usize][0];
            let centrality = match (self.is_around, is_central) {
                (true, _) => MARGIN_WEIGHT,
                (false, true) => 1.0,
                (false, false) => self.centrality(position(vertices, corner())),
            };
            let worth = pixels * source.importance * centrality;
            patch.pixels = if is_new { worth } else { 0.5 * (patch.pixels + worth) };
            patch.noticed = Some(tick);
            patch.seen = if self.is_around { patch.seen } else { Some(tick) };
            weighted += pixels * centrality;
            unweighted += pixels;
        }
        seen.noticed = Some(tick);
        if !self.is_around {
            seen.seen = Some(tick);
            seen.pixels = weighted * source.importance;
            seen.centrality = weighted / unweighted.max(f32::MIN_POSITIVE);
        }
    }

    /// 1 within the predicted view, and falling away outside it.
    fn centrality(&self, point: Vec3) -> f32 {
        let eye = rotate(self.view.rotation.conjugate(), point - self.view.position);
        let reach = (eye.xy().abs() / self.view.tan_half_fov).max_element() / (-eye.z).max(1e-6);
        // A patch is judged by one vertex, and a near one reaches well into the view from outside it.
        let slack = 1.1 + 0.7 / eye.length().max(0.1);
        (slack / reach.max(1e-6)).powi(6).clamp(MARGIN_WEIGHT, 1.0)
    }
}

/// The four sides of a view.
struct Frustum {
    apex: Vec3,
    inward: [Vec3; 4],
}

impl Frustum {
    fn new(view: &View) -> Self {
        let Vec2 { x, y } = view.tan_half_fov;
        let normals = [[1.0, 0.0, -x], [-1.0, 0.0, -x], [0.0, 1.0, -y], [0.0, -1.0, -y]];
        Self { apex: view.position, inward: normals.map(|normal| rotate(view.rotation, normal.into())) }
    }

    fn meets(&self, bounds: Aabb) -> bool {
        let center = bounds.center() - self.apex;
        let half = 0.5 * bounds.size();
        self.inward.iter().all(|normal| normal.dot(center) + normal.abs().dot(half) >= 0.0)
    }
}
