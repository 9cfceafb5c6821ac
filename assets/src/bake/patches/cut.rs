//! Cuts charts into patches that are small enough and fill their rectangles.

use glam::Vec2;

use super::rectangle::Rectangle;
use super::surface::RestMesh;

/// What a patch costs, and how large it may be.
#[derive(Clone, Copy)]
pub(super) struct PatchCosts {
    /// A cut must save this much empty area to be worth another patch.
    pub overhead: f32,
    /// A patch with a longer side is cut, unless it has no more than `few_faces`.
    pub longest_side: f32,
    pub few_faces: usize,
}

pub(super) struct Cutter<'a> {
    surface: &'a RestMesh,
    corners: &'a [[Vec2; 3]],
    tariff: PatchCosts,
    /// Scratch space for flood fills: a number for each face, and the last number given out.
    marks: Vec<u32>,
    last_mark: u32,
}

impl<'a> Cutter<'a> {
    pub fn new(surface: &'a RestMesh, corners: &'a [[Vec2; 3]], tariff: PatchCosts) -> Self {
        Self { surface, corners, tariff, marks: vec![0; corners.len()], last_mark: 0 }
    }

    /// Appends the patches of one chart, with neighbours in the plane near each other in the list.
    pub fn cut(&mut self, chart: Vec<u32>, patches: &mut Vec<(Vec<u32>, Rectangle)>) {
        let mut pieces = vec![self.framed(chart)];
        while let Some((faces, rectangle)) = pieces.pop() {
            let oversized = rectangle.size.max_element() > self.tariff.longest_side
                && faces.len() > self.tariff.few_faces;
            let wasteful = rectangle.area() - self.area(&faces) > self.tariff.overhead;
            if faces.len() > 1 && (oversized || wasteful) {
                let halves = self.halve(&faces, &rectangle, oversized).map(|half| self.framed(half));
                if oversized
                    || halves[0].1.area() + halves[1].1.area() + self.tariff.overhead < rectangle.area()
                {
                    pieces.extend(halves);
                    continue;
                }
            }
            patches.push((faces, rectangle));
        }
    }

    fn framed(&self, faces: Vec<u32>) -> (Vec<u32>, Rectangle) {
        let rectangle =
            Rectangle::around(faces.iter().flat_map(|&face| self.corners[face as usize]).collect());
        (faces, rectangle)
    }

    fn area(&self, faces: &[u32]) -> f32 {
        let shapes = faces.iter().map(|&face| self.corners[face as usize]);
        shapes.map(|[a, b, c]| 0.5 * (b - a).perp_dot(c - a)).sum()
    }

    /// Two connected halves, parted where their boxes have the least area between them.
    fn halve(&mut self, faces: &[u32], rectangle: &Rectangle, oversized: bool) -> [Vec<u32>; 2] {
        let longer = usize::from(rectangle.size.y > rectangle.size.x);
        let mut best = self.sweep(faces, rectangle, longer);
        if !oversized {
            let across = self.sweep(faces, rectangle, 1 - longer);
            best = if across.0 < best.0 { across } else { best };
        }
        // A straight cut may leave scraps on either side. Each touches the other side, and so joins it.
        let (_, side) = best;
        let core = self.largest_part(&side);
        let other = self.without(faces, &core);
        let other = self.largest_part(&other);
        [self.without(faces, &other), other]
    }

    /// The cost of the best cut across one axis, and the faces before it.
    fn sweep(&self, faces: &[u32], rectangle: &Rectangle, axis: usize) -> (f32, Vec<u32>) {
        let mut boxes: Vec<(u32, Vec2, Vec2)> = (faces.iter())
            .map(|&face| {
                let [a, b, c] = self.corners[face as usize].map(|corner| rectangle.local(corner));
                (face, a.min(b).min(c), a.max(b).max(c))
            })
            .collect();
        boxes.sort_by(|a, b| (a.1[axis] + a.2[axis]).total_cmp(&(b.1[axis] + b.2[axis])));
        let running_area = |(min, max): &mut (Vec2, Vec2), face: &(u32, Vec2, Vec2)| {
            *min = min.min(face.1);
            *max = max.max(face.2);
            Some((*max - *min).element_product())
        };
        let before: Vec<f32> = boxes.iter().scan((Vec2::MAX, Vec2::MIN), running_area).collect();
        let after: Vec<f32> = boxes.iter().rev().scan((Vec2::MAX, Vec2::MIN), running_area).collect();
        let costs = (1..faces.len()).map(|count| {
            let before = before[count - 1];
            let after = after[faces.len() - count - 1];
            // Without a bias towards even halves, cuts would shave one spike off at a time.
            (before + after + 0.1 * (before - after).abs(), count)
        });
        let (cost, count) = costs.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((0.0, 1));
        (cost, boxes[..count].iter().map(|face| face.0).collect())
    }

    fn mark(&mut self, faces: &[u32]) -> u32 {
        self.last_mark += 1;
        faces.iter().for_each(|&face| self.marks[face as usize] = self.last_mark);
        self.last_mark
    }

    fn without(&mut self, faces: &[u32], taken: &[u32]) -> Vec<u32> {
        let mark = self.mark(taken);
        faces.iter().copied().filter(|&face| self.marks[face as usize] != mark).collect()
    }

    /// The largest set of the faces that hangs together in the plane.
    fn largest_part(&mut self, faces: &[u32]) -> Vec<u32> {
        let unvisited = self.mark(faces);
        let mut largest = Vec::new();
        for &start in faces {
            let mut part = Vec::new();
            let mut stack = vec![start];
            while let Some(face) = stack.pop() {
                if self.marks[face as usize] == unvisited {
                    self.marks[face as usize] = 0;
                    part.push(face);
                    stack.extend(self.surface.neighbours(face).filter(|&other| self.touch(face, other)));
                }
            }
            largest = if part.len() > largest.len() { part } else { largest };
        }
        largest
    }

    /// Whether two neighbours share a corner in the plane, as those across a wide slit do not.
    fn touch(&self, face: u32, other: u32) -> bool {
        self.corners[face as usize].iter().any(|corner| self.corners[other as usize].contains(corner))
    }
}
