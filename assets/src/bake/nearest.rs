//! Finds the nearest place on a mesh, counting both where a point rests and how it moves.
//!
//! By rest position alone, a point on an arm could find its nearest place on the chest beside it, and be
//! left behind when the arm is raised.

use glam::{Vec2, Vec3A};

use crate::baked::Anchor;

/// A rest position and two sums of motion, as one point in nine dimensions.
pub(super) type Place = [Vec3A; 3];

const LEAF: usize = 4;

/// A bounding volume hierarchy over rest positions, whose distances are lower bounds.
pub(super) struct Nearest {
    places: Vec<Place>,
    triangles: Vec<[u32; 3]>,
    /// A binary heap: node `n` has children `2n` and `2n + 1`, which halve its run of the triangles.
    boxes: Vec<[Vec3A; 2]>,
}

/// The best so far of a search. A nearby earlier answer is a good first guess at the next.
#[derive(Clone, Copy, Default)]
struct Found {
    triangle: usize,
    shares: Vec2,
    squared: f32,
}

impl Nearest {
    /// There must be at least one triangle.
    pub fn new(places: Vec<Place>, triangles: Vec<[u32; 3]>) -> Self {
        let boxes = vec![[Vec3A::ZERO; 2]; 2 * triangles.len().div_ceil(LEAF).next_power_of_two()];
        let mut sorted: Vec<([u32; 3], [Vec3A; 2])> = (triangles.into_iter())
            .map(|triangle| {
                let [a, b, c] = triangle.map(|point| places[point as usize][0]);
                (triangle, [a.min(b).min(c), a.max(b).max(c)])
            })
            .collect();
        let mut tree = Self { places, triangles: Vec::new(), boxes };
        tree.build(1, &mut sorted);
        tree.triangles = sorted.into_iter().map(|(triangle, _)| triangle).collect();
        tree
    }

    /// The anchor of each place. It is quickest when neighbours come together.
    pub fn anchors(&self, places: impl Iterator<Item = Place>) -> impl Iterator<Item = Anchor> {
        places.scan(Found::default(), |found, place| {
            *found = self.on_triangle(found.triangle, &place);
            self.search(1, 0..self.triangles.len(), &place, found);
            Some(Anchor { points: self.triangles[found.triangle], shares: found.shares })
        })
    }

    fn build(&mut self, node: usize, triangles: &mut [([u32; 3], [Vec3A; 2])]) {
        let union = |a: [Vec3A; 2], b: [Vec3A; 2]| [a[0].min(b[0]), a[1].max(b[1])];
        let [min, max] = triangles.iter().map(|triangle| triangle.1).fold([Vec3A::MAX, Vec3A::MIN], union);
        self.boxes[node] = [min, max];
        if triangles.len() > LEAF {
            let (axis, middle) = ((max - min).max_position(), triangles.len() / 2);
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

    fn search(&self, node: usize, run: std::ops::Range<usize>, place: &Place, found: &mut Found) {
        if run.len() <= LEAF {
            for candidate in run.map(|triangle| self.on_triangle(triangle, place)) {
                if candidate.squared < found.squared {
                    *found = candidate;
                }
            }
            return;
        }
        let gap = |node: usize| {
            place[0].distance_squared(place[0].max(self.boxes[node][0]).min(self.boxes[node][1]))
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
                self.search(child, run, place, found);
            }
        }
    }

    fn on_triangle(&self, triangle: usize, place: &Place) -> Found {
        let [a, b, c] = self.triangles[triangle].map(|point| &self.places[point as usize]);
        let from_a = |to: &Place| [to[0] - a[0], to[1] - a[1], to[2] - a[2]];
        let dot = |x: &Place, y: &Place| (x[0] * y[0] + x[1] * y[1] + x[2] * y[2]).element_sum();
        let (u, v, p) = (from_a(b), from_a(c), from_a(place));
        let (uu, uv, vv, up, vp) = (dot(&u, &u), dot(&u, &v), dot(&v, &v), dot(&u, &p), dot(&v, &p));
        let found = |shares: Vec2| {
            let gap = [0, 1, 2].map(|part| p[part] - u[part] * shares.x - v[part] * shares.y);
            Found { triangle, shares, squared: dot(&gap, &gap) }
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
        let nearer = |a: Found, b: Found| if b.squared < a.squared { b } else { a };
        nearer(nearer(first, second), third)
    }
}
