//! The exact shading kernel: it lights points on skinned triangles.
//!
//! The GPU's `shade/` has the same functions in the same order, and gives the same bits. So these files
//! only add, subtract, multiply, compare and select, in the order written. Geometry is snapped
//! between steps, which keeps denormals out of it. A denormal that arises in a colour is lost when the
//! colour is rounded. The early returns skip work whose result is known, and change no bit.

mod ambient;
mod direct;
mod encode;
mod exact;
mod geometry;
mod shadows;

use bytemuck::Zeroable;
use glam::Vec3;

use crate::shading::{Finish, Lamp, Lights};
use crate::simd::{Floats, Ints, Isa, Vectors};
use crate::surface::Sampled;
pub(crate) use encode::untoned;
use exact::{snap, squares, unit};
pub(super) use geometry::{TriangleLanes, corners, position, weights};

/// The groups of sixteen that go through the kernel together. They fit in the first-level cache.
pub(super) const BATCH: usize = 8;
/// What anything but metal reflects head-on.
const DIELECTRIC: f32 = 0.04;

/// What lights every texel of one call.
pub(super) struct ShadingInputs<'a> {
    pub lights: Lights,
    pub lamps: Vec<Lamp>,
    /// The depths of each cascade.
    pub shadows: Vec<&'a [u32]>,
    /// As [`crate::shading::Environments::words`].
    pub environments: &'a [u32],
    pub srgb: &'a [u32],
}

/// Sixteen points on their way through the kernel.
#[derive(Clone, Copy)]
pub(super) struct Fragments<S: Isa> {
    pub finish: Finish,
    pub corners: TriangleLanes<S>,
    /// Of the second and third corners.
    pub weights: [Floats<S>; 2],
    pub words: Sampled<S>,
    point: Vectors<S>,
    to_eye: Vectors<S>,
    smooth: Vectors<S>,
    normal: Vectors<S>,
    /// Between the normal and the way to the eye.
    cosine: Floats<S>,
    base: Vectors<S>,
    /// The fourth power of the roughness, Smith's term towards the eye, and what is reflected head-on.
    spread: Floats<S>,
    masking: Floats<S>,
    head_on: Vectors<S>,
    /// The share of the light from all round that a dielectric does not reflect.
    entering: Floats<S>,
    sun_share: Floats<S>,
    diffuse: Vectors<S>,
    specular: Vectors<S>,
    /// The result: sRGB with red in the low byte, and alpha in the high one.
    pub color: Ints<S>,
}

impl<S: Isa> Fragments<S> {
    /// A batch to fill in.
    #[inline(always)]
    pub fn batch() -> [Self; BATCH] {
        let zero = Floats::splat(0.0);
        let word = Ints::splat(0);
        let vector = Vectors::splat([0.0; 3]);
        [Self {
            finish: Finish::zeroed(),
            corners: TriangleLanes { origin: vector, edges: [vector; 2], normals: [vector; 3] },
            weights: [zero; 2],
            words: Sampled { albedo: word, tilt: word, surface: word, emission: word },
            point: vector,
            to_eye: vector,
            smooth: vector,
            normal: vector,
            cosine: zero,
            base: vector,
            spread: zero,
            masking: zero,
            head_on: vector,
            entering: zero,
            sun_share: zero,
            diffuse: vector,
            specular: vector,
            color: word,
        }; BATCH]
    }

    /// A byte of [`crate::shading::Traits::surface`], from 0 to 1.
    #[inline(always)]
    fn share(&self, byte: u32) -> Floats<S> {
        self.words.surface.byte(byte) * (1.0 / 255.0)
    }

    /// The cosine, for a normal that a map may have turned away from the eye.
    #[inline(always)]
    fn seen(&self) -> Floats<S> {
        self.cosine.clamp(1.0 / 64.0, 1.0)
    }

    #[inline(always)]
    fn interpolate(&mut self, lights: &Lights) {
        let [second, third] = self.weights;
        let [a, b, c] = self.corners.normals;
        self.point = position(&self.corners, self.weights);
        self.to_eye = unit(Vectors::splat(lights.eye) - self.point);
        self.smooth = unit(a * (Floats::splat(1.0) - second - third) + b * second + c * third);
    }

    #[inline(always)]
    fn face_eye(&mut self) {
        if self.finish.double_sided != 0 {
            let side = geometry::side(&self.corners, self.smooth, self.to_eye);
            self.smooth = self.smooth * side;
            self.normal = self.normal * side;
        }
        self.cosine = snap(self.normal.dot(self.to_eye));
    }

    #[inline(always)]
    fn find_sun_share(&mut self, stage: &ShadingInputs) {
        let is_dark = self.normal.dot(Vectors::splat(stage.lights.to_sun)).gt(0.0).is_empty();
        self.sun_share =
            if is_dark { Floats::splat(0.0) } else { shadows::sun_share(stage, self.point, self.smooth) };
    }

    #[inline(always)]
    fn gather_ambient(&mut self, stage: &ShadingInputs) {
        self.diffuse = self.irradiance(&stage.lights);
        self.specular = Vectors::splat([0.0; 3]);
        if self.finish.model == Finish::PHYSICAL {
            self.prepare_lobe();
            self.add_reflection(stage);
        }
    }
}

/// Works out each fragment's colour from its corners, weights and words. All have the same finish.
///
/// A step is a long chain of operations that each wait for the last. Taking the whole batch through one
/// step at a time lets the processor overlap the chains.
#[inline(always)]
pub(super) fn shade<S: Isa>(stage: &ShadingInputs, batch: &mut [Fragments<S>]) {
    for fragments in &mut *batch {
        fragments.base = squares(fragments.words.albedo);
    }
    if batch.first().is_some_and(|first| matches!(first.finish.model, Finish::PHONG | Finish::PHYSICAL)) {
        light(stage, batch);
    }
    for fragments in &mut *batch {
        fragments.encode(stage);
    }
}

#[inline(always)]
fn light<S: Isa>(stage: &ShadingInputs, batch: &mut [Fragments<S>]) {
    for fragments in &mut *batch {
        fragments.interpolate(&stage.lights);
    }
    for fragments in &mut *batch {
        fragments.normal = geometry::across(&fragments.corners, fragments.smooth, fragments.words.tilt);
    }
    for fragments in &mut *batch {
        fragments.normal = geometry::tilted(fragments.smooth, fragments.normal, fragments.words.tilt);
        fragments.face_eye();
    }
    for fragments in &mut *batch {
        fragments.find_sun_share(stage);
    }
    for fragments in &mut *batch {
        fragments.gather_ambient(stage);
    }
    for fragments in &mut *batch {
        if !fragments.sun_share.gt(0.0).is_empty() {
            fragments.add_light(
                Vectors::splat(stage.lights.to_sun),
                Vectors::splat(stage.lights.sun) * fragments.sun_share,
            );
        }
    }
    if stage.lamps.is_empty() {
        return;
    }
    let [least, greatest] = bounds(batch);
    // The margin is far more than rounding, so a lamp that is passed over would have added nothing.
    let reaches = |lamp: &&Lamp| {
        Vec3::from(lamp.position).max(least).min(greatest).distance_squared(lamp.position.into())
            * lamp.falloff
            < 1.01
    };
    for lamp in stage.lamps.iter().filter(reaches) {
        for fragments in &mut *batch {
            if let Some([way, color]) = fragments.lamplight(lamp) {
                fragments.add_light(way, color);
            }
        }
    }
}

/// The least and greatest corners of the box round a batch's points.
#[inline(always)]
fn bounds<S: Isa>(batch: &[Fragments<S>]) -> [Vec3; 2] {
    let mut least = [Floats::<S>::splat(f32::MAX); 3];
    let mut greatest = [Floats::<S>::splat(f32::MIN); 3];
    for Fragments { point, .. } in batch {
        for (axis, at) in [point.x, point.y, point.z].into_iter().enumerate() {
            least[axis] = least[axis].min(at);
            greatest[axis] = greatest[axis].max(at);
        }
    }
    let mut corners = [Vec3::ZERO; 2];
    for axis in 0..3 {
        corners[0][axis] = least[axis].to_array().into_iter().fold(f32::MAX, f32::min);
        corners[1][axis] = greatest[axis].to_array().into_iter().fold(f32::MIN, f32::max);
    }
    corners
}
