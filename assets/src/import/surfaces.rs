//! Settles what a file's materials come to, once its textures, mesh and clips are known.

use crate::clip::ClipChannel;
use crate::material::{Alpha, TextureSlot};
use crate::model::SourceModel;

/// Makes opaque the materials that ask for blending and have no use for it. Exporters often write that, and
/// what is blended costs more and hides nothing from a stream.
pub fn drop_needless_blending(model: &mut SourceModel) {
    let SourceModel { materials, textures, mesh, .. } = model;
    if !materials.iter().any(|material| material.alpha == Alpha::Blend) {
        return;
    }
    let mut has_faint_vertices = vec![false; materials.len()];
    for (triangle, &material) in mesh.triangles.iter().zip(&mesh.triangle_materials) {
        let is_faint = |&vertex: &u32| mesh.colors.get(vertex as usize).is_some_and(|color| color.w < 1.0);
        has_faint_vertices[material as usize] |= triangle.iter().any(is_faint);
    }
    for (material, has_faint_vertices) in materials.iter_mut().zip(has_faint_vertices) {
        let is_solid =
            |texture: u32| textures[texture as usize].texels.iter().all(|texel| texel[3] == u8::MAX);
        if material.alpha == Alpha::Blend
            && material.color.w >= 1.0
            && !has_faint_vertices
            && material.maps.texture(TextureSlot::Color).is_none_or(is_solid)
        {
            material.alpha = Alpha::Opaque;
        }
    }
}

/// Draws both sides of whatever a clip mirrors. Its triangles turn their backs while the scale is negative.
pub fn show_what_clips_mirror(model: &mut SourceModel) {
    let mut is_mirrored = vec![false; model.nodes.len()];
    for track in model.clips.iter().flat_map(|clip| &clip.tracks) {
        if let ClipChannel::Scale(node) = track.channel {
            let rest = model.nodes[node as usize].rest.scale.element_product();
            let turns_over = |&[x, y, z, _]: &[f32; 4]| x * y * z * rest.signum() < 0.0;
            is_mirrored[node as usize] |= track.keys.iter().any(turns_over);
        }
    }
    if !is_mirrored.contains(&true) {
        return;
    }
    for (index, node) in model.nodes.iter().enumerate() {
        is_mirrored[index] |= node.parent.is_some_and(|parent| is_mirrored[parent as usize]);
    }
    for (triangle, &material) in model.mesh.triangles.iter().zip(&model.mesh.triangle_materials) {
        let joint = model.mesh.influences.of(triangle[0] as usize)[0].joint;
        model.materials[material as usize].double_sided |=
            is_mirrored[model.joints[joint as usize].node as usize];
    }
}
