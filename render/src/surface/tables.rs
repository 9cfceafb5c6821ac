//! Texel tables: all that shading a block needs, other than the pose and the lights.
//!
//! They are shared by every instance of a model and by every client, and the least recently used are
//! dropped when there are too many.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use farshade_assets::baked::{BakedModel, ModelId};
use glam::{UVec2, Vec2};
use rayon::prelude::*;

use super::placement::{TexelPlace, place_texels, steps};
use super::{Footprints, Sampled, Sampler, Surface, Surfaces};
use crate::atlas::BlockSize;
use crate::shading::{Finish, Texel, Traits, has_traits};
use crate::simd::{Floats, Ints, Isa, LANES, dispatch};

/// The texels that are kept between calls: 256 MiB. One client's whole atlas must fit, with its traits, or
/// probing builds them again and again.
const CAPACITY: usize = 16 << 20;

/// What a table costs besides its texels, in texels.
const OVERHEAD: usize = 8;

/// Textures are filtered over this share of a texel. The display's bilinear read blurs them again, and
/// the two together then come closest to the forward renderer's one filter.
const SHARPNESS: f32 = 0.7;

/// The fewest look-ups that are worth handing to another thread.
const LEAST_LOOKUPS: usize = 256;

/// Which table.
#[derive(Clone, Copy)]
pub struct TableKey<'a> {
    /// The model.
    pub model: &'a Arc<BakedModel>,
    /// One of its patches.
    pub patch: u32,
    /// The block.
    pub size: BlockSize,
}

type TableName = (ModelId, u32, BlockSize);

impl TableKey<'_> {
    fn name(&self) -> TableName {
        (self.model.id, self.patch, self.size)
    }
}

/// One multiplication for each field. An update looks up every patch in view, and no stranger chooses names.
#[derive(Default)]
struct NameHasher(u64);

impl Hasher for NameHasher {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    fn write_u32(&mut self, field: u32) {
        self.write_u64(field.into());
    }

    fn write_u64(&mut self, field: u64) {
        let product = u128::from(self.0 ^ field) * 0x9e37_79b9_7f4a_7c15;
        self.0 = product as u64 ^ (product >> 64) as u64;
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

/// The inputs of the shading kernel for one block.
#[derive(Debug)]
pub struct TexelTable {
    /// No other table in this process has had it.
    pub serial: u64,
    /// Of the patch's material.
    pub finish: Finish,
    /// The whole block, in rows.
    pub texels: Vec<Texel>,
    /// One for each texel, or none if all have the finish's.
    pub traits: Vec<Traits>,
}

impl TexelTable {
    fn new(finish: Finish, texels: Vec<Texel>, traits: Vec<Traits>) -> Self {
        static SERIAL: AtomicU64 = AtomicU64::new(0);
        Self { serial: SERIAL.fetch_add(1, Ordering::Relaxed), finish, texels, traits }
    }

    fn cost(&self) -> usize {
        self.texels.len() + self.traits.len() / 2 + OVERHEAD
    }
}

/// The cache of tables.
#[derive(Default)]
pub struct Tables {
    pub(crate) surfaces: Surfaces,
    /// Each table, and the last call that asked for it.
    kept: HashMap<TableName, (Arc<TexelTable>, AtomicU64), BuildHasherDefault<NameHasher>>,
    cost: usize,
    calls: u64,
}

impl Tables {
    /// The table for each key. Those that are missing are built on all threads.
    pub fn get(&mut self, keys: &[TableKey]) -> Vec<&Arc<TexelTable>> {
        self.calls += 1;
        if self.cost > CAPACITY {
            self.shrink_to(CAPACITY * 3 / 4);
        }
        let all = || keys.par_iter().with_min_len(LEAST_LOOKUPS);
        let mut missing: Vec<_> = all().filter(|key| !self.kept.contains_key(&key.name())).collect();
        missing.sort_unstable_by_key(|key| key.name());
        missing.dedup_by_key(|key| key.name());
        let missing: Vec<_> = missing.into_iter().map(|key| (key, self.surfaces.of(key.model))).collect();
        let built: Vec<_> =
            missing.par_iter().with_max_len(4).map(|(key, surface)| build(key, surface)).collect();
        for ((key, _), table) in missing.iter().zip(built) {
            self.keep(key, table);
        }
        let table = |key: &TableKey| {
            let (table, used) = &self.kept[&key.name()];
            // A write would take the line from the other threads that read it.
            if used.load(Ordering::Relaxed) != self.calls {
                used.store(self.calls, Ordering::Relaxed);
            }
            table
        };
        all().map(table).collect()
    }

    /// Replaces a key's table with one from elsewhere, such as a saved case. It must fill the key's block.
    pub fn preset(&mut self, key: &TableKey, finish: Finish, texels: Vec<Texel>) {
        assert_eq!(texels.len(), key.size.texels());
        self.keep(key, TexelTable::new(finish, texels, Vec::new()));
    }

    fn keep(&mut self, key: &TableKey, table: TexelTable) {
        self.cost += table.cost();
        let replaced = self.kept.insert(key.name(), (Arc::new(table), self.calls.into()));
        self.cost -= replaced.map_or(0, |(table, _)| table.cost());
    }

    fn shrink_to(&mut self, cost: usize) {
        let mut by_age: Vec<_> =
            self.kept.iter().map(|(&name, (_, used))| (used.load(Ordering::Relaxed), name)).collect();
        by_age.sort_unstable();
        for (_, name) in by_age {
            if self.cost <= cost {
                break;
            }
            self.cost -= self.kept.remove(&name).map_or(0, |(table, _)| table.cost());
        }
    }
}

fn build(key: &TableKey, surface: &Surface) -> TexelTable {
    #[cfg(feature = "tracy")]
    let _zone = tracy_client::Client::start().span(tracy_client::span_location!("build a texel table"), 0);
    let geometry = &key.model.geometry;
    let patch = &geometry.patches[key.patch as usize];
    let size = UVec2::new(key.size.width(), key.size.height());
    let uvs = &geometry.patch_uvs[patch.triangles.start as usize..patch.triangles.end as usize];
    let corners: Vec<[Vec2; 3]> = uvs.iter().map(|uvs| uvs.map(|uv| uv * (size - 1).as_vec2())).collect();
    let step_rows =
        corners.iter().map(|&corners| (steps(corners) * SHARPNESS).to_cols_array().map(f32::to_bits));
    let step_rows: Vec<_> = step_rows.collect();
    let sampler = surface.sampler(key.model, patch.material);
    sample(&sampler, patch.triangles.start, &step_rows, &place_texels(&corners, size))
}

dispatch! {
    fn sample(sampler: &'a Sampler<'a>, first: u32, steps: &'a [[u32; 4]], places: &'a [TexelPlace]) -> TexelTable =
        sample_places
}

#[inline(always)]
fn sample_places<S: Isa>(
    sampler: &Sampler,
    first: u32,
    steps: &[[u32; 4]],
    places: &[TexelPlace],
) -> TexelTable {
    let kept_traits = if has_traits(sampler.material) { places.len() } else { 0 };
    let mut texels = Vec::with_capacity(places.len());
    let mut traits = Vec::with_capacity(kept_traits);
    for places in places.chunks(LANES) {
        let mut triangles = [places[0].triangle; LANES];
        let mut second = [0.0; LANES];
        let mut third = [0.0; LANES];
        for (lane, place) in places.iter().enumerate() {
            triangles[lane] = place.triangle;
            second[lane] = place.weights.x;
            third[lane] = place.weights.y;
        }
        let within = Ints::<S>::load(&triangles);
        let weights = [Floats::load(&second), Floats::load(&third)];
        let [a, b, c, d] = within.rows(steps);
        let at = Footprints { triangle: within + first as i32, weights, steps: [[a, b], [c, d]] };
        let packed = (weights[0] * 65535.0 + 0.5).to_ints() | (weights[1] * 65535.0 + 0.5).to_ints() << 16;
        let Sampled { albedo, tilt, surface, emission } = sampler.sample(&at);
        if kept_traits > 0 {
            let words = surface.to_array().into_iter().zip(emission.to_array()).take(places.len());
            traits.extend(words.map(|(surface, emission)| Traits { surface, emission }));
        }
        let [triangle, weights, albedo, tilt] =
            [at.triangle.to_array(), packed.to_array(), albedo.to_array(), tilt.to_array()];
        let texel = |lane: usize| Texel {
            triangle: triangle[lane],
            weights: weights[lane],
            albedo: albedo[lane],
            tilt: tilt[lane],
        };
        texels.extend((0..places.len()).map(texel));
    }
    TexelTable::new(Finish::of(sampler.material), texels, traits)
}
