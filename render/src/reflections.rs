//! Draws what reflection probes see.
//!
//! Every server and every judge draws them on the CPU, from the scene alone, so all get the same ones.

use farshade_assets::bake::stretch;
use farshade_assets::baked::Aabb;
use farshade_sim::job::PoseJob;
use glam::{Vec2, Vec3};
use hecs::Entity;

use crate::backend::Result;
use crate::cpu::{CpuBackend, untoned};
use crate::environment::Environment;
use crate::lighting::{Lighting, MAX_PROBES, ReflectionProbe};
use crate::picture::Picture;
use crate::samples::Samples;
use crate::shadow::ShadowFrame;
use crate::srgb;
use crate::systems::{ForwardRenderer, Snapshot};
use crate::view::View;

/// The pixels along a side of a face: about one for each texel of an environment's sharpest map.
const SIDE: u32 = 96;
/// A model that holds a probe is drawn at the detail that it needs from this share of its radius away.
const NEAREST: f32 = 0.05;

/// Where a probe is to be drawn.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Site {
    /// As [`ReflectionProbe::position`].
    pub position: Vec3,
    /// As [`ReflectionProbe::bounds`].
    pub bounds: Aabb,
}

/// Draws probes, unless nothing has changed since the last ones.
#[derive(Default)]
pub struct Reflections {
    renderer: Option<Box<ForwardRenderer>>,
    last: Option<(Snapshot, Vec<ReflectionProbe>)>,
}

impl Reflections {
    /// The probes at a snapshot's sites.
    pub fn draw(&mut self, scene: &Snapshot) -> Result<Vec<ReflectionProbe>> {
        let sites = &scene.sites[..scene.sites.len().min(MAX_PROBES)];
        if sites.is_empty() {
            *self = Self::default();
            return Ok(Vec::new());
        }
        if let Some((_, probes)) = self.last.as_ref().filter(|(last, _)| last == scene) {
            return Ok(probes.clone());
        }
        let renderer =
            self.renderer.get_or_insert_with(|| Box::new(ForwardRenderer::new(Box::new(CpuBackend::new()))));
        let coarse = scene_for(sites, &scene.jobs, scene.frame, &scene.lighting);
        let draw = |&Site { position, bounds }: &Site| {
            let views = View::cube(position, SIDE);
            let faces = renderer.render_views(&coarse, &views, Samples::ONE)?;
            let environment = environment_of(&views, &faces, scene.lighting.exposure).into();
            Ok(ReflectionProbe { position, bounds, environment })
        };
        let probes: Vec<ReflectionProbe> = sites.iter().map(draw).collect::<Result<_>>()?;
        self.last = Some((scene.clone(), probes.clone()));
        Ok(probes)
    }
}

/// The scene with each part at the coarsest level that is within a pixel for every site.
fn scene_for(
    sites: &[Site],
    jobs: &[(Entity, PoseJob)],
    frame: ShadowFrame,
    lighting: &Lighting,
) -> Snapshot {
    let coarse = |job: PoseJob| {
        let bounds = job.model.bounds.animated.transformed(&job.pose.to_world);
        let distance = sites.iter().map(|site| bounds.distance(site.position)).fold(f32::MAX, f32::min);
        let limit =
            distance.max(NEAREST * bounds.radius()) / (0.5 * SIDE as f32) / stretch(&job.pose.to_world);
        PoseJob { level: job.model.levels[1..].partition_point(|level| level.error < limit) as u32, ..job }
    };
    let parts =
        jobs.iter().flat_map(|(entity, job)| job.streamed().into_iter().map(|part| (*entity, coarse(part))));
    Snapshot {
        jobs: parts.collect(),
        frame,
        lighting: lighting.clone(),
        sites: Vec::new(),
        hidden: Vec::new(),
    }
}

fn environment_of(views: &[View; 6], faces: &[Picture], exposure: f32) -> Environment {
    let radiance = |pixel: &[u8; 4]| {
        untoned(Vec3::from([0, 1, 2].map(|channel| srgb::decode_table()[usize::from(pixel[channel])])))
            / exposure
    };
    let faces: Vec<Vec<Vec3>> = faces.iter().map(|face| face.pixels.iter().map(radiance).collect()).collect();
    let turns = views.map(|view| glam::Mat3::from_quat(view.rotation.conjugate()));
    Environment::new(|way| {
        let axis = way.abs().max_position();
        let face = 2 * axis + usize::from(way[axis] < 0.0);
        let side = SIDE as usize;
        let seen = turns[face] * way;
        let place = (Vec2::new(seen.x, -seen.y) / -seen.z + 1.0) * (0.5 * SIDE as f32) - 0.5;
        let place = place.clamp(Vec2::ZERO, Vec2::splat(SIDE as f32 - 1.001));
        let first = place.y as usize * side + place.x as usize;
        let share = place - place.as_uvec2().as_vec2();
        let row = |first: usize| faces[face][first].lerp(faces[face][first + 1], share.x);
        row(first).lerp(row(first + side), share.y)
    })
}
