//! Shading, shadows and visibility equal the CPU's bit for bit, and the forward renderer comes close.

use farshade_render::atlas::{BlockSize, TexelLattice};
use farshade_render::backend::{Backend, Casters, Posed, PosedCut, ShadeItem};
use farshade_render::cpu::CpuBackend;
use farshade_render::gpu::{GpuBackend, GpuError};
use farshade_render::picture::Picture;
use farshade_render::samples::Samples;
use farshade_render::view::View;
use farshade_tests::on_each_gpu;
use glam::{Quat, Vec2, Vec3};

use crate::yard;

/// Runs `test` with the yard set up on the CPU and on each device. Both number their buffers alike.
fn on_both(mut test: impl FnMut(&mut CpuBackend, &mut GpuBackend, &[Posed])) {
    let mut cpu = CpuBackend::new();
    let posed = yard::set_up(&mut cpu);
    on_each_gpu(|gpu| {
        let mut backend = GpuBackend::new(gpu).unwrap();
        assert_eq!(yard::set_up(&mut backend), posed);
        test(&mut cpu, &mut backend, &posed);
    });
}

fn shade(backend: &mut dyn Backend, items: &[ShadeItem]) -> Vec<[u8; 4]> {
    let mut texels = vec![[1; 4]; 3];
    backend.shade(yard::view([1, 1]).position, items, &mut texels).unwrap();
    texels
}

fn mismatches(a: &[[u8; 4]], b: &[[u8; 4]]) -> usize {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).filter(|(a, b)| a != b).count()
}

#[test]
fn blocks_and_lattices_equal_the_cpus() {
    on_both(|cpu, gpu, posed| {
        let mut random = fastrand::Rng::with_seed(5);
        let mut items = Vec::new();
        for (&posed, job) in posed.iter().zip(yard::jobs(0.0)) {
            let clusters = job.model.levels[job.level as usize].clusters.iter();
            for patch in
                clusters.flat_map(|&cluster| job.model.geometry.clusters[cluster as usize].patches.clone())
            {
                let size = BlockSize::nearest(Vec2::new(random.f32(), random.f32()) * 24.0);
                let width = size.width() as u16 / 2;
                let height = size.height() as u16 / 2;
                let part = if random.bool() {
                    size.whole()
                } else {
                    TexelLattice { x: 1, y: 0, width, height, step: 2 }
                };
                items.push(ShadeItem { posed, patch, size, part });
            }
        }
        random.shuffle(&mut items);
        let expected = shade(cpu, &items);
        assert!(expected.iter().any(|texel| texel[3] == 0), "the card has holes");
        assert_eq!(mismatches(&shade(gpu, &items), &expected), 0);
        assert_eq!(shade(gpu, &[]), [[0; 4]; 0]);
    });
}

#[test]
fn tables_that_outgrow_the_arena_are_sent_again() {
    on_both(|cpu, gpu, posed| {
        gpu.light_with(&yard::lighting(), &cpu.shadow_maps()).unwrap();
        let size = BlockSize::nearest(Vec2::splat(400.0));
        let part = TexelLattice { x: 3, y: 5, width: 20, height: 20, step: 16 };
        let items = [0, 1, 2, 3, 4, 0, 1].map(|patch| ShadeItem { posed: posed[0], patch, size, part });
        assert_eq!(mismatches(&shade(gpu, &items), &shade(cpu, &items)), 0);
    });
}

#[test]
fn vertices_read_back_equal_the_cpus() {
    on_both(|cpu, gpu, posed| {
        gpu.read_back(&posed[3..]).unwrap();
        gpu.read_back(posed).unwrap();
        assert!(posed.iter().all(|&posed| gpu.vertices(posed) == cpu.vertices(posed)));
    });
}

#[test]
fn shadow_maps_equal_the_cpus() {
    on_both(|cpu, gpu, _| {
        let expected = cpu.shadow_maps();
        let drawn = gpu.shadow_maps().unwrap();
        assert_eq!(expected.len(), 3);
        assert!(expected[2].depths.iter().filter(|&&depths| depths > 0).count() > 250_000);
        assert!(drawn == expected);
    });
}

#[test]
fn visibility_equals_the_cpus_from_anywhere_and_leaves_out_what_a_wall_hides() {
    on_both(|cpu, gpu, posed| {
        let (cuts, mut random): (Vec<PosedCut>, _) =
            (posed.iter().map(|&posed| posed.into()).collect(), fastrand::Rng::with_seed(8));
        let mut anywhere = || {
            let position = Vec3::new(8.0 * random.f32() - 4.0, 2.0 * random.f32(), 8.0 * random.f32() - 4.0);
            View::new(position, Quat::from_rotation_y(6.3 * random.f32()), 2.0, [211, 150])
        };
        for view in std::iter::once(yard::view([333, 250])).chain((0..12).map(|_| anywhere())) {
            let on_cpu = cpu.visibility(&view, &cuts).unwrap();
            let on_gpu = gpu.visibility(&view, &cuts).unwrap();
            assert!(
                on_cpu.depths.depths == on_gpu.depths.depths && on_cpu.pixels == on_gpu.pixels,
                "{view:?}"
            );
        }
        let mut pixels = gpu.visibility(&yard::view([333, 250]), &cuts).unwrap().pixels.into_iter();
        for (place, job) in yard::jobs(0.0).iter().enumerate() {
            let seen: u32 = pixels.by_ref().take(job.model.levels[job.level as usize].patches).sum();
            assert_eq!(seen == 0, place == yard::HIDDEN);
        }
    });
}

fn psnr_db(a: &Picture, b: &Picture) -> f64 {
    let a = a.pixels.as_flattened();
    let b = b.pixels.as_flattened();
    let squares: f64 = a.iter().zip(b).map(|(&a, &b)| f64::from(a.abs_diff(b)).powi(2)).sum();
    10.0 * (255.0 * 255.0 * 0.75 * a.len() as f64 / squares).log10()
}

#[test]
fn the_forward_picture_is_the_cpus_to_the_eye() {
    on_both(|cpu, gpu, posed| {
        let view = yard::view([640, 480]);
        for samples in [Samples::ONE, Samples::default()] {
            let expected = cpu.forward(&view, posed, samples).unwrap();
            let picture = gpu.forward(&view, posed, samples).unwrap();
            assert!(psnr_db(&picture, &expected) > 35.0, "{} dB", psnr_db(&picture, &expected));
        }
    });
}

#[test]
fn an_empty_scene_is_the_background_and_an_oversized_one_an_error() {
    on_both(|cpu, gpu, _| {
        let casters = Casters { frame: cpu.shadow_maps()[0].frame, eyes: &[], still: &[], moving: &[] };
        gpu.light(&yard::lighting(), &casters).unwrap();
        assert!(gpu.shadow_maps().unwrap()[0].depths.iter().all(|&depths| depths == 0));
        gpu.visibility(&yard::view([9, 9]), &[]).unwrap();
        let background = Picture::filled(9, 7, yard::lighting().background_pixel());
        assert_eq!(gpu.forward(&yard::view([9, 7]), &[], Samples::ONE).unwrap(), background);
        assert!(matches!(
            gpu.forward(&yard::view([1 << 20, 1]), &[], Samples::ONE),
            Err(GpuError::Limit { .. })
        ));
    });
}
