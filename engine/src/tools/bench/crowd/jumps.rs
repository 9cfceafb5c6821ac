//! Measures how far changes of detail move vertices on the screen, beyond their true motion.

use std::collections::HashMap;

use bytemuck::Zeroable;
use farshade_render::view::View;
use farshade_sim::components::Instance;
use farshade_sim::detail::{Budget, Detail, Eye, Outlook, Selector, Settings, geomorph};
use farshade_sim::job::Reduction;
use farshade_sim::plan::plan_reduced;
use farshade_sim::vertices::{VertexBlock, position};
use glam::{Vec2, Vec3};
use hecs::Entity;
use rayon::prelude::*;
use serde::Serialize;

use crate::{Result, Scene};

/// The ticks for which a budget lasts. Every other spell has one that forces the coarsest levels, so that
/// changes are as large as they can be.
const SPELL: usize = 45;

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(super) struct Jumps {
    /// The times that an instance in view got another mesh.
    pub level_changes: usize,
    /// The farthest that a change of detail moved a vertex in one tick.
    pub largest_px: f32,
    /// The same if each mesh were swapped with no geomorph.
    pub without_geomorph_px: f32,
}

/// Poses each instance twice at one time, with its old detail and its new, so that true motion cancels.
pub(super) fn measure(mut scene: Scene, ticks: usize) -> Result<Jumps> {
    let starved = Settings { budget: Some(Budget::Bits(1)), ..scene.detail };
    let mut selectors = [Selector::new(scene.detail), Selector::new(starved)];
    let (mut jumps, mut before) = (Jumps::default(), HashMap::new());
    for tick in 0..ticks {
        let view = step_and_select(&mut scene, &mut selectors[tick / SPELL % 2])?;
        let in_view =
            scene.world.query_mut::<(Entity, &Detail)>().into_iter().filter(|(_, detail)| detail.in_view);
        let now: HashMap<Entity, Detail> = in_view.map(|(entity, detail)| (entity, *detail)).collect();
        let pairs = now.iter().filter_map(|(&entity, &new)| Some((entity, [*before.get(&entity)?, new])));
        let changed: Vec<(Entity, [Detail; 2])> =
            pairs.filter(|(_, [old, new])| (old.level, old.shape) != (new.level, new.shape)).collect();
        let swapped: Vec<_> = (changed.iter().filter(|(_, [old, new])| old.level != new.level))
            .map(|&(entity, details)| (entity, details.map(|detail| Detail::at_level(detail.level))))
            .collect();
        let largest = |changes: &[(Entity, [Detail; 2])]| {
            changes
                .par_iter()
                .filter_map(|&(entity, details)| jump(&scene, &view, entity, details))
                .reduce(|| 0.0, f32::max)
        };
        jumps.level_changes += swapped.len();
        jumps.largest_px = jumps.largest_px.max(largest(&changed));
        jumps.without_geomorph_px = jumps.without_geomorph_px.max(largest(&swapped));
        before = now;
    }
    Ok(jumps)
}

/// Steps a scene, and chooses detail for its own head.
fn step_and_select(scene: &mut Scene, selector: &mut Selector) -> Result<View> {
    scene.step()?;
    let (time, period) = (scene.time(), scene.step_seconds());
    let view @ View { position, rotation, tan_half_fov, .. } = scene.view_at(time);
    let eyes = [Eye::exact(position, rotation, tan_half_fov, view.focal_px())];
    let outlook =
        Outlook { time, tick: scene.tick, period, eyes: &eyes, sunlight: None, cells: &scene.cells };
    selector.select(&mut scene.world, &outlook);
    Ok(view)
}

/// The farthest that two details put a point of the finer mesh apart, among the points on the screen.
/// The coarser mesh has those that it lacks where they lie on its surface.
fn jump(scene: &Scene, view: &View, entity: Entity, details: [Detail; 2]) -> Option<f32> {
    let model = scene.world.get::<&Instance>(entity).ok()?.model.clone();
    let level = details[0].level.min(details[1].level);
    let points = |detail: Detail| -> Option<Vec<Vec3>> {
        let job = plan_reduced(
            &scene.world,
            entity,
            scene.time(),
            Reduction { level, ..detail.reduction(&model) },
        )?;
        let mut blocks = vec![VertexBlock::zeroed(); job.blocks()];
        farshade_sim::cpu::skin(&job, &mut blocks);
        let mut points: Vec<Vec3> =
            model.levels[level as usize].point_slots.iter().map(|&slot| position(&blocks, slot)).collect();
        geomorph(&model, level, detail.shape, &mut points);
        Some(points)
    };
    let screen = Vec2::new(view.width as f32, view.height as f32);
    let shown = |point| {
        view.project(point).filter(|pixel| pixel.cmpge(Vec2::ZERO).all() && pixel.cmple(screen).all())
    };
    let pairs = points(details[0])?.into_iter().zip(points(details[1])?);
    pairs.filter_map(|(old, new)| Some(shown(old)?.distance(shown(new)?))).reduce(f32::max)
}
