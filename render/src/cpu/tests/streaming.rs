//! Shading into an atlas and displaying it, against the forward renderer.

use farshade_sim::vertices::position;

use super::*;
use crate::atlas::{Atlas, BlockSize, TexelLattice};
use crate::display::{
    self, AtlasTexels, CpuDisplay, DisplayFrame, Facing, MeshShape, PatchBlock, PointSample, Tracked,
};
use crate::patches::projected_size;
use crate::simd::tests::same_on_every_isa;

/// A client's mesh without shading.
fn mesh_of(job: &PoseJob, vertices: &[VertexBlock]) -> display::DisplayMesh {
    let geometry = &job.model.geometry;
    let materials = geometry.patches.iter().map(|patch| &job.model.model.materials[patch.material as usize]);
    let shape = MeshShape {
        triangles: geometry.triangles.clone(),
        patch_uvs: geometry.patch_uvs.clone(),
        triangle_patches: geometry.triangle_patches.clone(),
        patches: materials
            .map(|one| Facing { double_sided: one.double_sided, coverage: crate::shading::coverage_of(one) })
            .collect(),
    };
    let points =
        Tracked::new((0..geometry.slot_vertices.len() as u32).map(|slot| position(vertices, slot)).collect());
    display::DisplayMesh {
        shape: Tracked::new(shape),
        shading: Tracked::new(vec![None; geometry.patches.len()]),
        samples: vec![PointSample { points, weight: 1.0, rate: 0.0 }],
        to_world: Affine3A::IDENTITY,
        to_world_rate: Affine3A::ZERO,
        mirrored: job.mirrored(),
        level: 0,
    }
}

/// The true picture, and the one that a client shows over a perfect link.
pub(super) fn true_and_shown(jobs: &[PoseJob], view: &View) -> [Picture; 2] {
    let lighting = Lighting::default();
    let (mut backend, posed) = lit(jobs, &lighting);
    let coarse = View { width: view.width / 3, height: view.height / 3, ..*view };
    let cuts: Vec<PosedCut> = posed.iter().map(|&posed| posed.into()).collect();
    let mut pixels = backend.visibility(&coarse, &cuts).unwrap().pixels.into_iter();
    let [red, green, blue, _] = lighting.background_pixel();
    let mut frame = DisplayFrame { background: [red, green, blue], ..DisplayFrame::default() };
    let mut atlas = Atlas::new(1024);
    let mut texels = AtlasTexels::new(&atlas);
    let mut shaded = Vec::new();
    for (job, &posed) in jobs.iter().zip(&posed) {
        let mut mesh = mesh_of(job, backend.vertices(posed));
        for (patch, _) in (0..mesh.shading.len() as u32).zip(&mut pixels).filter(|&(_, pixels)| pixels > 0) {
            let size =
                BlockSize::nearest(projected_size(&job.model.geometry, backend.vertices(posed), patch, view));
            backend
                .shade(view.position, &[ShadeItem { posed, patch, size, part: size.whole() }], &mut shaded)
                .unwrap();
            let block = atlas.place(size).unwrap();
            texels.write(block, &shaded);
            mesh.shading.edit()[patch as usize] = Some(PatchBlock { block, time: 0.0 });
        }
        frame.meshes.push(mesh);
    }
    let mut shown = Picture::default();
    CpuDisplay::default().draw(&frame, &texels, view, &mut shown);
    [backend.forward(view, &posed, frame.samples).unwrap(), shown]
}

fn psnr([truth, shown]: &[Picture; 2]) -> f64 {
    let pairs = truth.pixels.iter().zip(&shown.pixels);
    let squares =
        pairs.flat_map(|(a, b)| (0..3).map(|channel| f64::from(a[channel].abs_diff(b[channel])).powi(2)));
    10.0 * (255.0 * 255.0 * 3.0 * truth.pixels.len() as f64 / squares.sum::<f64>()).log10()
}

fn coverage(picture: &Picture) -> Vec<u8> {
    picture.pixels.iter().map(|pixel| pixel[3]).collect()
}

#[test]
fn a_dragon_looks_the_same_from_the_atlas_and_on_every_instruction_set() {
    let dragon = placed(farshade_assets::builtin::dragon(), Affine3A::from_rotation_y(0.9));
    let jobs = [dragon, placed(square(), at([1.0, 1.0, -3.0], [6.0; 2]))];
    let position = Vec3::new(0.0, 1.5, 4.5);
    let pictures = same_on_every_isa(|| true_and_shown(&jobs, &View { position, ..facing(0.0, 240) }));
    assert!(pictures[0].pixels.iter().filter(|pixel| pixel[0] > pixel[2].saturating_mul(2)).count() > 2000);
    assert!(coverage(&pictures[0]) == coverage(&pictures[1]));
    assert!(psnr(&pictures) > 36.0, "{}", psnr(&pictures));
}

#[test]
fn masks_and_mirrors_cover_the_same_pixels_on_the_client() {
    let [truth, shown] =
        true_and_shown(&[placed(lighting::half_cut(), at([0.0; 3], [-1.0, 1.0]))], &facing(1.0, 60));
    assert_eq!(coverage(&truth).iter().filter(|&&alpha| alpha == 255).count(), 15 * 30);
    assert!(coverage(&truth) == coverage(&shown));
}

#[test]
fn a_lattice_has_the_values_of_the_whole_block_among_any_other_items() {
    let mut model = square();
    model.textures.push(texture(64, |column, row| [4 * column as u8, 4 * row as u8, 90, 255]));
    model.materials[0].maps[TextureSlot::Color] = Some(Map::new(0));
    model.materials[0].maps[TextureSlot::Roughness] = Some(Map::new(0));
    model.materials[0].reflectance = Reflectance::MetallicRoughness { metallic: 0.5, roughness: 1.0 };
    let (mut backend, posed) = lit(&[placed(model, Affine3A::IDENTITY)], &Lighting::default());
    let size = BlockSize::nearest(Vec2::new(23.0, 11.0));
    let item = |part| ShadeItem { posed: posed[0], patch: 0, size, part };
    let parts = [
        TexelLattice { x: 5, y: 3, width: 1, height: 1, step: 1 },
        TexelLattice { x: 2, y: 1, width: 6, height: 3, step: 4 },
    ];
    let mut whole = Vec::new();
    let mut lattices = Vec::new();
    backend.shade(Vec3::Z, &[item(size.whole())], &mut whole).unwrap();
    backend.shade(Vec3::Z, &parts.map(item), &mut lattices).unwrap();
    let places = [(5, 3)].into_iter().chain((0..18).map(|index| (2 + index % 6 * 4, 1 + index / 6 * 4)));
    assert_eq!(lattices, places.map(|(x, y)| whole[y * 24 + x]).collect::<Vec<_>>());
    assert_ne!(lattices[1], lattices[2]);
}
