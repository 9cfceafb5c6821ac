// From a drawing's samples to its pixels, with the halo of what glows. The twin of render's `glow.rs`.
//
// The host says whether `Drawn` has several samples.

struct Grid {
    size: vec2u,
    cell: u32,
    samples: u32,
    // The depth beyond which there is only sky.
    sky_depth: f32,
    // Which plane of `cells` a blur reads, and so along which axis.
    plane: u32,
    weights: mat3x4f,
}

const STRONGEST: f32 = 16.0;
const REACH: i32 = 10;

var<immediate> grid: Grid;
// Three planes: the light that glows, and the same after each blur.
@group(0) @binding(0) var<storage, read_write> cells: array<vec4f>;
@group(0) @binding(1) var<storage, read> halo: array<vec4f>;
@group(0) @binding(2) var colors: Drawn;
@group(0) @binding(4) var layers: Drawn;

fn cell_index(cell: vec2u, plane: u32) -> u32 {
    return (plane * grid.size.y + cell.y) * grid.size.x + cell.x;
}

@compute @workgroup_size(8, 8)
fn gather_glow(@builtin(global_invocation_id) id: vec3u) {
    if any(id.xy >= grid.size) {
        return;
    }
    let end: vec2u = min((id.xy + 1u) * grid.cell, textureDimensions(colors));
    var sum: vec3f = vec3f();
    for (var y: u32 = id.y * grid.cell; y < end.y; y++) {
        for (var x: u32 = id.x * grid.cell; x < end.x; x++) {
            let color: vec4f = textureLoad(colors, vec2u(x, y), 0);
            sum += color.rgb * (1.0 - color.a) * (1.0 - color.a);
        }
    }
    cells[cell_index(id.xy, 0u)] = vec4f(sum * STRONGEST / f32(grid.cell * grid.cell), 0.0);
}

@compute @workgroup_size(8, 8)
fn blur_glow(@builtin(global_invocation_id) id: vec3u) {
    if any(id.xy >= grid.size) {
        return;
    }
    var weights: mat3x4f = grid.weights;
    var sum: vec4f = vec4f();
    for (var step: i32 = -REACH; step <= REACH; step++) {
        let cell: vec2u = vec2u(vec2i(id.xy) + select(vec2i(0, step), vec2i(step, 0), grid.plane == 0u));
        if all(cell < grid.size) {
            sum += cells[cell_index(cell, grid.plane)] * weights[abs(step) / 4][abs(step) % 4];
        }
    }
    cells[cell_index(id.xy, grid.plane + 1u)] = sum;
}

@fragment
fn finish_pixel(@builtin(position) pixel: vec4f) -> @location(0) vec4f {
    var sum: vec4f = vec4f();
    for (var sample: i32 = 0; sample < i32(grid.samples); sample++) {
        let is_surface: bool = textureLoad(layers, vec2u(pixel.xy), sample).w > grid.sky_depth;
        sum += vec4f(textureLoad(colors, vec2u(pixel.xy), sample).rgb, f32(is_surface));
    }
    let mean: vec4f = sum / f32(grid.samples);
    let place: vec2f = clamp(pixel.xy / f32(grid.cell) - 0.5, vec2f(), vec2f(grid.size - 1u));
    let first: vec2u = min(vec2u(place), grid.size - 2u);
    let share: vec2f = place - vec2f(first);
    let at: u32 = cell_index(first, 2u);
    let upper: vec4f = mix(halo[at], halo[at + 1u], share.x);
    let light: vec3f = saturate(mix(upper, mix(halo[at + grid.size.x], halo[at + grid.size.x + 1u], share.x), share.y).rgb);
    return vec4f(mean.rgb + (1.0 - mean.rgb) * light, f32(mean.a >= 0.5));
}

@fragment
fn depth_pixel(@builtin(position) pixel: vec4f) -> @builtin(frag_depth) f32 {
    return nearest_sample(layers, vec2u(pixel.xy)).w;
}
