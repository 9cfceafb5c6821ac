//! The light that comes from every direction, from infinitely far.

use std::f32::consts::{PI, TAU};

use glam::{Vec2, Vec3};
use rayon::prelude::*;

/// A wider picture is halved. At this width a texel is a sixth of a degree.
const WIDEST: usize = 2048;
/// Brighter values are cut to this, so that sums of them stay finite.
const BRIGHTEST: f32 = 1e6;
/// The sun is what lies within this angle's cosine of the brightest texel,
const SUN_COSINE: f32 = 0.996;
/// and is more than this many times as bright as the mean.
const SUN_CONTRAST: f32 = 16.0;

/// Linear radiance by latitude and longitude, in rows from the zenith. The middle looks along -Z.
#[derive(Clone, Debug, PartialEq)]
pub struct Panorama {
    /// At least 1.
    pub width: usize,
    /// Whole rows, at least one.
    pub texels: Vec<Vec3>,
}

impl Panorama {
    /// A panorama of some rows, with values that are not finite made black.
    pub fn new(width: usize, mut texels: Vec<Vec3>) -> Self {
        for texel in &mut texels {
            *texel =
                if texel.is_finite() { texel.clamp(Vec3::ZERO, Vec3::splat(BRIGHTEST)) } else { Vec3::ZERO };
        }
        Self { width, texels }.within(WIDEST)
    }

    /// The radiance of a function of unit directions.
    pub fn from_fn(width: usize, radiance: impl Fn(Vec3) -> Vec3 + Sync) -> Self {
        let mut panorama = Self { width, texels: vec![Vec3::ZERO; width * (width / 2)] };
        let texel = |index| radiance(panorama.direction(index));
        panorama.texels = (0..panorama.texels.len()).into_par_iter().map(texel).collect();
        panorama
    }

    /// The rows.
    pub fn height(&self) -> usize {
        self.texels.len() / self.width
    }

    /// The same, halved until it is no wider than `width`.
    #[must_use]
    pub fn within(self, width: usize) -> Self {
        if self.width <= width || self.height() < 2 {
            return self;
        }
        let half = self.width / 2;
        let mean = |index: usize| {
            let first = 2 * (index / half * self.width + index % half);
            [0, 1, self.width, self.width + 1].into_iter().map(|at| 0.25 * self.texels[first + at]).sum()
        };
        Self { width: half, texels: (0..half * (self.height() / 2)).map(mean).collect() }.within(width)
    }

    /// The direction of a place in the picture's unit square.
    pub fn direction_at(place: Vec2) -> Vec3 {
        let (sine, cosine) = libm::sincosf(TAU * place.x);
        let (radius, y) = libm::sincosf(PI * place.y);
        Vec3::new(-sine * radius, y, cosine * radius)
    }

    fn direction(&self, index: usize) -> Vec3 {
        let texel = Vec2::new((index % self.width) as f32, (index / self.width) as f32) + 0.5;
        Self::direction_at(texel / Vec2::new(self.width as f32, self.height() as f32))
    }

    /// The radiance from a unit direction, read bilinearly.
    pub fn radiance(&self, direction: Vec3) -> Vec3 {
        let x = (libm::atan2f(direction.x, -direction.z) / TAU + 1.5) * self.width as f32 - 0.5;
        let y = (libm::acosf(direction.y.clamp(-1.0, 1.0)) / PI * self.height() as f32 - 0.5).max(0.0);
        let row = |y: usize| {
            let at = |x: usize| self.texels[y.min(self.height() - 1) * self.width + x % self.width];
            at(x as usize) + (at(x as usize + 1) - at(x as usize)) * x.fract()
        };
        row(y as usize) + (row(y as usize + 1) - row(y as usize)) * y.fract()
    }

    /// Takes the sun out, so that it can throw shadows. Gives the way to it, and its colour as a white
    /// surface that faces it would show. Under an even sky that is black.
    pub fn take_sun(&mut self) -> (Vec3, Vec3) {
        let width = self.width;
        let height = self.height();
        let solid_angle = |index: usize| {
            let radius = libm::sinf(PI * ((index / width) as f32 + 0.5) / height as f32);
            radius * PI * TAU / (width * height) as f32
        };
        let power = |(index, texel): (usize, &Vec3)| f64::from(texel.max_element() * solid_angle(index));
        let mean = self.texels.iter().enumerate().map(power).sum::<f64>() as f32 / (2.0 * TAU);
        let brightness = |index: &usize| self.texels[*index].max_element();
        let brightest = (0..self.texels.len()).max_by(|a, b| brightness(a).total_cmp(&brightness(b)));
        let to_sun = self.direction(brightest.unwrap_or(0));
        let mut color = Vec3::ZERO;
        for index in 0..self.texels.len() {
            let excess = (self.texels[index] - SUN_CONTRAST * mean).max(Vec3::ZERO);
            if excess != Vec3::ZERO && self.direction(index).dot(to_sun) > SUN_COSINE {
                self.texels[index] -= excess;
                color += excess * solid_angle(index) / PI;
            }
        }
        (to_sun, color)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_direction_reads_back_what_was_painted_for_it() {
        let panorama = Panorama::from_fn(256, |direction| direction + 1.0);
        for direction in [Vec3::X, Vec3::NEG_Z, Vec3::Z, Vec3::new(0.6, -0.8, 0.0)] {
            assert!(panorama.radiance(direction).abs_diff_eq(direction + 1.0, 1e-3), "{direction}");
        }
    }

    #[test]
    fn a_small_bright_disc_becomes_a_sun_of_the_same_light() {
        let towards = Vec3::new(0.6, 0.8, 0.0);
        let sky = |direction: Vec3| Vec3::splat(if direction.dot(towards) > 0.9995 { 2000.0 } else { 0.5 });
        let (to_sun, color) = Panorama::from_fn(1024, sky).take_sun();
        // The disc has 0.001 pi steradians.
        assert!(to_sun.dot(towards) > 0.999 && (color.x - 2.0).abs() < 0.1, "{to_sun} {color}");
        assert_eq!(Panorama::from_fn(64, |_| Vec3::ONE).take_sun().1, Vec3::ZERO);
    }
}
