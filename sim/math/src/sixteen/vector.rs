//! Sixteen 3D vectors. Each operation is lane arithmetic in the order written, so exact kernels may use it.

use std::ops::{Add, Mul, Sub};

use glam::Vec3;

use super::{Floats, Ints, Isa, LANES, Mask};

/// One vector in each lane.
#[derive(Clone, Copy)]
pub struct Vectors<S: Isa> {
    pub x: Floats<S>,
    pub y: Floats<S>,
    pub z: Floats<S>,
}

impl<S: Isa> Vectors<S> {
    #[inline(always)]
    pub fn splat([x, y, z]: [f32; 3]) -> Self {
        Self { x: x.into(), y: y.into(), z: z.into() }
    }

    /// Up to sixteen vectors, and zero in the other lanes.
    #[inline(always)]
    pub fn load(vectors: &[Vec3]) -> Self {
        let mut parts = [[0.0; LANES]; 3];
        let mut put = |(lane, vector): (usize, &Vec3)| {
            [parts[0][lane], parts[1][lane], parts[2][lane]] = vector.to_array()
        };
        match vectors.first_chunk::<LANES>() {
            Some(all) => all.iter().enumerate().for_each(&mut put),
            None => vectors.iter().enumerate().for_each(&mut put),
        }
        Self { x: Floats::load(&parts[0]), y: Floats::load(&parts[1]), z: Floats::load(&parts[2]) }
    }

    #[inline(always)]
    pub fn dot(self, other: Self) -> Floats<S> {
        self.x * other.x + self.y * other.y + self.z * other.z
    }

    #[inline(always)]
    pub fn cross(self, other: Self) -> Self {
        Self {
            x: self.y * other.z - self.z * other.y,
            y: self.z * other.x - self.x * other.z,
            z: self.x * other.y - self.y * other.x,
        }
    }

    /// The same number in all three components.
    #[inline(always)]
    pub fn grey(value: Floats<S>) -> Self {
        Self { x: value, y: value, z: value }
    }

    /// The three low bytes of each word.
    #[inline(always)]
    pub fn bytes(words: Ints<S>) -> Self {
        Self { x: words.byte(0), y: words.byte(1), z: words.byte(2) }
    }

    #[inline(always)]
    pub fn max_element(self) -> Floats<S> {
        self.x.max(self.y).max(self.z)
    }

    /// `self` where `mask` is set, and `other` elsewhere.
    #[inline(always)]
    pub fn or_else(self, mask: Mask, other: Self) -> Self {
        Self {
            x: self.x.or_else(mask, other.x),
            y: self.y.or_else(mask, other.y),
            z: self.z.or_else(mask, other.z),
        }
    }

    /// One row of a matrix, times each vector as a point.
    #[inline(always)]
    pub fn dot_row(self, [x, y, z, w]: [f32; 4]) -> Floats<S> {
        self.dot(Self::splat([x, y, z])) + w
    }
}

impl<S: Isa> Add for Vectors<S> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { x: self.x + other.x, y: self.y + other.y, z: self.z + other.z }
    }
}

impl<S: Isa> Sub for Vectors<S> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { x: self.x - other.x, y: self.y - other.y, z: self.z - other.z }
    }
}

impl<S: Isa> Mul<Floats<S>> for Vectors<S> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, scale: Floats<S>) -> Self {
        Self { x: self.x * scale, y: self.y * scale, z: self.z * scale }
    }
}

/// Component by component.
impl<S: Isa> Mul for Vectors<S> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self { x: self.x * other.x, y: self.y * other.y, z: self.z * other.z }
    }
}
