//! What the rows do not check, against ufbx: normals, uvs, materials, textures, and all of every take.

use std::collections::HashMap;
use std::path::Path;

use farshade_assets::import::{self, ImportOptions};
use farshade_assets::model::SourceModel;
use farshade_sim::whole::WholeModel;
use farshade_tests::corpus;
use glam::{Vec2, Vec3};
use rayon::prelude::*;

use crate::points::{diagonal, farthest};
use crate::{assert_none, models};

/// Asserts that `check` has no complaint about any FBX file, as both readers load it.
#[track_caller]
fn for_each_fbx(check: impl Fn(&SourceModel, &ufbx::Scene) -> Option<String> + Sync) {
    let Some(corpus) = corpus() else { return };
    let complaint = |path: &Path| {
        let ours =
            import::load(path, &ImportOptions { as_authored: true, ..ImportOptions::default() }).unwrap();
        let options = ufbx::LoadOpts { evaluate_skinning: true, ..Default::default() };
        let theirs = ufbx::load_file(path.to_str().unwrap(), options).unwrap();
        check(&ours, &theirs).map(|complaint| format!("{}: {complaint}", path.display()))
    };
    let files =
        models(&corpus).into_par_iter().filter(|path| path.extension().is_some_and(|kind| kind == "fbx"));
    assert_none(&files.filter_map(|path| complaint(&path)).collect::<Vec<_>>());
}

fn vector(theirs: ufbx::Vec3) -> Vec3 {
    Vec3::new(theirs.x as f32, theirs.y as f32, theirs.z as f32)
}

fn instances(scene: &ufbx::Scene) -> impl Iterator<Item = (&ufbx::Node, &ufbx::Mesh)> {
    scene.nodes.iter().filter_map(|node| Some((&**node, &**node.mesh.as_ref()?)))
}

fn world_points(node: &ufbx::Node, mesh: &ufbx::Mesh) -> Vec<Vec3> {
    let mut points = mesh.vertices.to_vec();
    mesh.blend_deformers.iter().for_each(|shapes| ufbx::add_blend_vertex_offsets(shapes, &mut points, 1.0));
    let placed = |(point, shaped)| vector(ufbx::transform_position(&to_world(node, mesh, point), shaped));
    points.into_iter().enumerate().map(placed).collect()
}

/// Whether there is one right way to turn a normal. There is none at a sharply bent joint, or under zero scale.
fn turns_normals(matrix: &ufbx::Matrix, skinned: bool) -> bool {
    let axis = |axis: Vec3| {
        vector(ufbx::transform_direction(
            matrix,
            ufbx::Vec3 { x: axis.x.into(), y: axis.y.into(), z: axis.z.into() },
        ))
    };
    let mean_square = Vec3::AXES.map(axis).map(Vec3::length_squared).iter().sum::<f32>() / 3.0;
    let evenness = ufbx::matrix_determinant(matrix).abs() as f32 / mean_square.powf(1.5);
    mean_square > 1e-12 && evenness > if skinned { 0.999 } else { 1e-4 }
}

fn to_world(node: &ufbx::Node, mesh: &ufbx::Mesh, point: usize) -> ufbx::Matrix {
    let skinned =
        |skin: &ufbx::Ref<ufbx::SkinDeformer>| skin.get_skin_vertex_matrix(point, &node.geometry_to_world);
    mesh.skin_deformers.first().map_or(node.geometry_to_world, skinned)
}

#[derive(Debug)]
struct Corner<'a> {
    position: Vec3,
    /// None where the file has none, or a shape or the pose leaves it open to opinion.
    normal: Option<Vec3>,
    uv: Vec2,
    material: &'a str,
}

fn their_corners(scene: &ufbx::Scene) -> Vec<Corner<'_>> {
    let mut corners = Vec::new();
    for (node, mesh) in instances(scene) {
        let points = world_points(node, mesh);
        let shaped = mesh
            .blend_deformers
            .iter()
            .flat_map(|shapes| &shapes.channels)
            .any(|channel| channel.weight != 0.0);
        for (index, face) in mesh.faces.iter().enumerate().filter(|(_, face)| face.num_indices >= 3) {
            let material = node.materials.get(mesh.face_material.get(index).map_or(0, |slot| *slot as usize));
            let texture = material.and_then(|material| material.fbx.diffuse_color.texture.as_ref());
            corners.extend((face.index_begin..face.index_begin + face.num_indices).map(|corner| {
                let (corner, point) = (corner as usize, mesh.vertex_indices[corner as usize] as usize);
                let matrix = to_world(node, mesh, point);
                let has_normal = mesh.vertex_normal.exists
                    && !shaped
                    && turns_normals(&matrix, !mesh.skin_deformers.is_empty());
                let normal = || {
                    ufbx::transform_direction(&ufbx::matrix_for_normals(&matrix), mesh.vertex_normal[corner])
                };
                let uv = if mesh.vertex_uv.exists { mesh.vertex_uv[corner] } else { ufbx::Vec2::default() };
                let uv = ufbx::Vec3 { x: uv.x, y: uv.y, z: 0.0 };
                let uv = vector(
                    texture.map_or(uv, |texture| ufbx::transform_position(&texture.texture_to_uv, uv)),
                );
                Corner {
                    position: points[point],
                    normal: has_normal.then(normal).and_then(|normal| vector(normal).try_normalize()),
                    uv: Vec2::new(uv.x, 1.0 - uv.y),
                    material: material.map_or("", |material| &material.element.name),
                }
            }));
        }
    }
    corners
}

#[test]
fn every_corner_has_the_normal_uv_and_material_that_ufbx_gives_it() {
    for_each_fbx(|model, scene| {
        let mesh = &model.mesh;
        let posed = WholeModel::new(model).vertices(None, 0.0);
        let sign = if model.warnings.iter().any(|warning| warning.contains("opposed")) { -1.0 } else { 1.0 };
        let near = diagonal(&posed.positions) * 1e-4;
        let mut ours: Vec<(usize, &str)> = Vec::new();
        for (triangle, material) in mesh.triangles.iter().zip(&mesh.triangle_materials) {
            ours.extend(triangle.map(|vertex| (vertex as usize, &*model.materials[*material as usize].name)));
        }
        ours.sort_by(|a, b| posed.positions[a.0].x.total_cmp(&posed.positions[b.0].x).then(a.cmp(b)));
        ours.dedup();
        let is_matched = |corner: &Corner<'_>| {
            let first =
                ours.partition_point(|(vertex, _)| posed.positions[*vertex].x < corner.position.x - near);
            let mut nearby = ours[first..]
                .iter()
                .take_while(|(vertex, _)| posed.positions[*vertex].x <= corner.position.x + near);
            nearby.any(|&(vertex, material)| {
                posed.positions[vertex].distance(corner.position) <= near
                    && corner.normal.is_none_or(|normal| normal.dot(posed.normals[vertex]) * sign > 0.98)
                    && mesh.uvs[vertex].abs_diff_eq(corner.uv, 1e-4)
                    && material == corner.material
            })
        };
        let triangles: usize = instances(scene).map(|(_, mesh)| mesh.num_triangles).sum();
        let miscounted = (triangles != mesh.triangles.len())
            .then(|| format!("{} triangles, not {triangles}", mesh.triangles.len()));
        miscounted.or_else(|| {
            their_corners(scene)
                .iter()
                .find(|corner| !is_matched(corner))
                .map(|corner| format!("no {corner:?}"))
        })
    });
}

#[test]
fn triangles_face_the_way_of_their_normals_in_y_up_metres() {
    let Some(corpus) = corpus() else { return };
    let complaint = |path: std::path::PathBuf| {
        let model = import::load(&path, &ImportOptions::default()).unwrap();
        let posed = WholeModel::new(&model).vertices(None, 0.0);
        let is_backward = |triangle: &&[u32; 3]| {
            let [a, b, c] = triangle.map(|vertex| posed.positions[vertex as usize]);
            let normal: Vec3 = triangle.iter().map(|vertex| posed.normals[*vertex as usize]).sum();
            (b - a).cross(c - a).normalize_or_zero().dot(normal) < -1.0
        };
        // Artists leave a few folded triangles in a character.
        let backward = model.mesh.triangles.iter().filter(is_backward).count();
        (backward * 10 > model.mesh.triangles.len())
            .then(|| format!("{}: {backward} triangles face backward", path.display()))
    };
    assert_none(&models(&corpus).into_par_iter().filter_map(complaint).collect::<Vec<_>>());
}

#[test]
fn materials_have_the_colours_and_embedded_textures_that_ufbx_gives_them() {
    for_each_fbx(|model, scene| {
        let theirs: HashMap<&str, &ufbx::Material> =
            scene.materials.iter().map(|material| (&*material.element.name, &**material)).collect();
        let differs = |ours: &&farshade_assets::material::Material| {
            let Some(ufbx::MaterialFbxMaps { diffuse_color, diffuse_factor, .. }) =
                theirs.get(&*ours.name).map(|theirs| &theirs.fbx)
            else {
                return !ours.name.is_empty();
            };
            let Some(texture) = &diffuse_color.texture else {
                let ufbx::Vec4 { x, y, z, .. } = diffuse_color.value_vec4;
                let color = vector(ufbx::Vec3 { x, y, z }) * diffuse_factor.value_vec4.x as f32;
                return diffuse_color.has_value && !ours.color.truncate().abs_diff_eq(color, 1e-4);
            };
            let picture =
                image::load_from_memory(&texture.content).ok().map(|picture| picture.into_rgb8().into_raw());
            let rgb = |map: u32| {
                model.textures[map as usize].texels.iter().flat_map(|texel| &texel[..3]).copied().collect()
            };
            picture.is_some()
                && picture != ours.maps.texture(farshade_assets::material::TextureSlot::Color).map(rgb)
        };
        model.materials.iter().find(differs).map(|material| format!("{material:?}"))
    });
}

#[test]
fn every_take_follows_ufbx_within_its_reported_error() {
    const MOMENTS: u32 = 8;
    for_each_fbx(|model, scene| {
        let whole = WholeModel::new(model);
        let rest_size = diagonal(&whole.vertices(None, 0.0).positions);
        let mut moving = model.clips.iter().zip(0..).filter(|(clip, _)| !clip.tracks.is_empty());
        moving.find_map(|(clip, index)| {
            let stack = scene.anim_stacks.iter().find(|stack| *stack.element.name == clip.name).unwrap();
            (0..MOMENTS).find_map(|moment| {
                // Steps of the golden ratio never fall on a frame.
                let seconds = clip.duration * (f64::from(moment + 1) * 0.618_033_988_75).fract();
                let theirs =
                    ufbx::evaluate_scene(scene, &stack.anim, clip.start + seconds, Default::default())
                        .unwrap();
                let points = instances(&theirs).flat_map(|(node, mesh)| world_points(node, mesh));
                let (theirs, ours): (Vec<Vec3>, _) =
                    (points.collect(), whole.vertices(Some(index), seconds).positions);
                let error = farthest(&theirs, &ours) / diagonal(&theirs).max(rest_size);
                let holds = error <= clip.error + 2e-5 && clip.error <= import::DEFAULT_ERROR_BOUND;
                (!holds).then(|| {
                    format!("{} at {seconds} is off by {error}, reported as {}", clip.name, clip.error)
                })
            })
        })
    });
}
