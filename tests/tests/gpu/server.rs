//! Shading equals the CPU's bit for bit, and the rasterised stages come close.

use farshade_render::atlas::{BlockSize, Part};
use farshade_render::backend::{Backend, Casters, Posed, PosedCut, ShadeItem};
use farshade_render::cpu::CpuBackend;
use farshade_render::gpu::{GpuBackend, GpuError};
use farshade_render::picture::Picture;
use farshade_tests::on_each_gpu;
use glam::Vec2;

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
fn blocks_and_lattices_equal_the_cpus_under_its_shadow_map() {
    on_both(|cpu, gpu, posed| {
        let mut random = fastrand::Rng::with_seed(5);
        let mut items = Vec::new();
        for (&posed, job) in posed.iter().zip(yard::jobs(0.0)) {
            let clusters = job.model.levels[job.level as usize].clusters.iter();
            for patch in
                clusters.flat_map(|&cluster| job.model.geometry.clusters[cluster as usize].patches.clone())
            {
                let size = BlockSize::nearest(Vec2::new(random.f32(), random.f32()) * 24.0);
                let (width, height) = (size.width() as u16 / 2, size.height() as u16 / 2);
                let part =
                    if random.bool() { size.whole() } else { Part { x: 1, y: 0, width, height, step: 2 } };
                items.push(ShadeItem { posed, patch, size, part });
            }
        }
        random.shuffle(&mut items);
        let expected = shade(cpu, &items);
        assert!(expected.iter().any(|texel| texel[3] == 0), "the card has holes");
        assert!(mismatches(&shade(gpu, &items), &expected) < expected.len() / 50, "under its own map");
        gpu.light_with(&yard::lighting(), cpu.shadow_map()).unwrap();
        assert_eq!(mismatches(&shade(gpu, &items), &expected), 0);
        assert_eq!(shade(gpu, &[]), [[0; 4]; 0]);
    });
}

#[test]
fn tables_that_outgrow_the_arena_are_sent_again() {
    on_both(|cpu, gpu, posed| {
        gpu.light_with(&yard::lighting(), cpu.shadow_map()).unwrap();
        let (size, part) =
            (BlockSize::nearest(Vec2::splat(400.0)), Part { x: 3, y: 5, width: 20, height: 20, step: 16 });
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
fn the_shadow_map_differs_only_along_edges() {
    on_both(|cpu, gpu, _| {
        let drawn = gpu.shadow_map().unwrap();
        assert_eq!(drawn.frame, cpu.shadow_map().frame);
        let [drawn, expected] =
            [&drawn, cpu.shadow_map()].map(|map| bytemuck::cast_slice::<u32, u16>(&map.depths));
        let covered = expected.iter().filter(|&&depth| depth > 0).count();
        let apart = drawn.iter().zip(expected).filter(|(a, b)| a.abs_diff(**b) > 16).count();
        assert!(covered > 500_000 && apart < covered / 1000, "{apart} of {covered}");
    });
}

#[test]
fn visible_sets_agree_and_leave_out_what_a_wall_hides() {
    on_both(|cpu, gpu, posed| {
        let cuts: Vec<PosedCut> = posed.iter().map(|&posed| posed.into()).collect();
        let look = |backend: &mut dyn Backend| backend.visibility(&yard::view([333, 250]), &cuts).unwrap();
        let (on_cpu, on_gpu) = (look(cpu), look(gpu));
        let depths = on_cpu.depths.depths.iter().zip(&on_gpu.depths.depths);
        assert!(depths.filter(|&(a, b)| (a - b).abs() > 0.01 * a).count() < 333 * 250 / 100);
        let mut pairs = on_cpu.pixels.into_iter().zip(on_gpu.pixels);
        for (place, job) in yard::jobs(0.0).iter().enumerate() {
            let pairs: Vec<(u32, u32)> =
                pairs.by_ref().take(job.model.levels[job.level as usize].patches).collect();
            assert_eq!(pairs.iter().all(|&(_, seen)| seen == 0), place == yard::HIDDEN);
            let expected = || pairs.iter().filter(|&&(expected, _)| expected > 0);
            let (patches, pixels) = (expected().count(), expected().map(|pair| pair.0).sum::<u32>());
            let miscounted: u32 = expected().map(|&(expected, seen)| expected.abs_diff(seen)).sum();
            let in_one = pairs.iter().filter(|&&(expected, seen)| (expected == 0) != (seen == 0)).count();
            assert!(in_one <= patches / 25, "instance {place}");
            assert!(miscounted <= pixels / 10, "instance {place}: {miscounted} of {pixels}");
        }
    });
}

fn psnr_db(a: &Picture, b: &Picture) -> f64 {
    let (a, b) = (a.pixels.as_flattened(), b.pixels.as_flattened());
    let squares: f64 = a.iter().zip(b).map(|(&a, &b)| f64::from(a.abs_diff(b)).powi(2)).sum();
    10.0 * (255.0 * 255.0 * 0.75 * a.len() as f64 / squares).log10()
}

#[test]
fn the_forward_picture_is_the_cpus_to_the_eye() {
    on_both(|cpu, gpu, posed| {
        let view = yard::view([640, 480]);
        let (expected, picture) = (cpu.forward(&view, posed).unwrap(), gpu.forward(&view, posed).unwrap());
        assert!(psnr_db(&picture, &expected) > 35.0, "{} dB", psnr_db(&picture, &expected));
    });
}

#[test]
fn an_empty_scene_is_the_background_and_an_oversized_one_an_error() {
    on_both(|cpu, gpu, _| {
        let casters = Casters { frame: cpu.shadow_map().frame, still: &[], moving: &[] };
        gpu.light(&yard::lighting(), &casters).unwrap();
        assert!(gpu.shadow_map().unwrap().depths.iter().all(|&depths| depths == 0));
        gpu.visibility(&yard::view([9, 9]), &[]).unwrap();
        let background = Picture::filled(9, 7, yard::lighting().background_pixel());
        assert_eq!(gpu.forward(&yard::view([9, 7]), &[]).unwrap(), background);
        assert!(matches!(gpu.forward(&yard::view([1 << 20, 1]), &[]), Err(GpuError::Limit { .. })));
    });
}
