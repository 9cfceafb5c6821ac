//! A scene's lights.

use farshade_render::lighting::{Lighting, MAX_POINT_LIGHTS, PointLight};
use farshade_sim::plan::to_world;
use glam::Vec3;
use hecs::Entity;

use super::{Actor, Scene};
use crate::shared::check;
use crate::{Error, Result};

/// Makes an entity shine.
struct Lamp {
    color: Vec3,
    range: f32,
}

/// Lights. Colours are linear RGB, and a white surface that faces a light of colour 1 comes out white.
/// Each call fails if a colour is negative or a number is not finite.
impl Scene {
    /// Sets the light that casts shadows. `direction` points towards it.
    pub fn set_sun(&mut self, direction: Vec3, color: Vec3) -> Result<()> {
        let direction = direction
            .try_normalize()
            .ok_or_else(|| Error::input("the sun's direction must be finite and not zero"))?;
        (self.lighting.to_sun, self.lighting.sun) = (direction, check::color("the sun's colour", color)?);
        Ok(())
    }

    /// Sets the ambient light on surfaces that face up, and on those that face down.
    pub fn set_ambient(&mut self, sky: Vec3, ground: Vec3) -> Result<()> {
        (self.lighting.sky, self.lighting.ground) =
            (check::color("the sky's colour", sky)?, check::color("the ground's colour", ground)?);
        Ok(())
    }

    /// Sets what shows where there is no surface.
    pub fn set_background(&mut self, color: Vec3) -> Result<()> {
        self.lighting.background = check::color("the background's colour", color)?;
        Ok(())
    }

    /// Adds a point light that reaches `range` metres and casts no shadow. There may be 8.
    pub fn spawn_light(&mut self, color: Vec3, range: f32) -> Result<Actor<'_>> {
        let lamps = self.world.query_mut::<&Lamp>().into_iter().count();
        check::within("the number of point lights", lamps + 1, 0..=MAX_POINT_LIGHTS)?;
        let range = check::within("a light's range", range, 1e-3..=1e6)?;
        let lamp = Lamp { color: check::color("a light's colour", color)?, range };
        Ok(self.spawn_empty().insert((lamp,)))
    }

    /// The lights, with each point light where its entity is at `time`.
    pub(crate) fn lighting_at(&self, time: f64) -> Lighting {
        let light = |(entity, &Lamp { color, range }): (Entity, &Lamp)| PointLight {
            position: to_world(&self.world, entity, time).translation.into(),
            color,
            range,
        };
        Lighting {
            points: self.world.query::<(Entity, &Lamp)>().iter().map(light).collect(),
            ..self.lighting.clone()
        }
    }
}
