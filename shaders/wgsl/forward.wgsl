// The forward renderer: fills in for each pixel what a texel table holds, and calls the shading kernel.
//
// Textures go through the device's samplers, so the picture is close to the CPU's and not equal to it.

struct Draw {
    clip_from_world: mat4x4f,
    sample_places: vec2u,
    material: u32,
    // The depth beyond which there is only sky.
    sky_depth: f32,
}

struct Material {
    color: vec4f,
    // A specular colour and a glossiness, or else the metallic share and the roughness.
    factors: vec4f,
    has_specular_color: u32,
    // Under 0 if alpha is blended, and 0 if it means nothing.
    alpha_cutoff: f32,
    normal_scale: f32,
    occlusion_strength: f32,
    transmission: f32,
    // A bit for each map that takes the second coordinates.
    uv_sets: u32,
    finish: Finish,
}

struct Pixel {
    @builtin(position) clip: vec4f,
    // From the eye, which keeps its derivatives precise far from the origin.
    @location(0) ray: vec3f,
    @location(1) normal: vec3f,
    // Both sets.
    @location(2) uvs: vec4f,
    @location(3) color: vec4f,
}

// Colours are the squares of sRGB levels, as the CPU mixes them.
struct Shaded {
    @location(0) color: vec4f,
    @location(1) glow: vec4f,
    @builtin(sample_mask) samples: u32,
}

var<immediate> draw: Draw;
@group(0) @binding(8) var<storage> materials: array<Material>;
@group(0) @binding(9) var color_map: texture_2d<f32>;
@group(0) @binding(10) var color_sampler: sampler;
@group(0) @binding(11) var normal_map: texture_2d<f32>;
@group(0) @binding(12) var normal_sampler: sampler;
@group(0) @binding(13) var metallic_map: texture_2d<f32>;
@group(0) @binding(14) var metallic_sampler: sampler;
@group(0) @binding(15) var roughness_map: texture_2d<f32>;
@group(0) @binding(16) var roughness_sampler: sampler;
@group(0) @binding(17) var occlusion_map: texture_2d<f32>;
@group(0) @binding(18) var occlusion_sampler: sampler;
@group(0) @binding(19) var emission_map: texture_2d<f32>;
@group(0) @binding(20) var emission_sampler: sampler;
@group(0) @binding(21) var transmission_map: texture_2d<f32>;
@group(0) @binding(22) var transmission_sampler: sampler;

@vertex
fn forward_vertex(
    @builtin(vertex_index) slot: u32,
    @location(0) uvs: vec4f,
    @location(1) color: vec4f,
    @location(2) first_block: u32,
) -> Pixel {
    let point: vec3f = slot_position(first_block, slot);
    return Pixel(draw.clip_from_world * vec4f(point, 1.0), point - lights.eye, slot_normal(first_block, slot), uvs, color);
}

@fragment
fn forward_fragment(at: Pixel) -> Shaded {
    let material: Material = materials[draw.material];
    var color: vec4f = textureSample(color_map, color_sampler, at.uvs.xy) * material.color * at.color;
    let is_masked: bool = material.alpha_cutoff > 0.0;
    let samples: u32 = solid_samples(select(1.0, color.a - material.alpha_cutoff + 1e-4, is_masked), draw.sample_places);
    color.a = select(1.0, color.a, material.alpha_cutoff < 0.0);
    let texel: vec4f = unpack4x8unorm(shade_pixel(at, material, color));
    let light: vec3f = texel.rgb * texel.rgb;
    if material.finish.coverage == BLENDED {
        return Shaded(vec4f(light, texel.a), vec4f(vec3f(), texel.a), samples);
    }
    let glow: vec3f = light * (STRONGEST_GLOW * (1.0 - texel.a) * (1.0 - texel.a));
    return Shaded(vec4f(light, f32(at.clip.z > draw.sky_depth)), vec4f(glow, 1.0), samples);
}

fn uv_of(at: Pixel, material: Material, slot: u32) -> vec2f {
    return select(at.uvs.xy, at.uvs.zw, ((material.uv_sets >> slot) & 1u) != 0u);
}

// The steps to the next pixels lie in the triangle, so they serve as its edges.
fn shade_pixel(at: Pixel, material: Material, color: vec4f) -> u32 {
    let scales: vec2f = 1.0 / max(vec2f(length(dpdx(at.ray)), length(dpdy(at.ray))), vec2f(1e-30));
    let edges: Edges = Edges(dpdx(at.ray) * scales.x, dpdy(at.ray) * scales.y);
    let uv: vec2f = uv_of(at, material, 1u);
    let axes: mat2x2f = tangents(edges, mat2x2f(dpdx(uv) * scales.x, dpdy(uv) * scales.y));
    let tilt: u32 = tilt_word(textureSample(normal_map, normal_sampler, uv).xyz, axes, material.normal_scale);
    let metal: vec4f = textureSample(metallic_map, metallic_sampler, uv_of(at, material, 2u));
    var base: vec4f = vec4f(color.rgb, metal.b * material.factors.x);
    var roughness: f32 = textureSample(roughness_map, roughness_sampler, uv_of(at, material, 3u)).g * material.factors.y;
    if material.has_specular_color != 0u {
        base = to_metal(color.rgb, metal.rgb * material.factors.rgb);
        roughness = 1.0 - metal.a * material.factors.a;
    }
    let open: f32 = textureSample(occlusion_map, occlusion_sampler, uv_of(at, material, 4u)).r;
    let emission: vec3f = textureSample(emission_map, emission_sampler, uv_of(at, material, 5u)).rgb;
    let passing: f32 = textureSample(transmission_map, transmission_sampler, uv_of(at, material, 6u)).r;
    let words: Sampled = Sampled(
        pack4x8unorm(vec4f(sqrt(saturate(base.rgb)), color.a)),
        tilt,
        pack4x8unorm(vec4f(base.a, roughness, (open - 1.0) * material.occlusion_strength + 1.0, passing * material.transmission)),
        pack4x8unorm(vec4f(sqrt(emission), 0.0)),
    );
    return shade(material.finish, Corners(lights.eye + at.ray, edges, Axes(at.normal, V3(), V3())), vec2f(), words);
}

// The base colour and the metallic share, as in render's `surface/sampler.rs`.
fn to_metal(color: vec3f, specular: vec3f) -> vec4f {
    let grey: vec3f = vec3f(0.3, 0.59, 0.11);
    let diffuse: vec3f = color * (1.0 - greatest(specular)) / (1.0 - DIELECTRIC);
    let excess: f32 = dot(specular, grey) - DIELECTRIC;
    if excess <= 0.0 {
        return vec4f(diffuse, 0.0);
    }
    let linear: f32 = dot(diffuse, grey) + excess - DIELECTRIC;
    let metallic: f32 = saturate((sqrt(linear * linear + 4.0 * DIELECTRIC * excess) - linear) / (2.0 * DIELECTRIC));
    return vec4f(diffuse + specular - (1.0 - metallic) * DIELECTRIC, metallic);
}

// Right and up in the texture, as unit vectors in multiples of the two edges.
fn tangents(edges: Edges, uv_edges: mat2x2f) -> mat2x2f {
    let handedness: f32 = side(determinant(uv_edges));
    let right: vec2f = vec2f(uv_edges[1].y, -uv_edges[0].y) * handedness;
    let up: vec2f = vec2f(uv_edges[1].x, -uv_edges[0].x) * handedness;
    return mat2x2f(right / max(length(edges * right), 1e-30), up / max(length(edges * up), 1e-30));
}

fn tilt_word(texel: vec3f, tangents: mat2x2f, strength: f32) -> u32 {
    // Maps store a flat normal as 128, not as 127.5.
    let lean: vec2f = (texel.xy - 128.0 / 255.0) * strength;
    let slope: f32 = length(lean) / max(texel.z - 0.5, 0.01);
    let shares: vec2f = tangents * lean;
    let scale: f32 = 2047.0 / max(max(abs(shares.x), abs(shares.y)), 1e-30);
    let whole: vec2u = bitcast<vec2u>(vec2i(floor(shares * scale + 0.5))) & vec2u(0xfffu);
    return whole.x | (whole.y << 12u) | (u32(min(sqrt(slope) * 128.0 + 0.5, 255.0)) << 24u);
}
