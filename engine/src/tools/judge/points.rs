//! Measures how far a client draws the points of deforming surfaces from their places.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use farshade_render::backend::PosedCut;
use farshade_render::view::View;
use farshade_sim::job::PoseJob;
use farshade_sim::vertices::{VertexBlock, position};
use glam::Vec2;
use hecs::Entity;

use super::{Judge, Truth};
use crate::Result;
use crate::client::DrawnSurface;
use crate::server::SurfaceOrigin;

/// The clusters that a client draws of one body, and the body's true pose.
struct ShownBody<'a> {
    job: PoseJob,
    clusters: Vec<u32>,
    drawn: Vec<&'a DrawnSurface>,
}

impl Judge {
    /// How many pixels each visible point of a deforming surface lies from where the whole skeleton puts it.
    ///
    /// A point is visible if it is in the view, on a patch that is drawn and that the true pose does not hide.
    pub fn vertex_errors<'a>(
        &mut self,
        truth: &Truth,
        view: &View,
        shown: impl Iterator<Item = (&'a SurfaceOrigin, &'a DrawnSurface)>,
    ) -> Result<Vec<f32>> {
        let bodies = shown_bodies(truth, shown);
        if bodies.iter().all(|body| body.job.model.is_rigid) {
            return Ok(Vec::new());
        }
        let backend = self.renderer.backend();
        let mut posed = Vec::new();
        backend.pose(&bodies.iter().map(|body| &body.job).collect::<Vec<_>>(), &mut posed)?;
        backend.read_back(&posed)?;
        let cuts: Vec<_> = bodies
            .iter()
            .zip(&posed)
            .map(|(it, &posed)| PosedCut { posed, clusters: Some(&it.clusters) })
            .collect();
        let half = View { width: view.width.div_ceil(2), height: view.height.div_ceil(2), ..*view };
        let seen = backend.visibility(&half, &cuts)?;
        let mut pixels = &seen.pixels[..];
        let mut errors = Vec::new();
        for (ShownBody { job, clusters, drawn }, &posed) in bodies.iter().zip(&posed) {
            for (&cluster, drawn) in clusters.iter().zip(drawn) {
                let pixels =
                    pixels.split_off(..job.model.geometry.patches_of(cluster).len()).unwrap_or_default();
                if !job.model.is_rigid {
                    let (slots, _) = job.model.geometry.points_of(cluster);
                    errors.extend(point_errors(&slots, backend.vertices(posed), drawn, pixels, view));
                }
            }
        }
        for posed in posed {
            backend.release(posed);
        }
        Ok(errors)
    }
}

fn shown_bodies<'a>(
    truth: &Truth,
    shown: impl Iterator<Item = (&'a SurfaceOrigin, &'a DrawnSurface)>,
) -> Vec<ShownBody<'a>> {
    let jobs: HashMap<Entity, &PoseJob> =
        truth.scene.jobs.iter().map(|(entity, job)| (*entity, job)).collect();
    let mut by_body = BTreeMap::<_, BTreeMap<_, _>>::new();
    for (origin, drawn) in shown {
        by_body
            .entry((origin.body.instance, origin.body.part))
            .or_default()
            .insert(origin.cluster, (origin, drawn));
    }
    let shown = by_body.into_values().filter_map(|clusters| {
        let (SurfaceOrigin { body, cluster: finest }, _) = *clusters.values().next_back()?;
        // The instance may have had another model at the truth's time.
        let whole = jobs.get(&body.instance).filter(|job| Arc::ptr_eq(&job.model, &body.whole))?;
        let model = Arc::clone(body.model());
        let level = model.level_of(model.geometry.clusters[*finest as usize].group);
        let (clusters, drawn) = clusters.into_iter().map(|(cluster, (_, drawn))| (cluster, drawn)).unzip();
        Some(ShownBody { job: PoseJob { model, level, pose: body.pose_in(whole) }, clusters, drawn })
    });
    shown.collect()
}

fn point_errors(
    slots: &[u32],
    truth: &[VertexBlock],
    drawn: &DrawnSurface,
    pixels: &[u32],
    view: &View,
) -> Vec<f32> {
    let shape = &drawn.mesh.shape;
    let mut is_visible = vec![false; slots.len()];
    for (corners, &patch) in shape.triangles.iter().zip(&shape.triangle_patches) {
        if pixels[patch as usize] > 0 && drawn.mesh.shading[patch as usize].is_some() {
            corners.iter().for_each(|&point| is_visible[point as usize] = true);
        }
    }
    let size = Vec2::new(view.width as f32, view.height as f32);
    let points = drawn.points().into_iter().zip(slots).zip(is_visible);
    let errors = points.filter(|(_, is_visible)| *is_visible).filter_map(|((shown, &slot), _)| {
        let truly = view
            .project(position(truth, slot))
            .filter(|at| at.cmpge(Vec2::ZERO).all() && at.cmple(size).all())?;
        Some(view.project(shown)?.distance(truly))
    });
    errors.collect()
}
