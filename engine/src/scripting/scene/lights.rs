//! A scene's lights.

use std::f32::consts::PI;
use std::ops::RangeInclusive;

use farshade_assets::light::{Light, LightKind};
use farshade_render::lighting::{Lighting, MAX_POINT_LIGHTS, PointLight};
use farshade_sim::components::{Instance, Parent};
use farshade_sim::plan::{anchor, to_world};
use glam::Vec3;
use hecs::Entity;

use super::{Actor, Scene};
use crate::shared::check;
use crate::{Error, Result};

/// How far a light may reach, in metres.
const RANGES: RangeInclusive<f32> = 1e-3..=1e6;

/// Makes an entity shine.
struct Lamp {
    color: Vec3,
    range: f32,
}

impl Lamp {
    /// The lamp that is as bright as an inverse-square light at half its range. Pi lux count as white.
    fn like(light: &Light) -> Self {
        /// A light with no range ends where it has fallen to a ninth of white.
        const RANGE_OVER_WHITE_DISTANCE: f32 = 3.0;
        /// What is left of a lamp's colour at half its range.
        const HALFWAY_FALLOFF: f32 = 0.75 * 0.75;
        /// There is no exposure control, so a strong light of short range would wash out all in it.
        const BRIGHTEST: f32 = 1.5;
        let white_distance = (light.intensity / PI).sqrt();
        let range = (RANGE_OVER_WHITE_DISTANCE * white_distance).min(light.range.unwrap_or(f32::INFINITY));
        let halfway = range.max(*RANGES.start()) / 2.0;
        let brightness = light.intensity / (PI * halfway * halfway) / HALFWAY_FALLOFF;
        Self { color: light.color * brightness.min(BRIGHTEST), range }
    }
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
    /// The point lights of actors' models take the places that are left, strongest first.
    pub fn spawn_light(&mut self, color: Vec3, range: f32) -> Result<Actor<'_>> {
        let lamps = self.world.query_mut::<&Lamp>().into_iter().count();
        check::within("the number of point lights", lamps + 1, 0..=MAX_POINT_LIGHTS)?;
        let range = check::within("a light's range", range, RANGES)?;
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
        let mut points: Vec<PointLight> = self.world.query::<(Entity, &Lamp)>().iter().map(light).collect();
        points.extend(self.model_lights(time, MAX_POINT_LIGHTS.saturating_sub(points.len())));
        Lighting { points, ..self.lighting.clone() }
    }

    /// The `most` strongest point lights that the actors' models hold. The choice does not depend on the
    /// head, since all clients share it and a change would have every surface shaded again.
    fn model_lights(&self, time: f64, most: usize) -> Vec<PointLight> {
        let mut instances = self.world.query::<(Entity, &Instance)>();
        let mut lights: Vec<(Entity, &Light)> = Vec::new();
        for (entity, instance) in &mut instances {
            let points = instance.model.model.lights.iter().filter(|light| light.kind == LightKind::Point);
            lights.extend(points.map(|light| (entity, light)));
        }
        let power = |light: &Light| light.intensity * light.color.max_element();
        lights.sort_by(|a, b| power(b.1).total_cmp(&power(a.1)).then(a.0.cmp(&b.0)));
        let place = |(entity, light): (Entity, &Light)| {
            let Lamp { color, range } = Lamp::like(light);
            let scale = to_world(&self.world, entity, time).matrix3.x_axis.length();
            let position = anchor(&self.world, Parent { entity, node: Some(light.node) }, time).translation;
            let range = (range * scale).clamp(*RANGES.start(), *RANGES.end());
            (position.is_finite() && range.is_finite()).then_some(PointLight {
                position: position.into(),
                color,
                range,
            })
        };
        lights.into_iter().take(most).filter_map(place).collect()
    }
}
