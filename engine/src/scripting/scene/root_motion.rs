//! The system that moves actors by the travel in their clips.

use farshade_sim::components::{FixedTransform, Instance};
use farshade_sim::playback::{Playback, RootStep};
use hecs::World;

use super::Transform;
use crate::Result;

/// Brings each actor that has root motion to where its clips have taken it by `time`.
pub(super) fn move_actors(world: &mut World, time: f64) -> Result<()> {
    let actors = world.query_mut::<(&Instance, &mut Playback, &mut Transform, &mut FixedTransform)>();
    for (instance, playback, transform, placement) in actors {
        let Some(travel) = playback.take_travel(&instance.model.rig, time) else { continue };
        let Transform { translation, rotation, scale } = *transform;
        let rotation = rotation.as_dquat().normalize();
        // Seen in a mirror, a left turn is a right turn.
        let turn =
            RootStep { yaw: travel.yaw * f64::from((scale.x * scale.z).signum()), ..travel }.rotation();
        transform.translation =
            (translation.as_dvec3() + rotation * (scale.as_dvec3() * travel.offset)).as_vec3();
        transform.rotation = (rotation * turn).as_quat();
        placement.0 = transform.checked()?;
    }
    Ok(())
}
