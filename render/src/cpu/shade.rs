//! The exact shading kernel: Phong lighting of points on skinned triangles.
//!
//! The GPU's `shade.wgsl` has the same functions in the same order, and gives the same bits. So this file
//! only adds, subtracts, multiplies, compares and selects, in the order written. Geometry is snapped
//! between steps, which keeps denormals out of it. A denormal that arises in a colour is lost when the
//! colour is rounded. The early returns skip work whose result is known, and change no bit.

use farshade_assets::rig::{HUGE, TINY};
use farshade_sim::vertices::{self, VertexBlock};

use crate::shading::{Finish, Lights};
use crate::shadow::SIDE;
use crate::simd::{Floats, Ints, Isa, Mask, Vectors};
use crate::srgb::ENCODE_STEPS;

/// The groups of sixteen that go through the kernel together. They fit in the first-level cache.
pub(super) const BATCH: usize = 8;

/// What lights every texel of one call.
#[derive(Clone, Copy)]
pub(super) struct Stage<'a> {
    pub lights: &'a Lights,
    pub shadow: &'a [u32],
    pub srgb: &'a [u32],
}

/// A skinned triangle in each lane.
#[derive(Clone, Copy)]
pub(super) struct Corners<S: Isa> {
    pub origin: Vectors<S>,
    /// From the first corner to the second and third.
    pub edges: [Vectors<S>; 2],
    pub normals: [Vectors<S>; 3],
}

/// A point of those triangles in each lane, with the words of a [`crate::shading::Texel`].
#[derive(Clone, Copy)]
pub(super) struct Points<S: Isa> {
    pub weights: [Floats<S>; 2],
    pub albedo: Ints<S>,
    pub tilt: Ints<S>,
}

/// Diffuse and specular light, in red, green and blue.
#[derive(Clone, Copy)]
struct Light<S: Isa> {
    diffuse: Vectors<S>,
    specular: Vectors<S>,
}

#[inline(always)]
fn snap<S: Isa>(x: Floats<S>) -> Floats<S> {
    // The shift drops the sign. The addition takes TINY to the least integer, so one comparison tests both ends.
    let (tiny, huge) = ((TINY.to_bits() << 1) as i32, (HUGE.to_bits() << 1) as i32);
    let offset = i32::MIN.wrapping_sub(tiny);
    x.or_else(((x.bits() << 1) + offset).lt(huge.wrapping_add(offset) + 1), 0.0)
}

#[inline(always)]
fn snap3<S: Isa>(v: Vectors<S>) -> Vectors<S> {
    Vectors { x: snap(v.x), y: snap(v.y), z: snap(v.z) }
}

/// As `farshade_sim::exact::rsqrt`.
#[inline(always)]
fn rsqrt<S: Isa>(x: Floats<S>) -> Floats<S> {
    let half = x * 0.5;
    let mut y = (Ints::splat(0x5f37_5a86) - (x.bits() >> 1)).as_floats();
    for _ in 0..3 {
        y = y * (Floats::splat(1.5) - (half * y) * y);
    }
    y
}

/// It takes any vector. Zero stays zero.
#[inline(always)]
fn unit<S: Isa>(v: Vectors<S>) -> Vectors<S> {
    let v = snap3(v);
    snap3(v * rsqrt(v.dot(v)))
}

/// Reads each lane's triangle from a level's triangles and its skinned vertices.
#[inline(always)]
pub(super) fn corners<S: Isa>(
    triangles: &[[u32; 3]],
    blocks: &[VertexBlock],
    triangle: Ints<S>,
) -> Corners<S> {
    let first = triangle.to_array()[0];
    let [a, b, c] = if triangle.eq(first as i32) == Mask::ALL {
        let [a, b, c] = triangles[first as usize];
        [one_vertex(blocks, a), one_vertex(blocks, b), one_vertex(blocks, c)]
    } else {
        let (slots, start) = (triangles.as_flattened(), triangle * 3);
        let [a, b] = start.gather_pairs(slots);
        [vertex(blocks, a), vertex(blocks, b), vertex(blocks, (start + 2).gather(slots))]
    };
    Corners { origin: a[0], edges: [snap3(b[0] - a[0]), snap3(c[0] - a[0])], normals: [a[1], b[1], c[1]] }
}

/// The position and the normal in each lane's slot.
#[inline(always)]
fn vertex<S: Isa>(blocks: &[VertexBlock], slot: Ints<S>) -> [Vectors<S>; 2] {
    let (words, first) = (bytemuck::cast_slice::<_, u32>(blocks), (slot >> 4) * 96 + (slot & 15));
    let mut parts = [Floats::splat(0.0); 6];
    for (offset, part) in (0..).step_by(16).zip(&mut parts) {
        *part = (first + offset).gather(words).as_floats();
    }
    [Vectors { x: parts[0], y: parts[1], z: parts[2] }, Vectors { x: parts[3], y: parts[4], z: parts[5] }]
}

#[inline(always)]
fn one_vertex<S: Isa>(blocks: &[VertexBlock], slot: u32) -> [Vectors<S>; 2] {
    let (position, normal) = (vertices::position(blocks, slot), vertices::normal(blocks, slot));
    [Vectors::splat(position.into()), Vectors::splat(normal.into())]
}

/// The weights in the second word of a [`crate::shading::Texel`].
#[inline(always)]
pub(super) fn weights<S: Isa>(word: Ints<S>) -> [Floats<S>; 2] {
    [(word & 0xffff).to_floats() * (1.0 / 65535.0), (word >> 16 & 0xffff).to_floats() * (1.0 / 65535.0)]
}

#[inline(always)]
pub(super) fn position<S: Isa>(corners: &Corners<S>, weights: [Floats<S>; 2]) -> Vectors<S> {
    snap3(corners.origin + corners.edges[0] * weights[0] + corners.edges[1] * weights[1])
}

/// The direction, along the surface, in which the normal map tilts the normal.
#[inline(always)]
fn across<S: Isa>(corners: &Corners<S>, smooth: Vectors<S>, tilt: Ints<S>) -> Vectors<S> {
    if (tilt >> 24).eq(0) == Mask::ALL {
        return smooth;
    }
    let (first, second) = ((tilt << 20 >> 20).to_floats(), (tilt << 8 >> 20).to_floats());
    let along = snap3(corners.edges[0] * first + corners.edges[1] * second);
    unit(along - smooth * snap(along.dot(smooth)))
}

/// The smooth normal, bent by the normal map.
#[inline(always)]
fn tilted<S: Isa>(smooth: Vectors<S>, across: Vectors<S>, tilt: Ints<S>) -> Vectors<S> {
    let is_flat = (tilt >> 24).eq(0);
    if is_flat == Mask::ALL {
        return smooth;
    }
    let root = tilt.byte(3) * (1.0 / 128.0);
    let bent = unit(smooth + across * (root * root));
    let (x, y) = (smooth.x.or_else(is_flat, bent.x), smooth.y.or_else(is_flat, bent.y));
    Vectors { x, y, z: smooth.z.or_else(is_flat, bent.z) }
}

/// -1 where the eye and the normal are on opposite sides of the triangle, and 1 elsewhere.
#[inline(always)]
fn side<S: Isa>(corners: &Corners<S>, smooth: Vectors<S>, to_eye: Vectors<S>) -> Floats<S> {
    // Scaled so that the faces of a small model are not snapped to nothing.
    let face = snap3(corners.edges[0].cross(corners.edges[1]) * Floats::splat(1024.0));
    let (normal_behind, eye_behind) = (face.dot(smooth).lt(0.0), face.dot(to_eye).lt(0.0));
    Floats::splat(-1.0).or_else(Mask(normal_behind.0 ^ eye_behind.0), 1.0)
}

/// The share of the sun that reaches a point, filtered over a square of two shadow texels a side.
#[inline(always)]
fn sunlit<S: Isa>(stage: &Stage, point: Vectors<S>) -> Floats<S> {
    let (rows, last) = (&stage.lights.shadow_rows, ((SIDE - 4) * 64) as f32);
    let x = point.dot_row(rows[0]).clamp(0.0, last).to_ints();
    let y = point.dot_row(rows[1]).clamp(0.0, last).to_ints();
    let depth = point.dot_row(rows[2]).clamp(0.0, 65535.0).to_ints();
    let (first_word, is_even) = ((y >> 6) * (SIDE / 2) as i32 + (x >> 7), (x & 64).eq(0));
    let across = [Ints::splat(64) - (x & 63), Ints::splat(64), x & 63];
    let down = [Ints::splat(64) - (y & 63), Ints::splat(64), y & 63];
    let mut lit = Ints::splat(0);
    for (row, row_weight) in (0..).zip(down) {
        let [left, right] = (first_word + row * (SIDE / 2) as i32).gather_pairs(stage.shadow);
        let taps = [
            left.or_else(is_even, left >> 16),
            (left >> 16).or_else(is_even, right),
            right.or_else(is_even, right >> 16),
        ];
        let mut row_lit = Ints::splat(0);
        for (tap, weight) in taps.into_iter().zip(across) {
            row_lit = row_lit.or_else(depth.lt(tap & 0xffff), row_lit + weight);
        }
        lit = lit + row_lit * row_weight;
    }
    lit.to_floats() * (1.0 / 16384.0)
}

/// `base`, from 0 to 1, to a whole power.
#[inline(always)]
fn power<S: Isa>(mut base: Floats<S>, mut exponent: u32) -> Floats<S> {
    let mut result = Floats::splat(1.0);
    while exponent != 0 {
        if exponent & 1 != 0 {
            result = snap(result * base);
        }
        base = snap(base * base);
        exponent >>= 1;
    }
    result
}

/// Adds one light of a colour, from the direction `to_light`.
#[inline(always)]
fn add_light<S: Isa>(
    sum: &mut Light<S>,
    finish: Finish,
    [normal, to_eye, to_light]: [Vectors<S>; 3],
    color: Vectors<S>,
) {
    let facing = snap(normal.dot(to_light)).max(0.0);
    sum.diffuse = sum.diffuse + color * facing;
    if finish.specular > 0.0 {
        let mirrored =
            snap((facing + facing) * snap(normal.dot(to_eye)) - to_light.dot(to_eye)).clamp(0.0, 1.0);
        // The highlight fades out at the terminator, where plain Phong would end it in a hard line.
        let strength = (facing * 8.0).min(1.0) * finish.specular;
        sum.specular = sum.specular + color * (power(mirrored, finish.shininess) * strength);
    }
}

/// One sRGB level, from the light and byte `channel` of the albedo.
#[inline(always)]
fn level<S: Isa>(
    stage: &Stage,
    [diffuse, specular]: [Floats<S>; 2],
    albedo: Ints<S>,
    channel: u32,
) -> Ints<S> {
    let root = albedo.byte(channel) * (1.0 / 255.0);
    let linear = (diffuse * (root * root) + specular).clamp(0.0, 1.0);
    (linear * (ENCODE_STEPS - 1) as f32 + 0.5).to_ints().gather(stage.srgb) << (8 * channel)
}

/// Sixteen points on their way through the kernel.
#[derive(Clone, Copy)]
pub(super) struct Fragments<S: Isa> {
    pub finish: Finish,
    pub corners: Corners<S>,
    pub points: Points<S>,
    point: Vectors<S>,
    to_eye: Vectors<S>,
    smooth: Vectors<S>,
    normal: Vectors<S>,
    sun_share: Floats<S>,
    light: Light<S>,
    /// The result: sRGB with red in the low byte, and the albedo's alpha in the high one.
    pub color: Ints<S>,
}

impl<S: Isa> Fragments<S> {
    /// A batch to fill in.
    #[inline(always)]
    pub fn batch() -> [Self; BATCH] {
        let (zero, word, vector) = (Floats::splat(0.0), Ints::splat(0), Vectors::splat([0.0; 3]));
        [Self {
            finish: Finish { specular: 0.0, shininess: 1, double_sided: 0 },
            corners: Corners { origin: vector, edges: [vector; 2], normals: [vector; 3] },
            points: Points { weights: [zero; 2], albedo: word, tilt: word },
            point: vector,
            to_eye: vector,
            smooth: vector,
            normal: vector,
            sun_share: zero,
            light: Light { diffuse: vector, specular: vector },
            color: word,
        }; BATCH]
    }

    #[inline(always)]
    fn interpolate(&mut self, lights: &Lights) {
        let ([second, third], [a, b, c]) = (self.points.weights, self.corners.normals);
        self.point = position(&self.corners, self.points.weights);
        self.to_eye = unit(Vectors::splat(lights.eye) - self.point);
        self.smooth = unit(a * (Floats::splat(1.0) - second - third) + b * second + c * third);
    }

    #[inline(always)]
    fn face_eye(&mut self) {
        if self.finish.double_sided != 0 {
            let side = side(&self.corners, self.smooth, self.to_eye);
            (self.smooth, self.normal) = (self.smooth * side, self.normal * side);
        }
    }

    #[inline(always)]
    fn find_sun_share(&mut self, stage: &Stage) {
        let lifted = snap3(self.point + self.smooth * Floats::splat(stage.lights.normal_offset));
        let faces_sun = self.normal.dot(Vectors::splat(stage.lights.to_sun)).gt(0.0);
        self.sun_share = if faces_sun.is_empty() { Floats::splat(0.0) } else { sunlit(stage, lifted) };
    }

    #[inline(always)]
    fn gather_light(&mut self, lights: &Lights) {
        let Self { finish, normal, to_eye, .. } = *self;
        let ambient = Vectors::splat(lights.ambient) + Vectors::splat(lights.ambient_up) * normal.y;
        let mut sum = Light { diffuse: ambient, specular: Vectors::splat([0.0; 3]) };
        if !self.sun_share.gt(0.0).is_empty() {
            let color = Vectors::splat(lights.sun) * self.sun_share;
            add_light(&mut sum, finish, [normal, to_eye, Vectors::splat(lights.to_sun)], color);
        }
        for lamp in &lights.lamps[..lights.lamp_count as usize] {
            let to_lamp = snap3(Vectors::splat(lamp.position) - self.point);
            let reach = (Floats::splat(1.0) - to_lamp.dot(to_lamp) * lamp.falloff).max(0.0);
            if !reach.gt(0.0).is_empty() {
                let color = Vectors::splat(lamp.color) * (reach * reach);
                add_light(&mut sum, finish, [normal, to_eye, unit(to_lamp)], color);
            }
        }
        self.light = sum;
    }

    #[inline(always)]
    fn encode(&mut self, stage: &Stage) {
        let (Light { diffuse, specular }, albedo) = (self.light, self.points.albedo);
        self.color = level(stage, [diffuse.x, specular.x], albedo, 0)
            | level(stage, [diffuse.y, specular.y], albedo, 1)
            | level(stage, [diffuse.z, specular.z], albedo, 2)
            | albedo >> 24 << 24;
    }
}

/// Works out each fragment's colour from its finish, corners and points.
///
/// A step is a long chain of operations that each wait for the last. Taking the whole batch through one
/// step at a time lets the processor overlap the chains.
#[inline(always)]
pub(super) fn shade<S: Isa>(stage: &Stage, batch: &mut [Fragments<S>]) {
    for fragments in &mut *batch {
        fragments.interpolate(stage.lights);
    }
    for fragments in &mut *batch {
        fragments.normal = across(&fragments.corners, fragments.smooth, fragments.points.tilt);
    }
    for fragments in &mut *batch {
        fragments.normal = tilted(fragments.smooth, fragments.normal, fragments.points.tilt);
        fragments.face_eye();
    }
    for fragments in &mut *batch {
        fragments.find_sun_share(stage);
    }
    for fragments in &mut *batch {
        fragments.gather_light(stage.lights);
    }
    for fragments in &mut *batch {
        fragments.encode(stage);
    }
}
