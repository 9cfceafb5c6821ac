//! What holds for every model and pose.

use farshade_assets::model::SourceModel;
use farshade_assets::rig::BLOCK;
use farshade_assets::rig::{Rig, SkinLayout, packed_bytes};
use farshade_math::Width;
use glam::Vec3;

use crate::cpu::{BLOCKS_PER_TASK, Poser, Stores};
use crate::double;
use crate::fixtures::Random;
use crate::job::{PoseInputs, Ramp};
use crate::vertices::{self, VertexBlock};
use crate::whole::WholeModel;

struct Case {
    rig: Rig,
    layout: SkinLayout,
    pose: PoseInputs,
}

impl Case {
    fn new(seed: u64, wild: bool) -> Self {
        let mut random = Random::new(seed, wild);
        let model = random.model();
        let rig = random.rig(&model);
        Self { pose: random.pose(&rig), rig, layout: WholeModel::new(&model).skin }
    }

    fn run(&self, poser: &mut Poser) -> Vec<VertexBlock> {
        let mut blocks = bytemuck::zeroed_vec(self.layout.blocks());
        poser.pose(&self.rig, &self.pose);
        poser.skin(&self.layout, &mut blocks);
        blocks
    }

    fn bits(&self, poser: &mut Poser) -> Vec<u32> {
        bytemuck::cast_slice(&self.run(poser)).to_vec()
    }
}

#[test]
fn every_width_gives_the_bits_of_a_fresh_scalar_poser() {
    let both = |width| {
        [Stores::Cached, Stores::Streaming].map(|stores| (width, Poser::new(width).with_stores(stores)))
    };
    let mut posers: Vec<(Width, Poser)> = Width::available().flat_map(both).collect();
    for seed in 0..600 {
        let case = Case::new(seed, seed >= 300);
        let reference = case.bits(&mut Poser::new(Width::SCALAR));
        for (width, poser) in &mut posers {
            assert!(case.bits(poser) == reference, "{width} differs for seed {seed}");
        }
    }
}

#[test]
fn no_step_gives_a_denormal_or_an_infinity_and_no_result_is_negative_zero() {
    for seed in 0..3000 {
        let bits = Case::new(seed, true).bits(&mut Poser::new(Width::CHECKED));
        assert!(!bits.contains(&(-0.0f32).to_bits()), "seed {seed}");
    }
}

#[test]
fn the_reference_agrees_with_double_precision() {
    for seed in 0..300 {
        let case = Case::new(seed, false);
        let blocks = case.run(&mut Poser::new(Width::SCALAR));
        for (slot, [position, normal]) in (0..).zip(double::skin(&case.rig, &case.layout, &case.pose)) {
            let position_error = vertices::position(&blocks, slot).distance(position.as_vec3());
            let found = vertices::normal(&blocks, slot);
            let normal_error = found.distance(normal.as_vec3() * found.length());
            assert!(
                position_error < 1e-4 && normal_error < 1e-4,
                "seed {seed}: {position_error}, {normal_error}"
            );
        }
    }
}

#[test]
fn a_vertex_does_not_depend_on_the_others_in_its_block() {
    for seed in 0..100 {
        let mut random = Random::new(seed, seed >= 50);
        let model = random.model();
        let whole = WholeModel::new(&model);
        let case = Case { pose: random.pose(&whole.rig), rig: whole.rig, layout: whole.skin };
        let mut poser = Poser::default();
        let together = case.run(&mut poser);
        for (vertex, &slot) in (0..).zip(&whole.vertex_slots) {
            let mut alone = bytemuck::zeroed_vec(1);
            poser.skin(&SkinLayout::new(&model, &[vertex]).0, &mut alone);
            for read in [vertices::position, vertices::normal] {
                let bits = |vector: Vec3| vector.to_array().map(f32::to_bits);
                assert_eq!(bits(read(&alone, 0)), bits(read(&together, slot)), "seed {seed}");
            }
        }
    }
}

#[test]
fn a_progressive_skin_with_everything_on_equals_an_ordinary_one() {
    for seed in 0..200 {
        let mut progressive = Case::new(seed, false);
        progressive.pose.layers.retain(|layer| layer.mask == crate::job::PoseLayer::EVERYWHERE);
        progressive.pose.bones = Ramp::between(1, progressive.rig.bones.len() as u32, 1.0);
        progressive.pose.weights = Ramp::between(16, 1, 0.0);
        let ordinary = Case {
            rig: Rig::new(&Random::new(seed, false).model()),
            layout: progressive.layout.clone(),
            pose: PoseInputs { bones: Ramp::ALL, weights: Ramp::ALL, ..progressive.pose.clone() },
        };
        assert!(
            progressive.bits(&mut Poser::default()) == ordinary.bits(&mut Poser::default()),
            "seed {seed}"
        );
    }
}

#[test]
fn every_thread_count_gives_the_same_bits() {
    let mut random = Random::new(7, false);
    let mut model = random.model();
    model.mesh.morphs.clear();
    model.clips.clear();
    let count = model.mesh.positions.len() as u32;
    let vertices: Vec<u32> = (0..count).cycle().take(2 * BLOCKS_PER_TASK * BLOCK + 5).collect();
    let rig = Rig::new(&model);
    let (layout, slot_vertices) = SkinLayout::new(&model, &vertices);
    let case = Case { pose: PoseInputs::rest(&rig), rig, layout };
    let expected = WholeModel::new(&model).posed(&case.pose).positions;
    for threads in [1, 2, 5] {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let blocks = pool.install(|| case.run(&mut Poser::default()));
        for (slot, &vertex) in (0..).zip(&slot_vertices) {
            assert_eq!(vertices::position(&blocks, slot), expected[vertex as usize]);
        }
    }
}

#[test]
fn the_packed_size_is_foreseen_closely() {
    for seed in 0..100 {
        let mut random = Random::new(seed, false);
        let model = random.model();
        let rows = random.rig(&model).clips.rows;
        let rest = Rig::new(&SourceModel { clips: Vec::new(), ..model.clone() }).clips.rows;
        let bytes =
            size_of_val(&rows[rest.len()..]) + size_of_val(&WholeModel::new(&model).skin.morph_offsets[..]);
        assert!((bytes..=2 * bytes).contains(&packed_bytes(&model)), "seed {seed}");
    }
}
