//! A scene's lights.

use std::f32::consts::PI;
use std::ops::RangeInclusive;

use farshade_assets::baked::BakedModel;
use farshade_assets::light::{Light, LightKind};
use farshade_render::lighting::{Cone, Lighting, MAX_POINT_LIGHTS, PointLight};
use farshade_sim::components::{Instance, Parent};
use farshade_sim::plan::{anchor, to_world};
use glam::{Affine3A, Vec3};
use hecs::Entity;

use super::{Actor, Scene};
use crate::shared::check;
use crate::{Error, Result};

/// How far a light may reach, in metres.
const RANGES: RangeInclusive<f32> = 1e-3..=1e6;

/// A file's light with no range ends where it has fallen to this share of white.
const FAINTEST: f32 = 0.01;
/// No directional light of a file is brighter.
const BRIGHTEST_SUN: f32 = 1.5;

/// Makes an entity shine.
struct LightComponent {
    color: Vec3,
    range: f32,
    /// Round its -Z, in radians: where it starts to fade, and where it ends.
    angles: Option<[f32; 2]>,
}

impl LightComponent {
    fn at(&self, to_world: Affine3A) -> PointLight {
        let axis = to_world.transform_vector3(Vec3::NEG_Z).normalize_or(Vec3::NEG_Z);
        let cone = self.angles.map(|angles| Cone { axis, cosines: angles.map(libm::cosf) });
        PointLight { cone, ..PointLight::new(to_world.translation.into(), self.color, self.range) }
    }
}

/// What a model's candelas are multiplied by. Pi lux count as white.
///
/// Files give real units, which need an exposure that they do not hold. So all of a model's lamps are dimmed
/// alike, until the strongest is white from a distance that suits the model's size.
fn brightness(model: &BakedModel) -> f32 {
    let lamps = model.model.lights.iter().filter(|light| light.kind != LightKind::Directional);
    let distance = (0.15 * model.bounds.rest.radius()).clamp(1.0, 3.0);
    (distance * distance / lamps.map(power).fold(0.0, f32::max)).min(1.0 / PI)
}

fn power(light: &Light) -> f32 {
    light.intensity * light.color.max_element()
}

/// Lights. Colours are linear RGB, and a white surface that faces a light of colour 1 comes out white.
/// Each call fails if a colour is negative or a number is not finite.
impl Scene {
    /// Sets the light that casts shadows. `direction` points towards it.
    pub fn set_sun(&mut self, direction: Vec3, color: Vec3) -> Result<()> {
        let direction = direction
            .try_normalize()
            .ok_or_else(|| Error::input("the sun's direction must be finite and not zero"))?;
        self.lighting.to_sun = direction;
        self.lighting.sun = check::color("the sun's colour", color)?;
        self.has_own_sun = true;
        Ok(())
    }

    /// Sets the ambient light on surfaces that face up, and on those that face down.
    pub fn set_ambient(&mut self, sky: Vec3, ground: Vec3) -> Result<()> {
        self.lighting.sky = check::color("the sky's colour", sky)?;
        self.lighting.ground = check::color("the ground's colour", ground)?;
        self.lighting.environment = None;
        Ok(())
    }

    /// Sets what shows where there is no surface.
    pub fn set_background(&mut self, color: Vec3) -> Result<()> {
        self.lighting.background = check::color("the background's colour", color)?;
        self.remove_shell();
        Ok(())
    }

    /// Sets what all light is multiplied by before it is tone mapped, from 1/65,536 to 65,536. The default is 1.
    pub fn set_exposure(&mut self, factor: f32) -> Result<()> {
        check::within("the exposure", factor, 1.0 / 65_536.0..=65_536.0)
            .map(|factor| self.lighting.exposure = factor)
    }

    /// Adds a point light that reaches `range` metres and casts no shadow. There may be 256.
    /// The lights of actors' models take the places that are left, strongest first.
    pub fn spawn_light(&mut self, color: Vec3, range: f32) -> Result<Actor<'_>> {
        self.spawn_lamp(color, range, None)
    }

    /// As [`Self::spawn_light`], but it shines down its -Z and ends so many degrees from that, up to 90.
    pub fn spawn_spot(&mut self, color: Vec3, range: f32, degrees: f32) -> Result<Actor<'_>> {
        let angle = check::within("a spot's angle", degrees, 0.1..=90.0)?.to_radians();
        self.spawn_lamp(color, range, Some([0.7 * angle, angle]))
    }

    fn spawn_lamp(&mut self, color: Vec3, range: f32, angles: Option<[f32; 2]>) -> Result<Actor<'_>> {
        let lamps = self.world.query_mut::<&LightComponent>().into_iter().count();
        check::within("the number of point lights", lamps + 1, 0..=MAX_POINT_LIGHTS)?;
        let range = check::within("a light's range", range, RANGES)?;
        let lamp = LightComponent { color: check::color("a light's colour", color)?, range, angles };
        Ok(self.spawn_empty().insert((lamp,)))
    }

    /// The lights, with each where its entity is at `time`.
    ///
    /// The choice among the models' lights does not depend on the head, since all clients share it. The strongest
    /// directional one stands in for a sun that was never set.
    pub(crate) fn lighting_at(&self, time: f64) -> Lighting {
        let light = |(entity, lamp): (Entity, &LightComponent)| lamp.at(to_world(&self.world, entity, time));
        let points = self.world.query::<(Entity, &LightComponent)>().iter().map(light).collect();
        let mut lighting = Lighting { points, ..self.lighting.clone() };
        let mut instances = self.world.query::<(Entity, &Instance)>();
        let mut lights: Vec<(Entity, f32, &Light)> = Vec::new();
        for (entity, instance) in
            instances.iter().filter(|(_, instance)| !instance.model.model.lights.is_empty())
        {
            let brightness = brightness(&instance.model);
            lights.extend(instance.model.model.lights.iter().map(|light| (entity, brightness, light)));
        }
        lights.sort_by(|a, b| power(b.2).total_cmp(&power(a.2)).then(a.0.cmp(&b.0)));
        let mut has_sun = self.has_own_sun;
        for (entity, brightness, light) in lights.into_iter().filter(|(.., light)| power(light) > 0.0) {
            let place = || anchor(&self.world, Parent { entity, node: Some(light.node) }, time);
            let angles = match light.kind {
                LightKind::Directional if std::mem::replace(&mut has_sun, true) => continue,
                LightKind::Directional => {
                    lighting.to_sun = place().transform_vector3(Vec3::Z).normalize_or(Vec3::Y);
                    lighting.sun = light.color * (light.intensity / PI).min(BRIGHTEST_SUN);
                    continue;
                }
                _ if lighting.points.len() >= MAX_POINT_LIGHTS => continue,
                LightKind::Point => None,
                LightKind::Spot { inner_angle, outer_angle } => Some([inner_angle, outer_angle]),
            };
            // A model that is scaled keeps its look.
            let scale = to_world(&self.world, entity, time).matrix3.x_axis.length();
            let range =
                (power(light) * brightness / FAINTEST).sqrt().min(light.range.unwrap_or(f32::INFINITY));
            let color = light.color * (light.intensity * brightness * scale * scale);
            let lamp = LightComponent {
                color,
                range: (range * scale).clamp(*RANGES.start(), *RANGES.end()),
                angles,
            }
            .at(place());
            lighting.points.extend(
                (lamp.position.is_finite() && color.is_finite())
                    .then_some(PointLight { is_physical: true, ..lamp }),
            );
        }
        lighting
    }
}
