//! Finds, for each new pixel, its place in the old picture.

use rayon::prelude::*;

use super::scatter::{GAP, STEPS, ShiftField};
use crate::filter::bilinear;
use crate::picture::Picture;
use crate::simd::{Floats, Ints, Isa, LANES, Vectors, dispatch};
use crate::view::View;

struct WarpSource<'a> {
    picture: &'a Picture,
    field: Option<&'a ShiftField>,
    /// Rows that take a new pixel to the old one in the same direction, in homogeneous coordinates.
    turn: [[f32; 4]; 3],
}

/// Turns `picture` from the first view to the second, once its pixels have moved by `field`.
pub(super) fn resample(
    picture: &Picture,
    field: Option<&ShiftField>,
    [from, to]: [&View; 2],
    out: &mut Picture,
) {
    assert_eq!([picture.width, picture.height], [from.width, from.height], "the picture fills its view");
    out.resize(to.width, to.height);
    if picture.pixels.is_empty() {
        return out.pixels.fill([0; 4]);
    }
    let turn = super::turn(from, to);
    let source =
        WarpSource { picture, field, turn: [0, 1, 2].map(|axis| turn.row(axis).extend(0.0).to_array()) };
    let rows = out.pixels.par_chunks_mut(to.width.max(1) as usize).with_min_len(8);
    rows.enumerate().for_each(|(y, row)| read_row(&source, y, row));
}

dispatch!(fn read_row(source: &'a WarpSource<'a>, y: usize, row: &'a mut [[u8; 4]]) = resample_row);

#[inline(always)]
fn resample_row<S: Isa>(source: &WarpSource, y: usize, row: &mut [[u8; 4]]) {
    let last = [source.picture.width, source.picture.height].map(|side| (side - 1) as f32);
    for (left, out) in (0..).step_by(LANES).zip(row.chunks_mut(LANES)) {
        let x = (Ints::<S>::counting() + left).to_floats();
        let pixel = Vectors { x, y: Floats::splat(y as f32), z: Floats::splat(1.0) };
        let scale = Floats::splat(1.0) / pixel.dot_row(source.turn[2]).max(1e-6);
        let x = pixel.dot_row(source.turn[0]) * scale;
        let y = pixel.dot_row(source.turn[1]) * scale;
        let mut place = [x.clamp(0.0, last[0]), y.clamp(0.0, last[1])];
        if let Some(field) = source.field {
            place = before_moving(field, source.picture.width as i32, place);
        }
        bilinear(source.picture, place).store_bytes(out);
    }
}

/// Where the pixels that now lie at these places came from.
#[inline(always)]
fn before_moving<S: Isa>(field: &ShiftField, width: i32, [x, y]: [Floats<S>; 2]) -> [Floats<S>; 2] {
    let column = (x + 0.5).to_ints();
    let row = (y + 0.5).to_ints();
    let place = row * width + column;
    let shift = place.gather(&field.shifts);
    let gaps = shift.eq(GAP as i32);
    let shift = shift.or_else(!gaps, 0);
    // Beside a gap, the old picture's next pixel shows what has moved away, and mixing it in leaves a ghost.
    let other_column = (x.to_ints() << 1) + 1 - column;
    let other_row = (y.to_ints() << 1) + 1 - row;
    let beside = (row * width + other_column).gather(&field.shifts).eq(GAP as i32)
        | (other_row * width + column).gather(&field.shifts).eq(GAP as i32);
    let x = column.to_floats().or_else(beside, x) - (shift << 16 >> 16).to_floats() * (1.0 / STEPS);
    let y = row.to_floats().or_else(beside, y) - (shift >> 16).to_floats() * (1.0 / STEPS);
    let x = (x + 0.5).floor().or_else(beside, x);
    let y = (y + 0.5).floor().or_else(beside, y);
    if gaps.is_empty() {
        return [x, y];
    }
    let mut x = x.to_array();
    let mut y = y.to_array();
    let places = place.to_array();
    for lane in gaps.lanes() {
        if let Some(filler) = field.fill(places[lane] as usize) {
            [x[lane], y[lane]] = filler.to_array();
        }
    }
    [Floats::load(&x), Floats::load(&y)]
}
