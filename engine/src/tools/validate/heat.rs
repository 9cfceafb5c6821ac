//! Draws where on a model the differences lie.

use farshade_render::picture::Picture;
use glam::{Mat3, Vec2, Vec3, Vec3Swizzles};

use super::tolerance::{BUCKETS, Distance};
use crate::shared::pictures;

const SIDE: u32 = 480;
const BACKGROUND: [u8; 4] = [36, 36, 42, 255];

/// One for each of [`BUCKETS`]: grey for equal, then from blue through yellow to red.
const COLORS: [[u8; 3]; BUCKETS.len()] = [
    [150, 150, 150],
    [130, 110, 220],
    [50, 110, 255],
    [0, 190, 235],
    [40, 210, 120],
    [190, 230, 40],
    [255, 210, 0],
    [255, 130, 0],
    [255, 30, 30],
    [255, 60, 255],
];

/// Up to this many differing vertices are also drawn as dots, which show through the surface.
const MOST_DOTS: usize = 1000;

/// Bounds the time that a soup of large triangles takes.
const MOST_PIXEL_TESTS: usize = 50_000_000;

/// A posed mesh, and how far each of its vertices is from the reference.
pub struct HeatMap<'a> {
    pub positions: Vec<Vec3>,
    /// With none, the vertices are drawn as points.
    pub triangles: &'a [[u32; 3]],
    pub distances: Vec<Distance>,
    /// The vertex to draw a ring round.
    pub marked: Option<usize>,
}

impl HeatMap<'_> {
    /// Three orthographic views and a legend.
    pub fn draw(&self) -> Picture {
        // Rows are right, down and towards the eye.
        let view = |rows: [Vec3; 3]| self.view(Mat3::from_cols(rows[0], rows[1], rows[2]).transpose());
        let front = view([Vec3::X, Vec3::NEG_Y, Vec3::Z]);
        let side = view([Vec3::NEG_Z, Vec3::NEG_Y, Vec3::X]);
        let above = view([Vec3::X, Vec3::Z, Vec3::Y]);
        let legend = self.legend();
        let panels =
            [("from +Z", &front), ("from +X", &side), ("from +Y", &above), ("vertices by ULP", &legend)];
        pictures::sheet(&panels, 2)
    }

    fn view(&self, rotation: Mat3) -> Picture {
        let finite = || self.positions.iter().copied().filter(|position| position.is_finite());
        let low = finite().reduce(Vec3::min).unwrap_or_default();
        let high = finite().reduce(Vec3::max).unwrap_or_default();
        let scale = 0.92 * SIDE as f32 / (high - low).max_element().max(1e-30);
        let place =
            |&position: &Vec3| rotation * ((position - low.midpoint(high)) * scale) + 0.5 * SIDE as f32;
        let points: Vec<_> = self.positions.iter().map(place).collect();

        let mut canvas = HeatCanvas::new();
        for triangle in self.triangles {
            let corners = triangle.map(|vertex| vertex as usize);
            canvas.fill(corners.map(|i| points[i]), corners.map(|i| COLORS[self.distances[i].bucket()]));
        }
        let mut dots: Vec<_> = self.distances.iter().zip(&points).collect();
        let few = dots.iter().filter(|&&(&distance, _)| distance != Distance::Equal).count() <= MOST_DOTS;
        dots.sort_by_key(|&(&distance, _)| distance);
        for (&distance, point) in dots {
            if few && distance != Distance::Equal {
                canvas.disc(point.xy(), 0.0..2.5, COLORS[distance.bucket()]);
            } else if self.triangles.is_empty() {
                canvas.disc(point.xy(), 0.0..1.0, COLORS[distance.bucket()]);
            }
        }
        if let Some(vertex) = self.marked {
            canvas.disc(points[vertex].xy(), 9.0..11.0, [255; 3]);
        }
        canvas.picture
    }

    fn legend(&self) -> Picture {
        let mut counts = [0; BUCKETS.len()];
        self.distances.iter().for_each(|distance| counts[distance.bucket()] += 1);
        let mut canvas = HeatCanvas::new();
        for (bucket, top) in (0..BUCKETS.len()).zip((40..).step_by(36)) {
            canvas.disc(Vec2::new(44.0, top as f32 + 8.0), 0.0..12.0, COLORS[bucket]);
            let line = format!("{:<10}{:>10}", BUCKETS[bucket].0, counts[bucket]);
            pictures::write_text(&mut canvas.picture, &line, [76, top], 2);
        }
        if self.marked.is_some() {
            canvas.disc(Vec2::new(44.0, 428.0), 9.0..11.0, [255; 3]);
            pictures::write_text(&mut canvas.picture, "first divergence", [76, 420], 2);
        }
        canvas.picture
    }
}

struct HeatCanvas {
    picture: Picture,
    depths: Vec<f32>,
    pixel_tests: usize,
}

impl HeatCanvas {
    fn new() -> Self {
        let depths = vec![f32::NEG_INFINITY; (SIDE * SIDE) as usize];
        Self { picture: Picture::filled(SIDE, SIDE, BACKGROUND), depths, pixel_tests: 0 }
    }

    /// The index and centre of each pixel in a box.
    fn pixels(low: Vec2, high: Vec2) -> impl Iterator<Item = (usize, Vec2)> {
        let span = |low: f32, high: f32| low as u32..(high.ceil() as u32).min(SIDE);
        span(low.y, high.y).flat_map(move |y| {
            span(low.x, high.x).map(move |x| ((y * SIDE + x) as usize, Vec2::new(x as f32, y as f32) + 0.5))
        })
    }

    /// Each pixel takes the colour of its nearest corner, as a blend of two would look like a third.
    fn fill(&mut self, [a, b, c]: [Vec3; 3], colors: [[u8; 3]; 3]) {
        let normal = (b - a).cross(c - a);
        if !normal.z.is_normal() || self.pixel_tests > MOST_PIXEL_TESTS {
            return;
        }
        let light = 0.45 + 0.55 * normal.normalize().z.abs();
        for (pixel, centre) in Self::pixels(a.min(b).min(c).xy(), a.max(b).max(c).xy()) {
            self.pixel_tests += 1;
            let share = |p: Vec3, q: Vec3| (p.xy() - centre).perp_dot(q.xy() - centre) / normal.z;
            let shares = Vec3::new(share(b, c), share(c, a), share(a, b));
            let depth = shares.dot(Vec3::new(a.z, b.z, c.z));
            if shares.min_element() >= 0.0 && depth > self.depths[pixel] {
                let [r, g, b] =
                    colors[shares.max_position()].map(|channel| (f32::from(channel) * light + 0.5) as u8);
                self.picture.pixels[pixel] = [r, g, b, 255];
                self.depths[pixel] = depth;
            }
        }
    }

    fn disc(&mut self, at: Vec2, radii: std::ops::Range<f32>, [r, g, b]: [u8; 3]) {
        for (pixel, centre) in Self::pixels(at - radii.end, at + radii.end) {
            if radii.contains(&centre.distance(at)) {
                self.picture.pixels[pixel] = [r, g, b, 255];
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wrong_vertex_colours_its_corner_and_wild_ones_do_no_harm() {
        let map = HeatMap {
            positions: vec![Vec3::ZERO, Vec3::X, Vec3::Y, Vec3::NAN, Vec3::INFINITY],
            triangles: &[[0, 1, 2], [0, 3, 4]],
            distances: [0, 8, 0, 9, 9].map(|bucket| BUCKETS[bucket].1).to_vec(),
            marked: Some(3),
        };
        let picture = map.view(Mat3::IDENTITY);
        let at = |x: usize, y: usize| picture.pixels[y * SIDE as usize + x];
        assert_eq!(
            [at(400, 40), at(40, 40), at(400, 400)],
            [[255, 30, 30, 255], [150, 150, 150, 255], BACKGROUND]
        );
    }
}
