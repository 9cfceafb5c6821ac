//! How large the eyes see an instance.

use farshade_assets::baked::Aabb;
use glam::Vec3;

use super::Acuity;
use super::body::InstanceMotion;
use super::cells::VisibleCells;
use super::eye::EyeFrustum;

/// A shadow's edge is soft, and lies on other things, so it hides this many times more error.
const SHADOW_TOLERANCE: f32 = 2.0;

/// How the eyes together see an instance. For each measure, the most demanding eye wins.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Sight {
    pub in_view: bool,
    pub shadow_in_view: bool,
    /// The most pixels that one metre covers.
    pub magnification: f32,
    /// The pixels that it typically covers, times its importance and the sharpness that it is seen with.
    pub demand: f32,
    /// Its importance, times that sharpness if it is in view.
    pub emphasis: f32,
    /// The pixels that its box covers, summed over the eyes.
    pub pixels: f32,
    /// To the nearest eye, in metres.
    pub distance: f32,
}

/// All that looks at the scene on one tick.
pub(super) struct AllEyes<'a> {
    /// Each eye, and the same eye a tick before.
    pub eyes: Vec<(VisibleCells<'a>, EyeFrustum)>,
    pub acuity: Option<Acuity>,
    pub period: f32,
    /// The direction that sunlight travels.
    pub sunlight: Option<Vec3>,
    /// Round everything that a shadow can fall on.
    pub scene: Aabb,
}

impl AllEyes<'_> {
    pub fn sight(&self, body: &InstanceMotion) -> Sight {
        let mut sight = Sight { distance: f32::INFINITY, ..Sight::default() };
        for (vista, before) in &self.eyes {
            let frustum = &vista.frustum;
            sight.distance = sight.distance.min(body.aabb.distance(frustum.eye.position));
            if vista.may_see(body.extent) {
                let [across, along] = frustum.magnification(body.aabb);
                sight.in_view = true;
                sight.magnification = sight.magnification.max(along);
                let sharpness = self.sharpness(body, frustum, before);
                sight.emphasis = sight.emphasis.max(sharpness);
                sight.demand = sight.demand.max(across * sharpness);
                sight.pixels += frustum.pixels(body.aabb);
            } else if let Some(shadow) = self.shadow(body.extent).filter(|&shadow| vista.may_see(shadow)) {
                // The box round a long shadow may hold the eye, while the shadow itself passes far off.
                let nearest = frustum.eye.focal_px / body.aabb.radius().max(f32::MIN_POSITIVE);
                sight.shadow_in_view = true;
                sight.demand =
                    sight.demand.max(frustum.facing_magnification(shadow).min(nearest) / SHADOW_TOLERANCE);
            }
        }
        sight.demand *= body.importance;
        sight.emphasis = body.importance * if sight.in_view { sight.emphasis } else { 1.0 };
        sight
    }

    /// A box round the shadow of another, as far as it stays in the scene.
    fn shadow(&self, aabb: Aabb) -> Option<Aabb> {
        let light = self.sunlight?;
        let room =
            Vec3::select(light.cmpgt(Vec3::ZERO), self.scene.max - aabb.min, aabb.max - self.scene.min);
        let fall = light * (room.max(Vec3::splat(f32::MIN_POSITIVE)) / light.abs()).min_element();
        let swept = aabb.union(Aabb { min: aabb.min + fall, max: aabb.max + fall });
        Some(Aabb { min: swept.min.max(self.scene.min), max: swept.max.min(self.scene.max) })
    }

    fn sharpness(&self, body: &InstanceMotion, frustum: &EyeFrustum, before: &EyeFrustum) -> f32 {
        let Some(acuity) = self.acuity else { return 1.0 };
        let center = body.aabb.center();
        let radius = body.aabb.radius();
        let distance = center.distance(frustum.eye.position);
        let direction = frustum.direction(center);
        let nearest_angle =
            libm::acosf(direction.z.clamp(-1.0, 1.0)) - libm::asinf((radius / distance).min(1.0));
        let speed = direction.distance(before.direction(center - body.velocity * self.period)) / self.period;
        acuity.sharpness(nearest_angle, speed, [distance - radius, distance + radius])
    }
}
