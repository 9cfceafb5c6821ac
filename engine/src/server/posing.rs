//! Skins each body once for all clients, and once more if its shadow can do with a coarser level.

use std::sync::Arc;

use farshade_assets::bake::stretch;
use farshade_assets::baked::BakedModel;
use farshade_render::backend::{Backend, Posed};
use farshade_sim::job::PoseJob;
use hecs::{Entity, World};

use super::bodies::{Body, BodyPose};
use super::buffers::SkinnedBuffers;
use crate::Result;

/// A moving caster may stray this many texels of the shadow map from the whole mesh. Lookups are lifted off
/// the surface by more, so the mesh that is drawn does not fall into the shadow of a coarser one.
const MOVING_CASTER_ERROR: f32 = 1.0;

/// The same for scenery, which is drawn into the map only once.
const STILL_CASTER_ERROR: f32 = 0.125;

/// Skins the levels that are needed and have moved, and releases the others. The shadow map's texels are
/// `shadow_texel` metres wide, which is 0 for shadows at full detail.
pub(super) fn skin(bodies: &mut World, backend: &mut dyn Backend, shadow_texel: f32) -> Result<()> {
    let mut jobs = Vec::new();
    let mut owners = Vec::new();
    for (entity, body, pose, buffers) in
        bodies.query_mut::<(Entity, Option<&Body>, Option<&mut BodyPose>, &mut SkinnedBuffers)>()
    {
        let mut posed = body.zip(pose);
        let is_fresh = posed.as_mut().is_some_and(|(_, pose)| std::mem::take(&mut pose.is_fresh));
        buffers.view_level = buffers.asked.take().filter(|_| posed.is_some());
        buffers.caster_level =
            posed.as_ref().map(|(body, pose)| caster_level(body.model(), pose, shadow_texel));
        let levels =
            [buffers.view_level, buffers.caster_level.filter(|&level| Some(level) != buffers.view_level)];
        let is_spent = |&mut (level, _): &mut (u32, Posed)| is_fresh || !levels.contains(&Some(level));
        buffers.skinned.extract_if(.., is_spent).for_each(|(_, posed)| backend.release(posed));
        let Some((body, pose)) = posed else { continue };
        for level in levels.into_iter().flatten().filter(|&level| buffers.at(level).is_none()) {
            jobs.push(PoseJob { model: Arc::clone(body.model()), level, pose: pose.pose.clone() });
            owners.push(entity);
        }
    }
    let mut fresh = Vec::new();
    backend.pose(&jobs.iter().collect::<Vec<_>>(), &mut fresh)?;
    backend.read_back(&fresh)?;
    for ((owner, job), posed) in owners.into_iter().zip(&jobs).zip(fresh) {
        if let Ok(buffers) = bodies.query_one_mut::<&mut SkinnedBuffers>(owner) {
            buffers.skinned.push((job.level, posed));
        }
    }
    let gone: Vec<Entity> = bodies.query_mut::<Entity>().without::<&Body>().into_iter().collect();
    for entity in gone {
        _ = bodies.despawn(entity);
    }
    Ok(())
}

/// The coarsest level that throws the same shadow, or that the instance is seen at.
fn caster_level(model: &BakedModel, pose: &BodyPose, shadow_texel: f32) -> u32 {
    let texels = if pose.is_rigid && !pose.has_moved { STILL_CASTER_ERROR } else { MOVING_CASTER_ERROR };
    let limit = texels * shadow_texel / stretch(&pose.pose.to_world);
    let level = model.levels[1..].partition_point(|level| level.error < limit) as u32;
    if pose.is_rigid { level } else { level.max(pose.detail.level) }
}

/// Drops every body, for when nobody is watching.
pub(super) fn release_all(bodies: &mut World, backend: &mut dyn Backend) {
    let skinned = bodies.query_mut::<&SkinnedBuffers>().into_iter().flat_map(|buffers| &buffers.skinned);
    skinned.for_each(|&(_, posed)| backend.release(posed));
    bodies.clear();
}
