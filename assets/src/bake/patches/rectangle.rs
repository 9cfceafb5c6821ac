//! The smallest rectangle round some points.

use glam::Vec2;

/// A rectangle at any angle.
#[derive(Clone, Copy)]
pub(super) struct Rectangle {
    /// The unit vector along its first side.
    axis: Vec2,
    /// Its lowest corner, in its own frame.
    min: Vec2,
    pub size: Vec2,
}

impl Rectangle {
    /// One side of the smallest rectangle lies along the convex hull, so only those angles are tried.
    pub fn around(points: Vec<Vec2>) -> Self {
        let hull = convex_hull(points);
        let along = |axis: Vec2| {
            let turned = hull.iter().map(|&point| Vec2::new(axis.dot(point), axis.perp_dot(point)));
            let (min, max) = turned.fold((Vec2::MAX, Vec2::MIN), |(min, max), p| (min.min(p), max.max(p)));
            Self { axis, min, size: (max - min).max(Vec2::splat(f32::MIN_POSITIVE)) }
        };
        let axes = hull.windows(2).filter_map(|edge| (edge[1] - edge[0]).try_normalize());
        let smaller = |best: Self, next: Self| if next.area() < best.area() { next } else { best };
        axes.map(along).fold(along(Vec2::X), smaller)
    }

    pub fn area(&self) -> f32 {
        self.size.element_product()
    }

    /// A point as distances along the sides from the lowest corner.
    pub fn local(&self, point: Vec2) -> Vec2 {
        Vec2::new(self.axis.dot(point), self.axis.perp_dot(point)) - self.min
    }
}

/// Andrew's monotone chain. The first corner comes again at the end.
fn convex_hull(mut points: Vec<Vec2>) -> Vec<Vec2> {
    points.sort_unstable_by(|a, b| a.x.total_cmp(&b.x).then(a.y.total_cmp(&b.y)));
    points.dedup();
    let mut hull: Vec<Vec2> = Vec::new();
    let mut floor = 1;
    for (index, &point) in points.iter().chain(points.iter().rev().skip(1)).enumerate() {
        if index == points.len() {
            floor = hull.len();
        }
        while let [.., a, b] = hull[..]
            && hull.len() > floor
            && (b - a).perp_dot(point - a) <= 0.0
        {
            hull.pop();
        }
        hull.push(point);
    }
    hull
}
