//! What encloses a model and its clips.

use glam::{Affine3A, Vec3};

/// What encloses a model, in model space.
#[derive(Clone, Debug)]
pub struct ModelBounds {
    /// The rest pose, exactly.
    pub rest: Aabb,
    /// The rest pose and every clip.
    pub animated: Aabb,
    /// One for each clip.
    pub clips: Vec<ClipBounds>,
    /// No vertex gets farther from the origin than this, however the clips are faded or masked.
    pub reach: f32,
}

/// What encloses one clip, and how lively it is.
#[derive(Clone, Copy, Debug)]
pub struct ClipBounds {
    /// Every pose of the clip.
    pub aabb: Aabb,
    /// The highest speed of a vertex, in model units a second.
    pub speed: f32,
    /// How far a vertex strays from the cubic through its samples, when those are [`Self::span`] apart, or
    /// two or four times that. The clip counts as a loop, so a jump at its end shows here.
    pub strays: [f32; 3],
    /// In seconds.
    pub span: f32,
}

impl ClipBounds {
    /// How far a vertex strays from the cubic through samples that are so many seconds apart.
    pub fn stray(&self, span: f32) -> f32 {
        if span == 0.0 || self.speed == 0.0 {
            return 0.0;
        }
        let octaves = libm::log2f(span / self.span).max(0.0);
        // The slack keeps a span that was measured from being rounded out of the range.
        let below = ((octaves - 1e-3) as usize).min(self.strays.len());
        let Some(&[near, far]) = self.strays.get(below..below + 2) else { return f32::INFINITY };
        let share = (octaves - below as f32).min(1.0);
        libm::powf(near, 1.0 - share) * libm::powf(far, share)
    }
}

/// An axis-aligned box.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Aabb {
    /// The lowest corner.
    pub min: Vec3,
    /// The highest corner.
    pub max: Vec3,
}

impl Aabb {
    /// The box round some points, or round the origin if there are none.
    pub fn around(points: impl IntoIterator<Item = Vec3>) -> Self {
        let boxes = points.into_iter().map(|point| Self { min: point, max: point });
        boxes.reduce(Self::union).unwrap_or(Self { min: Vec3::ZERO, max: Vec3::ZERO })
    }

    /// The box round both.
    #[inline]
    #[must_use]
    pub fn union(self, other: Self) -> Self {
        Self { min: self.min.min(other.min), max: self.max.max(other.max) }
    }

    /// The same box with a margin on every side.
    #[must_use]
    pub fn grown(self, margin: f32) -> Self {
        Self { min: self.min - margin, max: self.max + margin }
    }

    /// The box round this one once it is transformed.
    #[must_use]
    pub fn transformed(self, transform: &Affine3A) -> Self {
        let center = transform.transform_point3(self.center());
        let half = transform.matrix3.abs() * (0.5 * self.size());
        Self { min: center - half, max: center + half }
    }

    /// All eight.
    pub fn corners(self) -> impl Iterator<Item = Vec3> {
        (0..8).map(move |corner| {
            Vec3::select([1, 2, 4].map(|bit| corner & bit != 0).into(), self.max, self.min)
        })
    }

    /// The middle.
    pub fn center(&self) -> Vec3 {
        0.5 * (self.min + self.max)
    }

    /// The lengths of the sides.
    pub fn size(&self) -> Vec3 {
        self.max - self.min
    }

    /// Half the diagonal.
    pub fn radius(&self) -> f32 {
        0.5 * self.size().length()
    }

    /// How far a point is from the box. Zero inside it.
    pub fn distance(&self, point: Vec3) -> f32 {
        point.distance(point.max(self.min).min(self.max))
    }
}
