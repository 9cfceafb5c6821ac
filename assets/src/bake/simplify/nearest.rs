//! Finds the nearest place on a mesh, counting where a point rests and, if need be, how it moves.
//!
//! By rest position alone, a point on an arm could find its nearest place on the chest beside it, and be
//! left behind when the arm is raised.

use glam::{Vec2, Vec3, Vec3A};

/// The number of poses that meshes are compared in while they are being made.
pub(super) const POSES: usize = 8;

/// A point in each of those poses. The first is the rest pose.
pub(super) type PosedPoint = [Vec3A; POSES];

const LEAF: usize = 4;

/// A place on a triangle.
#[derive(Clone, Copy)]
pub(super) struct Anchor {
    /// The triangle's number, in the order given.
    pub triangle: u32,
    /// Its corners.
    pub points: [u32; 3],
    /// The barycentric shares of the second and third.
    pub shares: Vec2,
}

impl Anchor {
    /// The place, given where each point is.
    pub fn position(&self, point: impl Fn(u32) -> Vec3) -> Vec3 {
        let [a, b, c] = self.points.map(point);
        a + (b - a) * self.shares.x + (c - a) * self.shares.y
    }
}

/// A triangle's number, and its box.
type Leaf = (u32, [Vec3A; 2]);

/// A bounding volume hierarchy over rest positions, whose distances are lower bounds.
pub(super) struct Nearest<'a> {
    tracks: &'a [PosedPoint],
    /// The joint that moves each point most.
    joints: &'a [u32],
    triangles: Vec<[u32; 3]>,
    /// The number that each of those was given with.
    numbers: Vec<u32>,
    /// A binary heap: node `n` has children `2n` and `2n + 1`, which halve its run of the triangles.
    boxes: Vec<[Vec3A; 2]>,
}

/// A point to find a place for.
struct Query<'a> {
    track: &'a PosedPoint,
    joint: u32,
    /// The squared distance by which a triangle on other joints must be nearer to be preferred.
    loyalty: f32,
}

/// The best so far of a search.
#[derive(Clone, Copy)]
struct NearestSoFar {
    triangle: usize,
    shares: Vec2,
    squared: f32,
}

impl<'a> Nearest<'a> {
    /// There must be at least one triangle.
    pub fn new(tracks: &'a [PosedPoint], joints: &'a [u32], triangles: &[[u32; 3]]) -> Self {
        let boxes = vec![[Vec3A::ZERO; 2]; 2 * triangles.len().div_ceil(LEAF).next_power_of_two()];
        let leaf = |(number, triangle): (u32, &[u32; 3])| {
            let [a, b, c] = triangle.map(|point| tracks[point as usize][0]);
            (number, [a.min(b).min(c), a.max(b).max(c)])
        };
        let mut sorted: Vec<Leaf> = (0..).zip(triangles).map(leaf).collect();
        let mut tree = Self { tracks, joints, triangles: Vec::new(), numbers: Vec::new(), boxes };
        tree.build(1, &mut sorted);
        tree.numbers = sorted.into_iter().map(|(number, _)| number).collect();
        tree.triangles = tree.numbers.iter().map(|&number| triangles[number as usize]).collect();
        tree
    }

    /// Each point's anchor, and the farthest that the two get apart. It is quickest when neighbours come
    /// together. The slower search over all poses is made only for a point that strays past `tolerance`.
    pub fn anchors(
        &self,
        points: impl Iterator<Item = u32>,
        tolerance: f32,
    ) -> impl Iterator<Item = (Anchor, f32)> {
        points.scan(0, move |guess, point| {
            let query @ Query { track, .. } = self.query(point, 0.0);
            let found = self.find::<1>(&query, *guess);
            *guess = found.triangle;
            let at_rest = self.anchor(track, found);
            if at_rest.1 <= tolerance.max(1.1 * found.squared.sqrt()) {
                return Some(at_rest);
            }
            let moving = self.anchor(track, self.find::<POSES>(&query, found.triangle));
            Some(if moving.1 < at_rest.1 { moving } else { at_rest })
        })
    }

    /// A point's anchor on a triangle that its own joint moves, if one is within about `reach`.
    pub fn anchor_on_kin(&self, point: u32, reach: f32) -> Anchor {
        let query = self.query(point, reach * reach);
        self.anchor(query.track, self.find::<1>(&query, 0)).0
    }

    fn query(&self, point: u32, loyalty: f32) -> Query<'a> {
        Query { track: &self.tracks[point as usize], joint: self.joints[point as usize], loyalty }
    }

    fn anchor(
        &self,
        track: &PosedPoint,
        NearestSoFar { triangle, shares, .. }: NearestSoFar,
    ) -> (Anchor, f32) {
        let points = self.triangles[triangle];
        let [a, b, c] = points.map(|point| &self.tracks[point as usize]);
        let gap = |pose: usize| {
            a[pose] + (b[pose] - a[pose]) * shares.x + (c[pose] - a[pose]) * shares.y - track[pose]
        };
        (
            Anchor { triangle: self.numbers[triangle], points, shares },
            (0..POSES).map(|pose| gap(pose).length_squared()).fold(0.0, f32::max).sqrt(),
        )
    }

    /// The least sum of squared distances over the first `N` poses.
    fn find<const N: usize>(&self, query: &Query, guess: usize) -> NearestSoFar {
        let mut found = self.on_triangle::<N>(guess, query);
        self.search::<N>(1, 0..self.triangles.len(), query, &mut found);
        found
    }

    fn build(&mut self, node: usize, triangles: &mut [Leaf]) {
        let union = |a: [Vec3A; 2], b: [Vec3A; 2]| [a[0].min(b[0]), a[1].max(b[1])];
        let [min, max] = triangles.iter().map(|triangle| triangle.1).fold([Vec3A::MAX, Vec3A::MIN], union);
        self.boxes[node] = [min, max];
        if triangles.len() > LEAF {
            let axis = (max - min).max_position();
            let middle = triangles.len() / 2;
            let key = |aabb: &[Vec3A; 2]| aabb[0][axis] + aabb[1][axis];
            triangles
                .select_nth_unstable_by(middle, |a, b| key(&a.1).total_cmp(&key(&b.1)).then(a.0.cmp(&b.0)));
            let (low, high) = triangles.split_at_mut(middle);
            self.build(2 * node, low);
            self.build(2 * node + 1, high);
        } else {
            // Ties go to the first triangle found, which must not depend on how the selection shuffled.
            triangles.sort_unstable_by_key(|triangle| triangle.0);
        }
    }

    fn search<const N: usize>(
        &self,
        node: usize,
        run: std::ops::Range<usize>,
        query: &Query,
        found: &mut NearestSoFar,
    ) {
        if run.len() <= LEAF {
            for candidate in run.map(|triangle| self.on_triangle::<N>(triangle, query)) {
                if candidate.squared < found.squared {
                    *found = candidate;
                }
            }
            return;
        }
        let gap = |node: usize| {
            query.track[0].distance_squared(query.track[0].max(self.boxes[node][0]).min(self.boxes[node][1]))
        };
        let middle = run.start + run.len() / 2;
        let mut children = [
            (gap(2 * node), 2 * node, run.start..middle),
            (gap(2 * node + 1), 2 * node + 1, middle..run.end),
        ];
        if children[1].0 < children[0].0 {
            children.swap(0, 1);
        }
        for (gap, child, run) in children {
            if gap < found.squared {
                self.search::<N>(child, run, query, found);
            }
        }
    }

    fn on_triangle<const N: usize>(&self, triangle: usize, query: &Query) -> NearestSoFar {
        let [a, b, c] = self.triangles[triangle].map(|point| &self.tracks[point as usize]);
        let from_a = |to: &PosedPoint| -> [Vec3A; N] { std::array::from_fn(|pose| to[pose] - a[pose]) };
        let dot = |x: &[Vec3A; N], y: &[Vec3A; N]| {
            (1..N).fold(x[0] * y[0], |sum, pose| sum + x[pose] * y[pose]).element_sum()
        };
        let (u, v, p) = (from_a(b), from_a(c), from_a(query.track));
        let uu = dot(&u, &u);
        let uv = dot(&u, &v);
        let vv = dot(&v, &v);
        let up = dot(&u, &p);
        let vp = dot(&v, &p);
        let is_kin =
            || self.triangles[triangle].iter().any(|&point| self.joints[point as usize] == query.joint);
        let penalty = if query.loyalty == 0.0 || is_kin() { 0.0 } else { query.loyalty };
        let found = |shares: Vec2| {
            let gap = std::array::from_fn(|pose| p[pose] - u[pose] * shares.x - v[pose] * shares.y);
            NearestSoFar { triangle, shares, squared: dot(&gap, &gap) + penalty }
        };
        let inside = Vec2::new(vv * up - uv * vp, uu * vp - uv * up) / (uu * vv - uv * uv);
        if inside.x >= 0.0 && inside.y >= 0.0 && inside.x + inside.y <= 1.0 {
            return found(inside);
        }
        let share =
            |along: f32, length: f32| if length > 0.0 { (along / length).clamp(0.0, 1.0) } else { 0.0 };
        let far = share(vp - up + uu - uv, uu - 2.0 * uv + vv);
        let edges = [Vec2::new(share(up, uu), 0.0), Vec2::new(0.0, share(vp, vv)), Vec2::new(1.0 - far, far)];
        let [first, second, third] = edges.map(found);
        let nearer = |a: NearestSoFar, b: NearestSoFar| if b.squared < a.squared { b } else { a };
        nearer(nearer(first, second), third)
    }
}
