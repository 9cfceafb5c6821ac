//! Scenes that show one model many times.

use std::f32::consts::TAU;

use bytemuck::Zeroable;
use farshade_assets::baked::Aabb;
use farshade_assets::builtin;
use farshade_sim::cpu::skin_all;
use farshade_sim::plan::plan_full;
use farshade_sim::vertices::{VertexBlock, position};
use glam::Vec3;

use super::{MAX_COUNT, Path, Play, Repeat, Scene, Transform};
use crate::shared::check;
use crate::{Model, Result};

/// A showcase scales its model to this many metres, whatever unit the artist chose.
const SHOWCASE_SIZE: f32 = 2.5;
/// Parts of the names of clips that suit a crowd.
const LIVELY: [&str; 6] = ["walk", "run", "fly", "dance", "swim", "cheer"];

impl Scene {
    /// The paper's test: a square grid of flying dragons, all in view at 90 degrees.
    ///
    /// # Errors
    /// If the count is not from 1 to 100,000.
    pub fn dragons(count: usize) -> Result<Self> {
        let mut scene = Self { name: "dragons".to_owned(), ..Self::new() };
        scene.set_fov_degrees(90.0)?;
        let dragon = Model::dragon();
        let played = crowd_clips(&dragon, count)
            .into_iter()
            .map(|clip| dragon.0.bounds.clips[clip].aabb)
            .reduce(Aabb::union);
        let bounds = scene.fill_grid(&dragon, count, played.unwrap_or(dragon.0.bounds.rest), 1.0)?;
        let eye = scene.eye_that_sees(bounds, Vec3::new(0.0, 1.0, 0.1));
        scene.head().place(Transform::from(eye).looking_at(bounds.center()))?;
        Ok(scene)
    }

    /// A grid of one model on a floor, playing its clips, seen by a head that sways.
    ///
    /// # Errors
    /// If the count is not from 1 to 100,000.
    pub fn showcase(model: &Model, count: usize) -> Result<Self> {
        let mut scene = Self { name: model.name().to_owned(), ..Self::new() };
        scene.set_fov_degrees(45.0)?;
        scene.is_framed = true;
        let measured = posed_bounds(model, &crowd_clips(model, count))?;
        let size = measured.size().max_element();
        let scale = if size > 0.0 { (SHOWCASE_SIZE / size).clamp(1e-8, 1e8) } else { 1.0 };
        let bounds = scene.fill_grid(model, count, measured, scale)?;

        let side = 1.5 * bounds.size().max_element().max(SHOWCASE_SIZE);
        let floor_side = side.ceil().min(64.0);
        let floor = Transform::at(bounds.center().x, -0.01, bounds.center().z).scaled(side / floor_side);
        scene.spawn(&Model::bake(builtin::ground(floor_side, floor_side))).place(floor)?;

        let elevation = if count == 1 { 0.3 } else { 0.6 };
        let key = |step: u8| {
            let sway = 0.35 * libm::sinf(TAU * f32::from(step % 12) / 12.0);
            let eye =
                scene.eye_that_sees(bounds.grown(0.04 * SHOWCASE_SIZE), Vec3::new(sway, elevation, 1.0));
            (f64::from(step), Transform::from(eye).looking_at(bounds.center()))
        };
        let path = Path::new((0..=12).map(key))?.repeat(Repeat::Loop);
        scene.head().place(Transform::IDENTITY)?.follow(&path)?;
        scene.set_usual_sky()?;
        Ok(scene)
    }

    /// Stands the instances on y = 0, each with a time of its own, and gives the box round them all.
    fn fill_grid(
        &mut self,
        model: &Model,
        count: usize,
        Aabb { min, max }: Aabb,
        scale: f32,
    ) -> Result<Aabb> {
        check::within("the count", count, 1..=MAX_COUNT)?;
        let clips = crowd_clips(model, count);
        let size = (max - min) * scale;
        let origin = -(0.5 * (min + max)).with_y(min.y) * scale;
        let pitch = 1.05 * size.x.max(size.z).max(0.6 * size.y);
        for index in 0..count {
            let place = Transform::from(origin + grid_cell(index, count) * pitch).scaled(scale);
            let actor = self.spawn(model).place(place)?;
            if let Some(&clip) = clips.get(index % clips.len().max(1)) {
                let clip = &model.0.model.clips[clip];
                actor.play(Play::new(&clip.name).shift(scatter(index) * clip.duration))?;
            }
        }
        let cells = Aabb::around((0..count).map(|index| grid_cell(index, count) * pitch));
        Ok(Aabb { min: cells.min - 0.5 * size.with_y(0.0), max: cells.max + size * Vec3::new(0.5, 1.0, 0.5) })
    }

    /// The nearest place, along `direction` from the middle of `bounds`, from which all of it is in a
    /// square view.
    pub(super) fn eye_that_sees(&self, bounds: Aabb, direction: Vec3) -> Vec3 {
        let to_eye_space = Transform::IDENTITY.facing(direction).rotation.conjugate();
        let distance_for = |corner: Vec3| {
            let corner = to_eye_space * (corner - bounds.center());
            corner.z + corner.x.abs().max(corner.y.abs()) / libm::tanf(0.5 * self.fov)
        };
        bounds.center() + direction.normalize() * bounds.corners().map(distance_for).fold(1.0, f32::max)
    }
}

/// The box round a model's vertices as it plays some clips. Its baked bounds allow for every morph at once, and
/// can be many times too large to frame it by.
fn posed_bounds(model: &Model, clips: &[usize]) -> Result<Aabb> {
    /// The vertices that may be skinned for this, and the most poses of a clip.
    const VERTICES: usize = 4_000_000;
    const POSES: usize = 48;
    let mut scene = Scene::new();
    let mut boxes = Vec::new();
    let mut jobs = Vec::new();
    let entity = scene.spawn(model).id();
    let vertices = model.0.geometry.slot_vertices.len().max(1);
    let poses = (VERTICES / vertices / clips.len().max(1)).min(POSES);
    if model.0.is_rigid || poses < 2 {
        return Ok(clips
            .iter()
            .map(|&clip| model.0.bounds.clips[clip].aabb)
            .reduce(Aabb::union)
            .unwrap_or(model.0.bounds.rest));
    }
    for clip in
        clips.iter().map(|&clip| Some(&model.0.model.clips[clip])).chain(clips.is_empty().then_some(None))
    {
        clip.map(|clip| scene.actor(entity)?.play(Play::new(&clip.name)).map(drop)).transpose()?;
        for pose in 0..clip.map_or(1, |_| poses) {
            plan_full(
                &scene.world,
                clip.map_or(0.0, |clip| clip.duration) * pose as f64 / poses as f64,
                &mut jobs,
            );
            let job = &jobs[0].1;
            let mut blocks = [vec![VertexBlock::zeroed(); jobs[0].1.blocks()]];
            skin_all(&[job], &mut blocks);
            let triangles = model.0.levels[0]
                .clusters
                .iter()
                .flat_map(|&it| model.0.geometry.clusters[it as usize].triangles.clone());
            let slots = triangles.flat_map(|triangle| model.0.geometry.triangles[triangle as usize]);
            boxes.push(Aabb::around(slots.map(|slot| position(&blocks[0], slot))));
        }
    }
    Ok(boxes
        .into_iter()
        .reduce(Aabb::union)
        .filter(|it| it.size().is_finite())
        .unwrap_or(model.0.bounds.rest))
}

/// The clips that a crowd plays: those that were added from other files, or else the lively ones if the
/// names tell, or else all that take time.
fn crowd_clips(model: &Model, count: usize) -> Vec<usize> {
    let clips = &model.0.model.clips;
    if let Some(first) = clips.iter().position(|clip| clip.is_added) {
        let moves = |&clip: &usize| clips[clip].tracks.iter().any(|track| track.keys.len() > 1);
        let added = (first..clips.len()).filter(|&clip| clips[clip].is_added);
        let moving: Vec<usize> = added.filter(moves).take(count).collect();
        return if moving.is_empty() { vec![first] } else { moving };
    }
    let moving = (0..clips.len()).filter(|&clip| clips[clip].duration > 0.0);
    let named = |word| moving.clone().filter(move |&clip| clips[clip].name.to_lowercase().contains(word));
    let lively: Vec<usize> = LIVELY.into_iter().flat_map(named).take(count).collect();
    if lively.is_empty() { moving.take(count).collect() } else { lively }
}

/// The place of one of `count` cells in a square that is centred on the origin, in cells.
pub(super) fn grid_cell(index: usize, count: usize) -> Vec3 {
    let columns = (count - 1).isqrt() + 1;
    let centred = |cell: usize, cells: usize| cell as f32 - 0.5 * (cells - 1) as f32;
    Vec3::new(centred(index % columns, columns), 0.0, -centred(index / columns, count.div_ceil(columns)))
}

/// Fractions that never bunch up, however many are taken: the multiples of the golden ratio.
pub(super) fn scatter(index: usize) -> f64 {
    (index as f64 * 0.618_033_988_749_895).fract()
}
