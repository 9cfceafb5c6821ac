//! A small scene with every kind of material and placement, set up on any backend.

use std::sync::{Arc, LazyLock};

use farshade_assets::bake::{BakeOptions, bake};
use farshade_assets::baked::BakedModel;
use farshade_assets::builtin;
use farshade_assets::material::{Material, Texture, Wrap};
use farshade_assets::mesh::Mesh;
use farshade_assets::model::Model;
use farshade_render::backend::{Backend, Casters, Posed};
use farshade_render::lighting::{Lighting, PointLight};
use farshade_render::shadow::ShadowFrame;
use farshade_render::view::View;
use farshade_sim::job::{Pose, PoseJob};
use glam::{Affine3A, Quat, Vec2, Vec3, Vec4};

use crate::models::DRAGON;

/// The jobs before this one stand still.
const FIRST_DRAGON: usize = 3;

/// The place of a dragon that the wall hides.
pub const HIDDEN: usize = 5;

static PROPS: LazyLock<[Arc<BakedModel>; 3]> = LazyLock::new(|| {
    [builtin::ground(16.0, 16.0), builtin::wall(Vec3::new(5.0, 3.0, 0.4)), lattice()].map(|mut model| {
        model.repair().unwrap();
        Arc::new(bake(model, &BakeOptions::default()))
    })
});

/// A double-sided card with holes and vertex colours, whose back faces the eye.
fn lattice() -> Model {
    let corners = [Vec2::ZERO, Vec2::X, Vec2::ONE, Vec2::Y];
    let mesh = Mesh {
        positions: corners.map(|corner| (2.0 * corner).extend(0.0)).into(),
        uvs: corners.map(|corner| 2.0 * corner).into(),
        colors: corners.map(|corner| Vec4::new(1.0, corner.x, corner.y, 1.0)).into(),
        triangles: vec![[0, 2, 1], [0, 3, 2]],
        ..Mesh::default()
    };
    let texels =
        (0..256).map(|texel| [230, 230, 230, if texel % 16 < 8 && texel < 128 { 0 } else { 255 }]).collect();
    let material =
        Material { color_map: Some(0), alpha_cutoff: Some(0.5), double_sided: true, ..Material::default() };
    let texture = Texture { width: 16, height: 16, texels, wrap: [Wrap::Repeat, Wrap::Mirror] };
    Model { mesh, materials: vec![material], textures: vec![texture], ..Model::default() }
}

/// The ground, a wall, the card, a dragon, a mirrored coarse one, and a small one behind the wall.
pub fn jobs(seconds: f64) -> Vec<PoseJob> {
    let job = |model: &Arc<BakedModel>, level, scale: Vec3, at: [f32; 3]| {
        let to_world = Affine3A::from_scale_rotation_translation(scale, Quat::IDENTITY, at.into());
        PoseJob {
            model: model.clone(),
            level,
            pose: Pose { to_world, ..Pose::of_clip(&model.rig, 0, seconds) },
        }
    };
    vec![
        job(&PROPS[0], 0, Vec3::ONE, [0.0; 3]),
        job(&PROPS[1], 0, Vec3::ONE, [3.0, 0.0, -3.0]),
        job(&PROPS[2], 0, Vec3::ONE, [-3.5, 0.0, 1.0]),
        job(&DRAGON, 0, Vec3::splat(0.7), [1.0, 0.5, 1.5]),
        job(&DRAGON, 2, Vec3::new(-0.6, 0.6, 0.6), [-3.0, 1.5, -3.0]),
        job(&DRAGON, 1, Vec3::splat(0.1), [3.5, 0.5, -4.0]),
    ]
}

pub fn view(size: [u32; 2]) -> View {
    View::new(Vec3::new(0.0, 2.6, 6.0), Quat::from_rotation_x(-0.25), 1.1, size)
}

pub fn lighting() -> Lighting {
    let lamp = |x, color| PointLight { position: Vec3::new(x, 1.0, 2.5), color, range: 4.0 };
    Lighting { points: vec![lamp(-2.0, Vec3::new(1.0, 0.3, 0.1)), lamp(2.0, Vec3::Z)], ..Lighting::default() }
}

pub fn pose(backend: &mut dyn Backend, jobs: &[PoseJob]) -> Vec<Posed> {
    let mut posed = Vec::new();
    backend.pose(&jobs.iter().collect::<Vec<_>>(), &mut posed).unwrap();
    posed
}

/// Poses and lights the scene, and then moves the dragons, so that kept shadows and reused buffers show.
pub fn set_up(backend: &mut dyn Backend) -> Vec<Posed> {
    let mut posed = pose(backend, &jobs(0.0)[..FIRST_DRAGON]);
    let frame = ShadowFrame::fit(
        lighting().to_sun,
        [[Vec3::new(-8.0, -1.0, -8.0), Vec3::new(8.0, 5.0, 8.0)]].into_iter(),
    );
    for seconds in [0.0, 0.7] {
        posed.drain(FIRST_DRAGON..).for_each(|old| backend.release(old));
        posed.extend(pose(backend, &jobs(seconds)[FIRST_DRAGON..]));
        let (still, moving) = posed.split_at(FIRST_DRAGON);
        backend.light(&lighting(), &Casters { frame, still, moving }).unwrap();
    }
    posed
}
