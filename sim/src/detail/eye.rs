//! A view, as selection needs to know it.

use farshade_assets::baked::Aabb;
use farshade_math::portable::inverse;
use glam::{Affine3A, Quat, Vec2, Vec3};

/// Nothing counts as nearer than this many metres, which keeps every ratio finite.
const NEAREST: f32 = 0.01;

/// A view that looks down its own -Z with +Y up.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DetailEye {
    /// In world space.
    pub position: Vec3,
    /// From eye space into world space.
    pub rotation: Quat,
    /// The tangents of half the horizontal and vertical fields of view, with any margin for turning.
    pub tan_half_fov: Vec2,
    /// The same for the picture that is shown, without the margin.
    pub tan_half_picture: Vec2,
    /// The pixels that one metre covers, seen head-on from one metre away.
    pub focal_px: f32,
    /// How far the real eye may be from `position`, in metres.
    pub slack: f32,
}

impl DetailEye {
    /// An eye that is exactly where it is said to be, with no margin.
    pub const fn exact(position: Vec3, rotation: Quat, tan_half_fov: Vec2, focal_px: f32) -> Self {
        Self { position, rotation, tan_half_fov, tan_half_picture: tan_half_fov, focal_px, slack: 0.0 }
    }
}

/// A part of a view, as tangents of angles from its centre.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct ViewWindow {
    pub min: Vec2,
    pub max: Vec2,
}

impl ViewWindow {
    pub fn union(self, other: Self) -> Self {
        Self { min: self.min.min(other.min), max: self.max.max(other.max) }
    }
}

/// An eye with what its tests share worked out.
pub(super) struct EyeFrustum {
    pub eye: DetailEye,
    /// From world space into one with the eye at the origin, looking along +Z.
    local: Affine3A,
}

impl EyeFrustum {
    pub fn new(eye: DetailEye) -> Self {
        let flip = Affine3A::from_scale(Vec3::new(1.0, 1.0, -1.0));
        Self { eye, local: flip * inverse(Affine3A::from_rotation_translation(eye.rotation, eye.position)) }
    }

    /// The whole view.
    pub fn window(&self) -> ViewWindow {
        ViewWindow { min: -self.eye.tan_half_fov, max: self.eye.tan_half_fov }
    }

    /// A point's direction from the eye, in the eye's own frame.
    pub fn direction(&self, point: Vec3) -> Vec3 {
        self.local.transform_point3(point).normalize_or(Vec3::Z)
    }

    /// Whether a box may show in a window. It errs towards yes.
    pub fn may_see(&self, window: ViewWindow, aabb: Aabb) -> bool {
        let center = self.local.transform_point3(aabb.center());
        let half = 0.5 * aabb.size() + self.eye.slack;
        let ViewWindow { min, max } = window;
        let inward =
            [[1.0, 0.0, -min.x], [-1.0, 0.0, max.x], [0.0, 1.0, -min.y], [0.0, -1.0, max.y], [0.0, 0.0, 1.0]];
        !inward.into_iter().map(Vec3::from).any(|normal| {
            normal.dot(center) + self.local.matrix3.transpose().mul_vec3(normal).abs().dot(half) < 0.0
        })
    }

    /// The part of a window that a box may cover.
    pub fn narrow(&self, window: ViewWindow, aabb: Aabb) -> Option<ViewWindow> {
        if !self.may_see(window, aabb) {
            return None;
        }
        let covered = self.project(aabb.grown(self.eye.slack)).unwrap_or(window);
        let min = window.min.max(covered.min);
        let max = window.max.min(covered.max);
        min.cmple(max).all().then_some(ViewWindow { min, max })
    }

    /// The pixels that one metre covers at the nearest part of a box: across the direction from the
    /// picture's centre, and along it, where a flat picture stretches things more.
    pub fn magnification(&self, aabb: Aabb) -> [f32; 2] {
        let local = aabb.transformed(&self.local);
        let reach = local.min.abs().max(local.max.abs()).truncate();
        // What lies in the margin is seen only once the head has turned, and then at the picture's edge.
        let secant = (reach / local.min.z.max(NEAREST)).min(self.eye.tan_half_picture).extend(1.0).length();
        let across =
            (self.facing_magnification(aabb) * secant).min(self.eye.focal_px / local.min.z.max(NEAREST));
        [across, across * secant]
    }

    /// The pixels that one metre covers at the nearest point of a box, were the eye turned towards it.
    pub fn facing_magnification(&self, aabb: Aabb) -> f32 {
        self.eye.focal_px / aabb.distance(self.eye.position).max(NEAREST)
    }

    /// The pixels of the view that a box may cover.
    pub fn pixels(&self, aabb: Aabb) -> f32 {
        let window = self.narrow(self.window(), aabb);
        window.map_or(0.0, |window| ((window.max - window.min) * self.eye.focal_px).element_product())
    }

    /// The window round a box, unless part of the box is beside or behind the eye.
    fn project(&self, aabb: Aabb) -> Option<ViewWindow> {
        let mut window = ViewWindow { min: Vec2::MAX, max: Vec2::MIN };
        for point in aabb.corners().map(|corner| self.local.transform_point3(corner)) {
            let tangent = (point.z > NEAREST).then(|| point.truncate() / point.z)?;
            window = window.union(ViewWindow { min: tangent, max: tangent });
        }
        Some(window)
    }
}
