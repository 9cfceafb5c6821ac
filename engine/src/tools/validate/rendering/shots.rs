//! Chooses what is rendered: the instances nearest the head, its view, and a close view of one.

use farshade_assets::baked::Aabb;
use farshade_render::environment::Environment;
use farshade_render::lighting::{Cone, Lighting, PointLight, ReflectionProbe};
use farshade_render::samples::Samples;
use farshade_render::shadow::ShadowFrame;
use farshade_render::view::View;
use glam::{Quat, Vec2, Vec3};

use crate::Scene;
use crate::tools::validate::cases::{self, Case};

/// The triangles that are drawn, in a full run and in a quick one. A software driver draws about a
/// million a second.
const TRIANGLES: [usize; 2] = [250_000, 50_000];

/// The longest side of a view, in pixels.
const SIDE: u32 = 640;

/// The same for every device.
pub struct Shots {
    /// At least one.
    pub cases: Vec<Case>,
    pub views: [View; 2],
    pub lighting: Lighting,
    pub frame: ShadowFrame,
    pub quick: bool,
    pub samples: Samples,
    /// How many instances the scene has, with each part of a model as one.
    instances: usize,
}

fn bounds(case: &Case) -> Aabb {
    case.job.model.bounds.animated.transformed(&case.job.pose.to_world)
}

impl Shots {
    /// The scene must have an instance with vertices.
    pub fn of(scene: &Scene, quick: bool) -> Self {
        let mut head = scene.view_at(scene.time());
        let shrink = head.width.max(head.height).div_ceil(SIDE);
        head.width = head.width.div_ceil(shrink);
        head.height = head.height.div_ceil(shrink);

        let streamed = |Case { label, job }| {
            job.streamed().into_iter().map(move |job| Case { label: label.clone(), job })
        };
        let mut cases: Vec<Case> =
            cases::instances(scene, scene.time()).into_iter().flat_map(streamed).collect();
        let instances = cases.len();
        let ahead = head.position + head.rotation * Vec3::NEG_Z;
        // Whole millimetres, so that rounding in the head's path cannot change the choice.
        cases.sort_by_cached_key(|case| (1e3 * bounds(case).distance(ahead)) as u64);
        let nearest = cases.iter().position(|case| !case.job.model.is_backdrop());
        let star = cases.iter().position(|case| !case.job.model.is_rigid).or(nearest).unwrap_or(0);
        cases[..=star].rotate_right(1);
        let mut room = TRIANGLES[usize::from(quick)];
        let mut is_first = true;
        cases.retain(|case| {
            let triangles = case.job.model.levels[0].triangles;
            let is_drawn = std::mem::take(&mut is_first) || triangles <= room;
            room = room.saturating_sub(if is_drawn { triangles } else { 0 });
            is_drawn
        });

        let lighting = scene.lighting_at(scene.time());
        let frame = ShadowFrame::fit(
            lighting.to_sun,
            cases
                .iter()
                .filter(|case| !case.job.model.is_backdrop())
                .map(bounds)
                .map(|bounds| [bounds.min, bounds.max]),
        );
        Self {
            views: [head, close_view(bounds(&cases[0]))],
            cases,
            lighting,
            frame,
            quick,
            samples: scene.samples,
            instances,
        }
    }

    /// The scene's lights, with a lamp, a spot and a probe about the close view, so that those are always tried.
    pub fn lighting_with_lamp(&self) -> Lighting {
        let mut lighting = self.lighting.clone();
        let bounds = bounds(&self.cases[0]);
        let lamp = PointLight::new(bounds.max, Vec3::new(0.9, 0.6, 0.3), 3.0 * bounds.radius());
        let cone = Some(Cone { axis: Vec3::NEG_Y, cosines: [0.95, 0.8] });
        let above = bounds.center() + Vec3::Y * bounds.radius();
        let color = Vec3::new(0.5, 1.0, 4.0) * bounds.radius() * bounds.radius();
        lighting
            .points
            .splice(..0, [lamp, PointLight { position: above, color, is_physical: true, cone, ..lamp }]);
        let environment = Environment::new(|way| way.abs() * way.max(Vec3::ZERO) * 2.0).into();
        lighting.probes = vec![ReflectionProbe {
            position: bounds.center(),
            bounds: Aabb { max: above.max(bounds.center() + 0.3 * bounds.size()), ..bounds },
            environment,
        }];
        lighting
    }

    pub fn notes(&self) -> Vec<String> {
        let drawn = self.cases.len();
        let all = self.instances;
        (drawn < all)
            .then(|| format!("{drawn} of the {all} instances, nearest first, were rendered"))
            .into_iter()
            .collect()
    }
}

/// From in front, above and to one side.
fn close_view(bounds: Aabb) -> View {
    let rotation = Quat::from_xyzw(-0.28, 0.0, 0.0, 0.96) * Quat::from_xyzw(0.0, 0.28, 0.0, 0.96);
    let position = bounds.center() + rotation * Vec3::Z * (1.4 * bounds.radius()).max(0.1);
    View { position, rotation, tan_half_fov: Vec2::splat(0.6), center: Vec2::ZERO, width: SIDE, height: SIDE }
}
