//! Moves each pixel to where the eye's travel and its own motion put it, and keeps the nearest in each place.

use glam::{Vec2, Vec3};
use rayon::prelude::*;

use super::Layers;
use crate::simd::{Floats, Ints, Isa, LANES, Vectors, dispatch};
use crate::view::View;

/// Shifts are kept in this many steps a pixel, as two halves of a word.
pub(super) const STEPS: f32 = 16.0;

/// The shift of a place that no pixel landed on. No real shift has a half of -32,768.
pub(super) const GAP: u32 = 0x8000_8000;

/// The rows of the field that one task fills.
const BAND: usize = 32;

/// A pixel stretches over at most this many places a side to meet its neighbour.
const MAX_STRETCH: i32 = 3;

/// Neighbours whose depths differ by less than this share are one surface.
const SAME_SURFACE: f32 = 0.03;

/// How far to look across a gap for its sides.
const MAX_GAP: usize = 96;

/// For each place in the old view, how far the pixel that now lies there has come.
#[derive(Default)]
pub(super) struct ShiftField {
    pub shifts: Vec<u32>,
    depths: Vec<f32>,
    size: [usize; 2],
    /// The same for each pixel of the old picture, where it goes.
    moves: Vec<RowShifts>,
}

/// The moves of one row of pixels, padded to whole groups of lanes and one pixel more.
#[derive(Default)]
struct RowShifts {
    shifts: Vec<u32>,
    depths: Vec<f32>,
    /// The least and greatest vertical shift, in pixels.
    reach: [i32; 2],
}

/// What moves every pixel of a picture.
struct PictureMotion {
    /// Rows that take a world-space move to the change of a pixel's x and y times w, and of w.
    rows: [[f32; 4]; 3],
    eye: [f32; 3],
    seconds: f32,
}

impl ShiftField {
    pub fn scatter(&mut self, layers: &Layers, view: &View, eye_travel: Vec3, seconds: f32) {
        let width = layers.picture.width as usize;
        let height = layers.picture.height as usize;
        let to_pixels = super::pixel_moves(view);
        let rows = [0, 1, 2].map(|axis| to_pixels.row(axis).extend(0.0).to_array());
        let travel = PictureMotion { rows, eye: eye_travel.into(), seconds };
        self.size = [width, height];
        self.moves.resize_with(height, RowShifts::default);
        self.moves.par_iter_mut().enumerate().for_each(|(y, row)| find_moves(&travel, layers, y, row));
        self.shifts.resize(width * height, GAP);
        self.depths.resize(width * height, 0.0);
        let bands = self
            .shifts
            .par_chunks_mut(width.max(1) * BAND)
            .zip(self.depths.par_chunks_mut(width.max(1) * BAND));
        bands.enumerate().for_each(|(band, (shifts, depths))| {
            land(&self.moves, &mut Band { top: (band * BAND) as i32, width: width as i32, shifts, depths });
        });
    }

    /// The place in the old picture to show in a gap: just inside the farther side of its narrower way.
    #[cold]
    pub fn fill(&self, place: usize) -> Option<Vec2> {
        let [width, height] = self.size;
        let (x, y) = (place % width, place / width);
        let side = |step: isize, room: usize| {
            let at = |distance: usize| place.wrapping_add_signed(step * distance as isize);
            let distance = (1..=room.min(MAX_GAP)).find(|&distance| self.shifts[at(distance)] != GAP)?;
            // The very edge of a surface is often mixed with what was in front of it.
            let inner = at((distance + 1).min(room));
            Some((distance, if self.shifts[inner] == GAP { at(distance) } else { inner }))
        };
        let across = [side(-1, x), side(1, width - 1 - x)];
        let down = [side(-(width as isize), y), side(width as isize, height - 1 - y)];
        let breadth = |sides: &[Option<(usize, usize)>; 2]| -> usize {
            sides.iter().map(|side| side.map_or(MAX_GAP + 1, |(distance, _)| distance)).sum()
        };
        let sides = if breadth(&across) <= breadth(&down) { across } else { down };
        let places = sides.into_iter().flatten().map(|(_, place)| place);
        let farther = places.min_by(|&a, &b| self.depths[a].total_cmp(&self.depths[b]))?;
        let shift =
            Vec2::new((self.shifts[farther] as i16).into(), ((self.shifts[farther] >> 16) as i16).into());
        Some(Vec2::new((farther % width) as f32, (farther / width) as f32) - shift / STEPS)
    }
}

dispatch!(fn find_moves(travel: &'a PictureMotion, layers: &'a Layers, y: usize, row: &'a mut RowShifts) = move_row);

#[inline(always)]
fn move_row<S: Isa>(travel: &PictureMotion, layers: &Layers, y: usize, row: &mut RowShifts) {
    let width = layers.picture.width as usize;
    let padded = width.next_multiple_of(LANES) + 1;
    row.depths.clear();
    row.depths.extend_from_slice(&layers.depth[y * width..][..width]);
    row.depths.resize(padded, 0.0);
    row.shifts.resize(padded, 0);
    let mut motion = layers.motion.get(y * width..(y + 1) * width).unwrap_or_default().chunks(LANES);
    let mut least = Ints::<S>::splat(0);
    let mut greatest = Ints::<S>::splat(0);
    let groups = row.depths.as_chunks_mut().0.iter_mut().zip(row.shifts.as_chunks_mut().0);
    for (left, (depths, shifts)) in (0..).step_by(LANES).zip(groups) {
        let depth = Floats::<S>::load(depths);
        let moved = Vectors::load(motion.next().unwrap_or_default()) * Floats::splat(travel.seconds);
        let moved = (moved - Vectors::splat(travel.eye)) * depth;
        let [dx, dy, dw] =
            [moved.dot_row(travel.rows[0]), moved.dot_row(travel.rows[1]), moved.dot_row(travel.rows[2])];
        let nearer = Floats::splat(1.0) / (dw + 1.0).max(1e-6);
        let across = steps((dx - (Ints::counting() + left).to_floats() * dw) * nearer);
        let down = steps((dy - dw * y as f32) * nearer);
        least = least.min(whole(down));
        greatest = greatest.max(whole(down));
        *shifts = (across & 0xffff | down << 16).to_array();
        *depths = (depth * nearer).to_array();
    }
    let least = least.to_array().map(u32::cast_signed);
    let greatest = greatest.to_array().map(u32::cast_signed);
    row.reach = [least.into_iter().fold(0, i32::min), greatest.into_iter().fold(0, i32::max)];
}

#[inline(always)]
fn steps<S: Isa>(pixels: Floats<S>) -> Ints<S> {
    (pixels * STEPS + 0.5).floor().clamp(-32767.0, 32767.0).to_ints()
}

/// A shift in steps, to the nearest pixel.
#[inline(always)]
fn whole<S: Isa>(steps: Ints<S>) -> Ints<S> {
    (steps + STEPS as i32 / 2) >> (STEPS as u32).ilog2()
}

/// Some rows of the field.
struct Band<'a> {
    top: i32,
    width: i32,
    shifts: &'a mut [u32],
    depths: &'a mut [f32],
}

dispatch!(fn land(moves: &'a [RowShifts], band: &'a mut Band<'a>) = land_rows);

#[inline(always)]
fn land_rows<S: Isa>(moves: &[RowShifts], band: &mut Band) {
    band.shifts.fill(GAP);
    band.depths.fill(-1.0);
    for (y, row) in (0..).zip(moves) {
        if y + row.reach[1] + MAX_STRETCH > band.top && y + row.reach[0] < band.top + BAND as i32 {
            let below = moves.get(y as usize + 1).unwrap_or(row);
            for left in (0..band.width as usize).step_by(LANES) {
                land_group::<S>([row, below], [left as i32, y - band.top], band);
            }
        }
    }
}

#[inline(always)]
fn load<S: Isa>(row: &RowShifts, first: usize) -> (Ints<S>, Floats<S>) {
    let padded = "a row is padded";
    (
        Ints::load(row.shifts[first..].first_chunk().expect(padded)),
        Floats::load(row.depths[first..].first_chunk().expect(padded)),
    )
}

/// How many places each pixel covers along an axis, so that a surface which spreads out does not crack.
#[inline(always)]
fn stretch<S: Isa>([own, next]: [Ints<S>; 2], [depth, next_depth]: [Floats<S>; 2]) -> Ints<S> {
    let places = next - own + 1;
    places.max(1).or_else((depth - next_depth).abs().lt(depth * SAME_SURFACE) & places.lt(MAX_STRETCH + 1), 1)
}

/// Lands sixteen pixels, the first of which starts at `[left, y]` of the band.
#[inline(always)]
fn land_group<S: Isa>([row, below]: [&RowShifts; 2], [left, y]: [i32; 2], band: &mut Band) {
    let (shift, depth) = load::<S>(row, left as usize);
    let right = load::<S>(row, left as usize + 1);
    let lower = load::<S>(below, left as usize);
    let across = whole(shift << 16 >> 16);
    let down = whole(shift >> 16);
    let columns = stretch([across, whole(right.0 << 16 >> 16)], [depth, right.1]);
    let rows = stretch([down, whole(lower.0 >> 16)], [depth, lower.1]);
    let (x, y) = (Ints::counting() + left + across, down + y);
    let count = (band.width - left).min(LANES as i32) as usize;
    let height = band.shifts.len() as i32 / band.width;
    let first_x = x.to_array()[0] as i32;
    let first_y = y.to_array()[0] as i32;
    let in_step = x.eq(Ints::counting() + first_x) & y.eq(first_y) & (columns | rows).eq(1);
    if (!in_step).is_empty() && count == LANES && (0..=band.width - LANES as i32).contains(&first_x) {
        if (0..height).contains(&first_y) {
            let place = (first_y * band.width + first_x) as usize;
            let depths: &mut [f32; LANES] = band.depths[place..].first_chunk_mut().expect("it is in the row");
            let shifts: &mut [u32; LANES] = band.shifts[place..].first_chunk_mut().expect("it is in the row");
            *shifts = shift.or_else(depth.gt(Floats::load(depths)), Ints::load(shifts)).to_array();
            *depths = depth.max(Floats::load(depths)).to_array();
        }
        return;
    }
    let lefts = x.max(0).to_array();
    let rights = (x + columns).min(band.width).max(0).to_array();
    let tops = y.max(0).to_array();
    let bottoms = (y + rows).min(height).max(0).to_array();
    for (lane, (shift, depth)) in shift.to_array().into_iter().zip(depth.to_array()).enumerate().take(count) {
        for y in tops[lane]..bottoms[lane] {
            for place in (lefts[lane]..rights[lane]).map(|x| (y * band.width as u32 + x) as usize) {
                if depth > band.depths[place] {
                    band.depths[place] = depth;
                    band.shifts[place] = shift;
                }
            }
        }
    }
}
