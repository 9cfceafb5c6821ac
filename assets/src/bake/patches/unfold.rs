//! Unfolds a surface into flat charts, one triangle at a time.
//!
//! After Sorkine, Cohen-Or, Goldenthal and Lischinski, "Bounded-distortion Piecewise Mesh
//! Parameterization". A triangle joins a chart only if it is neither too distorted nor overlaps another,
//! so both bounds hold by construction, on any mesh.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use glam::{Vec2, Vec4};

use super::surface::{HalfEdge, RestMesh};

/// What a triangle may suffer to join a chart.
#[derive(Clone, Copy)]
struct ChartTolerance {
    /// The factor by which an edge may be stretched or squeezed. For area, it is squared.
    stretch: f32,
    /// Whether it may part from a neighbour in the chart. Slits leave the rectangle emptier.
    slits: bool,
}

const GROWING: ChartTolerance = ChartTolerance { stretch: 1.5, slits: false };
/// For the last few triangles, which would otherwise need a patch of their own.
const SWEEPING: ChartTolerance = ChartTolerance { stretch: 2.5, slits: true };
/// A chart of no more triangles than this is shared out among its neighbours if they can take it.
const CRUMB: usize = 24;
const UNPLACED: u32 = u32::MAX;

/// How large a chart may grow.
#[derive(Clone, Copy)]
pub(super) struct ChartLimits {
    /// Along either axis, from its first triangle.
    pub reach: f32,
    /// Each new triangle is tested against all the others, so this also keeps the work linear.
    pub faces: usize,
}

#[derive(Default)]
struct Chart {
    faces: Vec<u32>,
    /// Each face's box as (min, -max), so that one comparison tests for overlap.
    boxes: Vec<Vec4>,
}

pub(super) struct Unfolding<'a> {
    surface: &'a RestMesh,
    charts: Vec<Chart>,
    face_charts: Vec<u32>,
    corners: Vec<[Vec2; 3]>,
}

impl<'a> Unfolding<'a> {
    pub fn new(surface: &'a RestMesh, limits: ChartLimits) -> Self {
        let count = surface.lengths.len();
        let face_charts = vec![UNPLACED; count];
        let corners = vec![[Vec2::ZERO; 3]; count];
        let mut unfolding = Self { surface, charts: Vec::new(), face_charts, corners };
        // Starting each chart where an earlier one stopped leaves few scraps between them.
        let mut seeds = VecDeque::new();
        for face in 0..count as u32 {
            seeds.push_back(face);
            while let Some(seed) = seeds.pop_front() {
                if unfolding.face_charts[seed as usize] == UNPLACED {
                    unfolding.grow(seed, limits, &mut seeds);
                }
            }
        }
        unfolding
    }

    /// Gives the triangles of the smallest charts to their neighbours.
    pub fn sweep_crumbs(&mut self) {
        let mut crumbs: Vec<usize> = (0..self.charts.len()).collect();
        crumbs.sort_by_key(|&chart| self.charts[chart].faces.len());
        for crumb in crumbs {
            if self.charts[crumb].faces.len() <= CRUMB {
                self.dissolve(crumb);
            }
        }
    }

    /// The faces of each chart, and each face's corners in its chart's plane.
    pub fn finish(self) -> (Vec<Vec<u32>>, Vec<[Vec2; 3]>) {
        let charts = self.charts.into_iter().map(|chart| chart.faces);
        (charts.filter(|faces| !faces.is_empty()).collect(), self.corners)
    }

    fn grow(&mut self, seed: u32, limits: ChartLimits, seeds: &mut VecDeque<u32>) {
        let chart = self.charts.len() as u32;
        self.charts.push(Chart::default());
        // The shortest edge of half a rectangle is one of its sides, so grids line up with the axes.
        let lengths = self.surface.lengths[seed as usize];
        let edge = (0..3).min_by(|&a, &b| lengths[a].total_cmp(&lengths[b])).unwrap_or(0);
        let base = [Vec2::ZERO, Vec2::X * lengths[edge]];
        self.place(seed, chart, turned([base[0], base[1], apex(base, lengths, edge)], edge));

        let mut front = BinaryHeap::new();
        self.extend_front(seed, &mut front);
        while let Some(Reverse((distance, entry))) = front.pop() {
            if self.face_charts[entry.face as usize] != UNPLACED {
                continue;
            }
            let room = f32::from_bits(distance) <= limits.reach
                && self.charts[chart as usize].faces.len() < limits.faces;
            if room && self.attach(entry, GROWING) {
                self.extend_front(entry.face, &mut front);
            } else {
                seeds.push_back(entry.face);
            }
        }
    }

    /// Queues a face's free neighbours: first those that close a gap, then the nearest to the seed.
    fn extend_front(&self, face: u32, front: &mut BinaryHeap<Reverse<(u32, HalfEdge)>>) {
        let chart = self.face_charts[face as usize];
        let corners = self.corners[face as usize];
        for (edge, twin) in self.surface.twins[face as usize].iter().enumerate() {
            let Some(twin) = twin.filter(|twin| self.face_charts[twin.face as usize] == UNPLACED) else {
                continue;
            };
            let placed =
                self.surface.neighbours(twin.face).filter(|&face| self.face_charts[face as usize] == chart);
            let middle = 0.5 * (corners[edge] + corners[(edge + 1) % 3]);
            let distance = if placed.count() > 1 { 0.0 } else { middle.abs().max_element() };
            front.push(Reverse((distance.to_bits(), twin)));
        }
    }

    /// Adds a face to the chart that lies across one of its edges, if it fits.
    fn attach(&mut self, entry: HalfEdge, ChartTolerance { stretch, slits }: ChartTolerance) -> bool {
        let face = entry.face as usize;
        let edge = entry.edge as usize;
        let twins = self.surface.twins[face];
        let Some(across) = twins[edge] else { return false };
        let chart = self.face_charts[across.face as usize];
        let corner =
            |half: HalfEdge, step: usize| self.corners[half.face as usize][(half.edge as usize + step) % 3];
        let base = [corner(across, 1), corner(across, 0)];
        let lengths = self.surface.lengths[face];

        // Where a neighbour has placed the third point already, using its place avoids a slit.
        let in_chart = |half: &HalfEdge| self.face_charts[half.face as usize] == chart;
        let tips = [
            twins[(edge + 1) % 3].filter(in_chart).map(|half| corner(half, 0)),
            twins[(edge + 2) % 3].filter(in_chart).map(|half| corner(half, 1)),
        ];
        let unfolded = (slits || tips == [None; 2]).then(|| apex(base, lengths, edge));
        let mut shapes =
            tips.into_iter().chain([unfolded]).flatten().map(|tip| turned([base[0], base[1], tip], edge));
        let slack = self.surface.slack;
        let shape =
            shapes.find(|&shape| resembles(shape, lengths, stretch, slack) && self.is_free(chart, shape));
        shape.inspect(|&shape| self.place(entry.face, chart, shape)).is_some()
    }

    fn is_free(&self, chart: u32, shape: [Vec2; 3]) -> bool {
        let (min, max) = corner_bounds(shape);
        let reach = Vec4::new(max.x, max.y, -min.x, -min.y);
        let chart = &self.charts[chart as usize];
        let near = chart.boxes.iter().zip(&chart.faces).filter(|(aabb, _)| aabb.cmplt(reach).all());
        let touch = 0.1 * self.surface.slack;
        near.map(|(_, &face)| self.corners[face as usize])
            .all(|other| lies_outside(shape, other, touch) || lies_outside(other, shape, touch))
    }

    fn place(&mut self, face: u32, chart: u32, shape: [Vec2; 3]) {
        let (min, max) = corner_bounds(shape);
        self.charts[chart as usize].faces.push(face);
        self.charts[chart as usize].boxes.push(Vec4::new(min.x, min.y, -max.x, -max.y));
        self.face_charts[face as usize] = chart;
        self.corners[face as usize] = shape;
    }

    /// Moves all of a chart's faces into other charts, or none of them.
    fn dissolve(&mut self, crumb: usize) {
        let chart = std::mem::take(&mut self.charts[crumb]);
        let shapes: Vec<[Vec2; 3]> = chart.faces.iter().map(|&face| self.corners[face as usize]).collect();
        chart.faces.iter().for_each(|&face| self.face_charts[face as usize] = UNPLACED);
        let mut waiting = chart.faces.clone();
        while let Some(adopted) = waiting.iter().position(|&face| self.adopt(face)) {
            waiting.swap_remove(adopted);
        }
        if waiting.is_empty() {
            return;
        }
        for (&face, shape) in chart.faces.iter().zip(shapes) {
            // The adopted faces are the last of their new charts, in whatever order.
            if let Some(adopter) = self.charts.get_mut(self.face_charts[face as usize] as usize) {
                adopter.faces.pop();
                adopter.boxes.pop();
            }
            self.face_charts[face as usize] = crumb as u32;
            self.corners[face as usize] = shape;
        }
        self.charts[crumb] = chart;
    }

    fn adopt(&mut self, face: u32) -> bool {
        (0..3).any(|edge| {
            let twin = self.surface.twins[face as usize][edge as usize];
            twin.is_some_and(|twin| self.face_charts[twin.face as usize] != UNPLACED)
                && self.attach(HalfEdge { face, edge }, SWEEPING)
        })
    }
}

/// Where a triangle's third corner lies, at its true height to the left of `base`, its edge `edge`.
fn apex(base: [Vec2; 2], lengths: [f32; 3], edge: usize) -> Vec2 {
    let length = lengths[edge];
    let far = lengths[(edge + 1) % 3];
    let near = lengths[(edge + 2) % 3];
    let along = 0.5 * (length + (near - far) * (near + far) / length);
    let middle = base[0].midpoint(base[1]);
    let axis = (base[1] - base[0]).normalize_or(Vec2::X);
    middle + axis * (along - 0.5 * length) + axis.perp() * (2.0 * area(lengths) / length)
}

/// Heron's formula.
fn area([a, b, c]: [f32; 3]) -> f32 {
    0.25 * ((a + b + c) * (a + b - c)).max(0.0).sqrt() * ((a - b + c) * (b + c - a)).max(0.0).sqrt()
}

/// Corners that start at a triangle's corner `first`, in the triangle's own order.
fn turned(mut corners: [Vec2; 3], first: usize) -> [Vec2; 3] {
    corners.rotate_right(first);
    corners
}

/// Whether a flat triangle keeps its side up, and its edges and area within a factor of their true size.
fn resembles(shape: [Vec2; 3], lengths: [f32; 3], stretch: f32, slack: f32) -> bool {
    let close =
        |flat: f32, real: f32, factor: f32| flat <= real * factor + slack && real <= flat * factor + slack;
    let flat_area = 0.5 * (shape[1] - shape[0]).perp_dot(shape[2] - shape[0]);
    flat_area * stretch * stretch > area(lengths)
        && (0..3).all(|edge| close(shape[edge].distance(shape[(edge + 1) % 3]), lengths[edge], stretch))
}

fn corner_bounds([a, b, c]: [Vec2; 3]) -> (Vec2, Vec2) {
    (a.min(b).min(c), a.max(b).max(c))
}

/// Whether an edge of `shape` has all of `other` on its outer side, give or take `touch`.
fn lies_outside(shape: [Vec2; 3], other: [Vec2; 3], touch: f32) -> bool {
    (0..3).any(|edge| {
        let axis = shape[(edge + 1) % 3] - shape[edge];
        let limit = touch * axis.abs().max_element();
        other.iter().all(|&corner| axis.perp_dot(corner - shape[edge]) <= limit)
    })
}
