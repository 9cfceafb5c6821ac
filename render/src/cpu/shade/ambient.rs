//! Light from all round, as [`crate::environment`] has prepared it.

use farshade_assets::rig::TINY;

use super::exact::{reciprocal, snap3, within};
use super::{DIELECTRIC, Fragments, ShadingInputs};
use crate::environment::{LEVELS, REFLECTANCE_SIDE, SIDES, WORDS};
use crate::shading::Lights;
use crate::simd::{Floats, Ints, Isa, Mask, Vectors};

impl<S: Isa> Fragments<S> {
    /// What a white surface would show.
    #[inline(always)]
    pub(super) fn irradiance(&self, lights: &Lights) -> Vectors<S> {
        let Vectors { x, y, z } = self.normal;
        let terms = [y, x, z, x * y, y * z, z * x, x * x - z * z, (y * y) * 3.0 - 1.0];
        let mut sum = vector(lights.irradiance[0]);
        for (term, &factors) in terms.into_iter().zip(&lights.irradiance[1..]) {
            sum = sum + vector(factors) * term;
        }
        within(sum, 0.0, f32::MAX) * self.share(2)
    }

    /// Adds the reflection of the surroundings, and takes as much from the diffuse light.
    #[inline(always)]
    pub(super) fn add_reflection(&mut self, stage: &ShadingInputs) {
        let one = Floats::splat(1.0);
        let metallic = self.share(0);
        let [scale, bias] = reflectance(stage.environments, self.share(1), self.seen());
        // What leaves after more than one bounce (Turquin, "Practical multiple scattering compensation").
        let lost = reciprocal(scale + bias) - 1.0;
        let dielectric = (scale * DIELECTRIC + bias) * (lost * DIELECTRIC + 1.0);
        let metal = (self.base * scale + Vectors::grey(bias)) * (self.base * lost + Vectors::grey(one));
        let reflected = metal * metallic + Vectors::grey(dielectric * (one - metallic));
        let mirrored = self.normal * (self.seen() + self.seen()) - self.to_eye;
        let (map, way) = through_probes(
            &stage.lights,
            self.point,
            snap3(mirrored + (self.normal - mirrored) * self.spread),
        );
        self.specular = (radiance(stage.environments, map, way, self.share(1)) * reflected) * self.share(2);
        self.entering = one - dielectric;
        self.diffuse = self.diffuse * self.entering;
    }
}

#[inline(always)]
fn vector<S: Isa>([x, y, z, _]: [f32; 4]) -> Vectors<S> {
    Vectors::splat([x, y, z])
}

/// The first of two neighbours in a row of `side`, and the share of the second, for a place from 0 to 1.
#[inline(always)]
fn between<S: Isa>(place: Floats<S>, side: Floats<S>) -> (Ints<S>, Floats<S>) {
    let at = place.clamp(0.0, 1.0) * (side - 1.0);
    let first = at.min(side - 2.0).to_ints();
    (first, at - first.to_floats())
}

#[inline(always)]
fn reflectance<S: Isa>(words: &[u32], roughness: Floats<S>, cosine: Floats<S>) -> [Floats<S>; 2] {
    let side = Floats::splat(REFLECTANCE_SIDE as f32);
    let one = Floats::splat(1.0);
    let (column, right) = between(cosine, side);
    let (row, lower) = between(roughness, side);
    let mut sums = [Floats::splat(0.0); 2];
    for (row, weight) in [(row, one - lower), (row + 1, lower)] {
        let [a, b] = (row * REFLECTANCE_SIDE as i32 + column).gather_pairs(words);
        for (sum, shift) in sums.iter_mut().zip([0, 16]) {
            let a = (a >> shift & 0xffff).to_floats();
            let b = (b >> shift & 0xffff).to_floats();
            *sum = *sum + (a + (b - a) * right) * weight;
        }
    }
    [sums[0] * (1.0 / 65535.0), sums[1] * (1.0 / 65535.0)]
}

/// The first word of the environment that each point reflects, and where in it a ray lands.
#[inline(always)]
fn through_probes<S: Isa>(lights: &Lights, point: Vectors<S>, ray: Vectors<S>) -> (Ints<S>, Vectors<S>) {
    let first = (REFLECTANCE_SIDE * REFLECTANCE_SIDE) as i32;
    let mut map = Ints::splat(first);
    let mut way = ray;
    for (number, &[position, least, greatest]) in (1..).zip(&lights.probes[..lights.probe_count as usize]) {
        let above = snap3(point - vector(least));
        let below = snap3(vector(greatest) - point);
        // The nearest wall is at `distance / speed` along the ray.
        let mut distance = Floats::splat(1.0);
        let mut speed = Floats::splat(0.0);
        let mut is_inside = Mask::ALL;
        for [above, below, along] in
            [[above.x, below.x, ray.x], [above.y, below.y, ray.y], [above.z, below.z, ray.z]]
        {
            let to_wall = above.or_else(along.lt(0.0), below);
            let is_nearer = (to_wall * speed).lt(distance * along.abs());
            distance = to_wall.or_else(is_nearer, distance);
            speed = along.abs().or_else(is_nearer, speed);
            is_inside = is_inside & !above.lt(0.0) & !below.lt(0.0);
        }
        way = snap3(snap3(point - vector(position)) * speed + ray * distance).or_else(is_inside, way);
        map = Ints::splat(first + number * WORDS as i32).or_else(is_inside, map);
    }
    (map, way)
}

/// From the two maps nearest in roughness. The way may have any length.
#[inline(always)]
fn radiance<S: Isa>(words: &[u32], map: Ints<S>, way: Vectors<S>, roughness: Floats<S>) -> Vectors<S> {
    let half = Floats::splat(0.5);
    let one = Floats::splat(1.0);
    let scale = reciprocal((way.x.abs() + way.y.abs() + way.z.abs()).max(TINY)) * 0.5;
    let x = way.x.abs() * scale;
    let z = way.z.abs() * scale;
    let is_below = way.y.lt(0.0);
    let (x, z) = ((half - z).or_else(is_below, x), (half - x).or_else(is_below, z));
    let u = (half - x).or_else(way.x.lt(0.0), half + x);
    let v = (half - z).or_else(way.z.lt(0.0), half + z);
    let (level, rougher) = between(roughness, Floats::splat(SIDES.len() as f32));
    let [first, side, next_first, next_side] = level.rows(&*LEVELS);
    let mut sum = Vectors::splat([0.0; 3]);
    for (first, side, weight) in [(first, side, one - rougher), (next_first, next_side, rougher)] {
        if weight.gt(0.0).is_empty() {
            continue;
        }
        let (column, right) = between(u, side);
        let (row, lower) = between(v, side);
        let start = map + first.to_ints() + row * side.to_ints() + column;
        for (start, weight) in [(start, weight * (one - lower)), (start + side.to_ints(), weight * lower)] {
            let [a, b] = start.gather_pairs(words);
            sum = (sum + unpacked(a, weight * (one - right))) + unpacked(b, weight * right);
        }
    }
    sum
}

#[inline(always)]
fn unpacked<S: Isa>(word: Ints<S>, weight: Floats<S>) -> Vectors<S> {
    let step = (((word >> 27 & 31) + 103) << 23).as_floats();
    Vectors {
        x: (word & 511).to_floats(),
        y: (word >> 9 & 511).to_floats(),
        z: (word >> 18 & 511).to_floats(),
    } * (step * weight)
}
