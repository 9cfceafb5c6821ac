// Draws posed instances into a depth buffer or an ID buffer. Positions come straight from the skinned blocks.

struct Draw {
    clip_from_world: mat4x4f,
    color: vec4f,
    alpha_cutoff: f32,
    // The fields of a `Finish`, which only the forward renderer reads.
    specular: f32,
    shininess: u32,
    double_sided: u32,
}

// A slot as one patch uses it. Not every device can tell a fragment its triangle, so vertices carry the patch.
struct Corner {
    @location(0) slot: u32,
    @location(1) patch_index: u32,
    // Of the instance.
    @location(2) first_block: u32,
    @location(3) first_id: u32,
}

struct Paint {
    @location(4) uv: vec2f,
    @location(5) color: vec4f,
}

struct Identified {
    @builtin(position) clip: vec4f,
    @location(0) @interpolate(flat) id: u32,
}

struct Masked {
    @builtin(position) clip: vec4f,
    @location(0) @interpolate(flat) id: u32,
    @location(1) uv: vec2f,
    @location(2) color: vec4f,
}

var<immediate> draw: Draw;
@group(0) @binding(5) var color_map: texture_2d<f32>;
@group(0) @binding(6) var color_sampler: sampler;

fn project(corner: Corner) -> vec4f {
    return draw.clip_from_world * vec4f(slot_position(corner.first_block, corner.slot), 1.0);
}

// Linear RGBA: the material's colour times the colour map and the vertex colours.
fn surface_color(uv: vec2f, vertex_color: vec4f) -> vec4f {
    return textureSample(color_map, color_sampler, uv) * draw.color * vertex_color;
}

fn cut_holes(alpha: f32) {
    // Filter weights that sum to a hair under 1 must not cut holes in a surface whose cutoff is 1.
    if alpha < draw.alpha_cutoff - 1e-4 {
        discard;
    }
}

@vertex
fn depth_vertex(corner: Corner) -> @builtin(position) vec4f {
    return project(corner);
}

@vertex
fn id_vertex(corner: Corner) -> Identified {
    return Identified(project(corner), corner.first_id + corner.patch_index);
}

@vertex
fn masked_vertex(corner: Corner, paint: Paint) -> Masked {
    return Masked(project(corner), corner.first_id + corner.patch_index, paint.uv, paint.color);
}

@fragment
fn id_fragment(at: Identified) -> @location(0) u32 {
    return at.id;
}

@fragment
fn masked_depth_fragment(at: Masked) {
    cut_holes(surface_color(at.uv, at.color).a);
}

@fragment
fn masked_id_fragment(at: Masked) -> @location(0) u32 {
    cut_holes(surface_color(at.uv, at.color).a);
    return at.id;
}
