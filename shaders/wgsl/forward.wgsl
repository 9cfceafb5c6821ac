// The forward renderer: fills in for each pixel what a texel table holds, and calls the shading kernel.
//
// Textures go through the device's samplers, so the picture is close to the CPU's and not equal to it.

struct Pixel {
    @builtin(position) clip: vec4f,
    // From the eye, which keeps its derivatives precise far from the origin.
    @location(0) ray: vec3f,
    @location(1) normal: vec3f,
    @location(2) uv: vec2f,
    @location(3) color: vec4f,
}

@group(0) @binding(7) var normal_map: texture_2d<f32>;
@group(0) @binding(8) var normal_sampler: sampler;

@vertex
fn forward_vertex(corner: Corner, paint: Paint) -> Pixel {
    let point: vec3f = slot_position(corner.first_block, corner.slot);
    let normal: vec3f = slot_normal(corner.first_block, corner.slot);
    return Pixel(draw.clip_from_world * vec4f(point, 1.0), point - lights.eye, normal, paint.uv, paint.color);
}

@fragment
fn forward_fragment(at: Pixel) -> @location(0) u32 {
    return shade_pixel(at, surface_color(at.uv, at.color).rgb);
}

@fragment
fn masked_forward_fragment(at: Pixel) -> @location(0) u32 {
    let color: vec4f = surface_color(at.uv, at.color);
    // Before any neighbour is discarded, since shading takes derivatives.
    let shaded: u32 = shade_pixel(at, color.rgb);
    cut_holes(color.a);
    return shaded;
}

// The steps to the next pixels lie in the triangle, so they serve as its edges.
fn shade_pixel(at: Pixel, color: vec3f) -> u32 {
    let scales: vec2f = 1.0 / max(vec2f(length(dpdx(at.ray)), length(dpdy(at.ray))), vec2f(1e-30));
    let edges: Edges = Edges(dpdx(at.ray) * scales.x, dpdy(at.ray) * scales.y);
    let uv_edges: mat2x2f = mat2x2f(dpdx(at.uv) * scales.x, dpdy(at.uv) * scales.y);
    let tilt: u32 = tilt_word(textureSample(normal_map, normal_sampler, at.uv).xyz, tangents(edges, uv_edges));
    let albedo: u32 = pack4x8unorm(vec4f(sqrt(saturate(color)), 1.0));
    return shade(
        Finish(draw.specular, draw.shininess, draw.double_sided),
        Corners(lights.eye + at.ray, edges, Axes(at.normal, V3(), V3())),
        Point(vec2f(), albedo, tilt),
    );
}

// Right and up in the texture, as unit vectors in multiples of the two edges.
fn tangents(edges: Edges, uv_edges: mat2x2f) -> mat2x2f {
    let handedness: f32 = side(determinant(uv_edges));
    let right: vec2f = vec2f(uv_edges[1].y, -uv_edges[0].y) * handedness;
    let up: vec2f = vec2f(uv_edges[1].x, -uv_edges[0].x) * handedness;
    return mat2x2f(right / max(length(edges * right), 1e-30), up / max(length(edges * up), 1e-30));
}

fn tilt_word(texel: vec3f, tangents: mat2x2f) -> u32 {
    // Maps store a flat normal as 128, not as 127.5.
    let lean: vec2f = texel.xy - 128.0 / 255.0;
    let slope: f32 = length(lean) / max(texel.z - 0.5, 0.01);
    let shares: vec2f = tangents * lean;
    let scale: f32 = 2047.0 / max(max(abs(shares.x), abs(shares.y)), 1e-30);
    let whole: vec2u = bitcast<vec2u>(vec2i(floor(shares * scale + 0.5))) & vec2u(0xfffu);
    return whole.x | (whole.y << 12u) | (u32(min(sqrt(slope) * 128.0 + 0.5, 255.0)) << 24u);
}
