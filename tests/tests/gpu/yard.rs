//! A small scene with every kind of material and placement, set up on any backend.

use std::sync::{Arc, LazyLock};

use farshade_assets::bake::{BakeOptions, bake};
use farshade_assets::baked::{Aabb, BakedModel};
use farshade_assets::builtin;
use farshade_assets::material::{Alpha, Map, Material, Reflectance, Texture, TextureSlot, Wrap};
use farshade_assets::mesh::SourceMesh;
use farshade_assets::model::SourceModel;
use farshade_render::backend::{Backend, Casters, Posed};
use farshade_render::environment::Environment;
use farshade_render::lighting::{Cone, Lighting, PointLight, ReflectionProbe};
use farshade_render::shadow::ShadowFrame;
use farshade_render::view::View;
use farshade_sim::job::{PoseInputs, PoseJob};
use glam::{Affine3A, Quat, Vec2, Vec3, Vec4};

use crate::models::DRAGON;

/// The jobs before this one stand still.
const FIRST_DRAGON: usize = 3;

/// The place of a dragon that the wall hides.
pub const HIDDEN: usize = 5;

static PROPS: LazyLock<[Arc<BakedModel>; 6]> = LazyLock::new(|| {
    [
        builtin::ground(16.0, 16.0),
        builtin::wall(Vec3::new(5.0, 3.0, 0.4)),
        lattice(),
        builtin::orb(0.6),
        builtin::lantern(0.5, Vec3::new(4.0, 2.0, 0.5)),
        mapped(),
    ]
    .map(|mut model| {
        model.repair().unwrap();
        Arc::new(bake(model, &BakeOptions::default()))
    })
});

/// A double-sided card with holes and vertex colours, whose back faces the eye.
fn lattice() -> SourceModel {
    let corners = [Vec2::ZERO, Vec2::X, Vec2::ONE, Vec2::Y];
    let mesh = SourceMesh {
        positions: corners.map(|corner| (2.0 * corner).extend(0.0)).into(),
        uvs: corners.map(|corner| 2.0 * corner).into(),
        colors: corners.map(|corner| Vec4::new(1.0, corner.x, corner.y, 1.0)).into(),
        triangles: vec![[0, 2, 1], [0, 3, 2]],
        ..SourceMesh::default()
    };
    let texels =
        (0..256).map(|texel| [230, 230, 230, if texel % 16 < 8 && texel < 128 { 0 } else { 255 }]).collect();
    let mut material = Material { alpha: Alpha::Mask(0.5), double_sided: true, ..Material::default() };
    material.maps[TextureSlot::Color] = Some(Map::new(0));
    let texture = Texture { width: 16, height: 16, texels, wrap: [Wrap::Repeat, Wrap::Mirror] };
    SourceModel { mesh, materials: vec![material], textures: vec![texture], ..SourceModel::default() }
}

/// The same card, blended, with every other map on its second coordinates.
fn mapped() -> SourceModel {
    let mut model = lattice();
    // lavapipe's anisotropic filter reads a mirrored texture one texel off. One card with that is enough.
    model.textures[0].wrap = [Wrap::Repeat; 2];
    model.mesh.second_uvs = model.mesh.uvs.iter().map(|uv| 0.3 * uv.perp()).collect();
    let texels = (0..=255).map(|texel| [100 + texel % 16 * 4, 100 + texel / 16 * 4, 230, 255]).collect();
    model.textures.push(Texture { width: 16, height: 16, texels, wrap: [Wrap::Mirror; 2] });
    let material = &mut model.materials[0];
    TextureSlot::ALL[1..].iter().for_each(|&slot| material.maps[slot] = Some(Map { texture: 1, uv_set: 1 }));
    material.reflectance =
        Reflectance::SpecularGlossiness { specular: Vec3::new(0.9, 0.5, 0.2), glossiness: 0.6 };
    material.alpha = Alpha::Blend;
    material.emission = Vec3::Z * 0.2;
    material.transmission = 0.3;
    model
}

/// The ground, a wall, the card, a dragon, a mirrored coarse one, a small one behind the wall, and ornaments.
pub fn jobs(seconds: f64) -> Vec<PoseJob> {
    let job = |model: &Arc<BakedModel>, level, scale: Vec3, at: [f32; 3]| {
        let to_world = Affine3A::from_scale_rotation_translation(scale, Quat::IDENTITY, at.into());
        PoseJob {
            model: model.clone(),
            level,
            pose: PoseInputs { to_world, ..PoseInputs::of_clip(&model.rig, 0, seconds) },
        }
    };
    vec![
        job(&PROPS[0], 0, Vec3::ONE, [0.0; 3]),
        job(&PROPS[1], 0, Vec3::ONE, [3.0, 0.0, -3.0]),
        job(&PROPS[2], 0, Vec3::ONE, [-3.5, 0.0, 1.0]),
        job(&DRAGON, 0, Vec3::splat(0.7), [1.0, 0.5, 1.5]),
        job(&DRAGON, 2, Vec3::new(-0.6, 0.6, 0.6), [-3.0, 1.5, -3.0]),
        job(&DRAGON, 1, Vec3::splat(0.1), [3.5, 0.5, -4.0]),
        job(&PROPS[3], 0, Vec3::ONE, [-1.0, 0.6, 3.0]),
        job(&PROPS[4], 0, Vec3::ONE, [2.0, 0.0, 3.0]),
        job(&PROPS[5], 0, Vec3::ONE, [-2.0, 0.0, -1.0]),
    ]
}

pub fn view(size: [u32; 2]) -> View {
    View::new(Vec3::new(0.0, 2.6, 6.0), Quat::from_rotation_x(-0.25), 1.1, size)
}

pub fn lighting() -> Lighting {
    static SKIES: LazyLock<[Arc<Environment>; 2]> = LazyLock::new(|| {
        [Environment::new(|way| 0.3 * (way + 1.0)), Environment::new(|way| way * way * 3.0)].map(Arc::new)
    });
    let lamp = |x, color| PointLight::new(Vec3::new(x, 1.0, 2.5), color, 4.0);
    let cone = Some(Cone { axis: Vec3::NEG_Y, cosines: [0.8, 0.6] });
    let bounds = Aabb { min: Vec3::new(-1.0, -1.0, -2.0), max: Vec3::new(4.0, 5.0, 4.0) };
    Lighting {
        points: vec![
            lamp(-2.0, Vec3::new(1.0, 0.3, 0.1)),
            PointLight { is_physical: true, cone, ..lamp(2.0, Vec3::Z) },
        ],
        environment: Some(SKIES[0].clone()),
        probes: vec![ReflectionProbe { position: Vec3::Y, bounds, environment: SKIES[1].clone() }],
        exposure: 1.2,
        ..Lighting::default()
    }
}

pub fn pose(backend: &mut dyn Backend, jobs: &[PoseJob]) -> Vec<Posed> {
    let mut posed = Vec::new();
    backend.pose(&jobs.iter().collect::<Vec<_>>(), &mut posed).unwrap();
    posed
}

/// Poses and lights the scene, and then moves the dragons, so that kept shadows and reused buffers show.
pub fn set_up(backend: &mut dyn Backend) -> Vec<Posed> {
    let mut posed = pose(backend, &jobs(0.0)[..FIRST_DRAGON]);
    // Wide enough for finer maps round the eye.
    let frame = ShadowFrame::fit(
        lighting().to_sun,
        [[Vec3::new(-80.0, -1.0, -80.0), Vec3::new(80.0, 5.0, 80.0)]].into_iter(),
    );
    for seconds in [0.0, 0.7] {
        posed.drain(FIRST_DRAGON..).for_each(|old| backend.release(old));
        posed.extend(pose(backend, &jobs(seconds)[FIRST_DRAGON..]));
        let (still, moving) = posed.split_at(FIRST_DRAGON);
        backend
            .light(&lighting(), &Casters { frame, eyes: &[view([1, 1]).position], still, moving })
            .unwrap();
    }
    posed
}
