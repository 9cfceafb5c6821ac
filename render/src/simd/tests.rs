use std::cell::Cell;

use super::*;

thread_local! {
    pub(super) static WIDTH: Cell<Option<Width>> = const { Cell::new(None) };
}

/// Runs `work` with every instruction set, each on another number of threads, and asserts one result.
#[track_caller]
pub(crate) fn same_on_every_isa<T: PartialEq + Send>(work: impl Fn() -> T + Sync) -> T {
    let [wide, middle, narrow] = [(512, 3), (256, 2), (0, 1)].map(|(bits, threads)| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads);
        pool.start_handler(move |_| WIDTH.set(Some(Width::within(bits)))).build().unwrap().install(&work)
    });
    assert!(wide == narrow, "AVX-512 and the portable lanes differ");
    assert!(middle == narrow, "AVX2 and the portable lanes differ");
    narrow
}

#[inline(always)]
fn awkward_operations<S: Isa>(floats: &[f32; LANES], words: &[u32]) -> Vec<[u32; LANES]> {
    let floats = Floats::<S>::load(floats);
    let index = floats.to_ints();
    let [first, second] = index.gather_pairs(words);
    let rows: &[[u32; 4]] = bytemuck::cast_slice(words);
    let columns = Ints::<S>::transpose(std::array::from_fn(|row| &rows[row]));
    let chosen = index.or_else(floats.lt(1.0) | index.eq(7), -1);
    let rounded = floats.clamp(-2.0, 9.0).floor().to_ints();
    let results = [index, index.gather(words), first, second, columns[2], chosen, rounded, index >> 1];
    results.map(Ints::to_array).into()
}

dispatch!(fn awkward(floats: &'a [f32; LANES], words: &'a [u32]) -> Vec<[u32; LANES]> = awkward_operations);

#[test]
fn every_instruction_set_agrees_on_nan_overflow_and_wild_indices() {
    let mut floats = [7.9; LANES];
    floats[..7].copy_from_slice(&[f32::NAN, 3e9, -3e9, -1.5, 0.5, 63.0, 64.0]);
    let words: Vec<u32> = (100..164).collect();
    let results = same_on_every_isa(|| awkward(&floats, &words));
    let signed = |row: usize| results[row].map(u32::cast_signed)[..8].to_vec();
    assert_eq!(signed(0), [i32::MIN, i32::MIN, i32::MIN, -1, 0, 63, 64, 7]);
    assert_eq!(signed(1), [163, 163, 163, 163, 100, 163, 163, 107]);
    assert_eq!(signed(2), [162, 162, 162, 162, 100, 162, 162, 107]);
    assert_eq!(signed(3), [163, 163, 163, 163, 101, 163, 163, 108]);
    assert_eq!(signed(4), [102, 106, 110, 114, 118, 122, 126, 130]);
    assert_eq!(signed(5), [-1, -1, i32::MIN, -1, 0, -1, -1, 7]);
    assert_eq!(signed(6), [-2, 9, -2, -2, 0, 9, 9, 7]);
}
