//! Gathers rows of four words. One costs what a gather instruction does, and gives four times as much.

#![allow(unsafe_code, reason = "the indices are clamped beforehand")]

use std::hint::black_box;

use super::{Floats, Ints, Isa, LANES, Mask};

impl<S: Isa> Ints<S> {
    /// Each of the four words of the rows that these lanes index. An index out of range reads the last.
    #[inline(always)]
    pub fn gather_rows(self, rows: &[[u32; 4]]) -> [Self; 4] {
        let indices = clamped(self, rows);
        // SAFETY: the indices are clamped.
        unsafe { transposed(rows, black_box(&indices), 1) }
    }

    /// The same as floats, for lanes that are in range and often all equal.
    #[inline(always)]
    pub fn rows(self, rows: &[[u32; 4]]) -> [Floats<S>; 4] {
        let first = self.to_array()[0];
        if self.eq(first as i32) == Mask::ALL {
            let [a, b, c, d] = rows[first as usize].map(f32::from_bits);
            return [a.into(), b.into(), c.into(), d.into()];
        }
        let [a, b, c, d] = self.gather_rows(rows);
        [a.as_floats(), b.as_floats(), c.as_floats(), d.as_floats()]
    }
}

/// [`Ints::gather_rows`] for the first, second and third index of sixteen triangles.
#[inline(always)]
pub fn gather_corners<S: Isa>(rows: &[[u32; 4]], triangles: &[[u32; 3]; LANES]) -> [[Ints<S>; 4]; 3] {
    let [a, b, c]: &[[u32; LANES]; 3] = bytemuck::cast_ref(triangles);
    let indices = [
        clamped::<S>(Ints::load(a), rows),
        clamped::<S>(Ints::load(b), rows),
        clamped::<S>(Ints::load(c), rows),
    ];
    // Reading the indices back from memory is quicker than the lane extractions that the compiler would choose.
    let indices = black_box(&indices).as_flattened();
    // SAFETY: the indices are clamped.
    unsafe {
        [transposed(rows, indices, 3), transposed(rows, &indices[1..], 3), transposed(rows, &indices[2..], 3)]
    }
}

#[inline(always)]
fn clamped<S: Isa>(index: Ints<S>, rows: &[[u32; 4]]) -> [u32; LANES] {
    assert!(!rows.is_empty(), "there is a row to gather");
    let last = (rows.len() - 1).min(i32::MAX as usize) as i32;
    index.min(last).or_else(!index.lt(0), last).to_array()
}

/// # Safety
/// Every index must be that of a row.
#[inline(always)]
unsafe fn transposed<S: Isa>(rows: &[[u32; 4]], indices: &[u32], stride: usize) -> [Ints<S>; 4] {
    let mut picked = [&[0; 4]; LANES];
    for (lane, picked) in picked.iter_mut().enumerate() {
        // SAFETY: the caller says so.
        *picked = unsafe { rows.get_unchecked(indices[lane * stride] as usize) };
    }
    Ints::transpose(picked)
}
