// The client's display: blends samples for each corner, and reads the shading from the atlas.
// The twin of render/src/display/cpu.

struct Eye {
    clip_from_world: mat4x4<f32>,
    sample_places: vec2u,
    is_wireframe: u32,
}

// One mesh. `corners`, `patches` and `samples` are offsets into `arena`.
struct Mesh {
    to_world: array<vec4<f32>, 3>,
    to_world_rate: array<vec4<f32>, 3>,
    weights: vec4<f32>,
    rates: vec4<f32>,
    samples: vec4<u32>,
    corners: u32,
    patches: u32,
    patch_count: u32,
    point_count: u32,
    sample_count: u32,
    is_mirrored: u32,
}

struct Corner {
    @builtin(position) clip: vec4<f32>,
    // Texels from the centre of the atlas's first.
    @location(0) @interpolate(perspective, centroid) place: vec2<f32>,
    @location(1) velocity: vec3<f32>,
    // The weights of the second and third corners, and one that is not zero if any corner is unknown.
    @location(2) weights: vec3<f32>,
    // A tint in the low three bytes, and the flags below.
    @location(3) @interpolate(flat) style: u32,
}

struct Pixel {
    // With the alpha of the atlas, unless the patch is masked.
    @location(0) color: vec4<f32>,
    // The velocity and the depth.
    @location(1) layers: vec4<f32>,
    @builtin(sample_mask) samples: u32,
}

const TINTED: u32 = 1u << 24u;
const DOUBLE_SIDED: u32 = 1u << 25u;
const MASKED: u32 = 1u << 26u;
const BLENDED: u32 = 1u << 27u;
const MIRRORED: u32 = 1u << 28u;
const WIRE: vec3<f32> = vec3<f32>(0.005);

var<immediate> eye: Eye;
@group(0) @binding(0) var<storage, read> arena: array<u32>;
@group(0) @binding(1) var<storage, read> meshes: array<Mesh>;
@group(0) @binding(2) var atlas: texture_2d<f32>;
@group(0) @binding(3) var bilinear: sampler;
// A mesh and a triangle for each blended triangle, from back to front.
@group(0) @binding(4) var<storage, read> sorted: array<vec2u>;

fn times(rows: array<vec4<f32>, 3>, vector: vec4<f32>) -> vec3<f32> {
    return vec3<f32>(dot(rows[0], vector), dot(rows[1], vector), dot(rows[2], vector));
}

fn halves(word: u32) -> vec2<f32> {
    return vec2<f32>(f32(word & 0xffffu), f32(word >> 16u));
}

// A corner is four words: its point, its patch and its place in the patch.
// A patch is three: its block's corner, the block's span (0 without shading) and its style.
fn blend_corner(index: u32, instance: u32, wanted: u32) -> Corner {
    let mesh: Mesh = meshes[instance];
    let first: u32 = mesh.corners + 4u * index;
    let point: u32 = arena[first];
    let number: u32 = arena[first + 1u];
    var corner: Corner = Corner(vec4<f32>(0.0, 0.0, -1.0, 1.0), vec2<f32>(), vec3<f32>(), vec3<f32>(0.0, 0.0, 1.0), 0u);
    let entry: u32 = mesh.patches + 3u * number;
    if point >= mesh.point_count || number >= mesh.patch_count || arena[entry + 1u] == 0u
        || (arena[entry + 2u] & BLENDED) != wanted {
        return corner;
    }
    var local: vec3<f32> = vec3<f32>();
    var drift: vec3<f32> = vec3<f32>();
    for (var which: u32 = 0u; which < mesh.sample_count; which++) {
        let at: u32 = mesh.samples[which] + 3u * point;
        let bits: vec3<u32> = vec3<u32>(arena[at], arena[at + 1u], arena[at + 2u]);
        // Tested as bits, since a driver may assume that floats are finite.
        if any((bits & vec3<u32>(0x7f800000u)) == vec3<u32>(0x7f800000u)) {
            return corner;
        }
        local += bitcast<vec3<f32>>(bits) * mesh.weights[which];
        drift += bitcast<vec3<f32>>(bits) * mesh.rates[which];
    }
    let uv: vec2<f32> = bitcast<vec2<f32>>(vec2<u32>(arena[first + 2u], arena[first + 3u]));
    corner.clip = eye.clip_from_world * vec4<f32>(times(mesh.to_world, vec4<f32>(local, 1.0)), 1.0);
    corner.place = halves(arena[entry]) + uv * halves(arena[entry + 1u]);
    corner.velocity = times(mesh.to_world, vec4<f32>(drift, 0.0)) + times(mesh.to_world_rate, vec4<f32>(local, 1.0));
    corner.weights = vec3<f32>(f32(index % 3u == 1u), f32(index % 3u == 2u), 0.0);
    corner.style = arena[entry + 2u] | mesh.is_mirrored * MIRRORED;
    return corner;
}

@vertex
fn solid_corner(@builtin(vertex_index) index: u32, @builtin(instance_index) instance: u32) -> Corner {
    return blend_corner(index, instance, 0u);
}

@vertex
fn sorted_corner(@builtin(vertex_index) index: u32) -> Corner {
    return blend_corner(3u * sorted[index / 3u].y + index % 3u, sorted[index / 3u].x, BLENDED);
}

// As `tinted` on the CPU, which works in sRGB levels.
fn tinted(tint: vec3<f32>, color: vec3<f32>) -> vec3<f32> {
    let brightness: f32 = 0.45 + 0.55 * pow(max(color.r, max(color.g, color.b)), 1.0 / 2.2);
    return pow(tint * brightness, vec3<f32>(2.2));
}

@fragment
fn texture_pixel(corner: Corner, @builtin(front_facing) is_anticlockwise: bool) -> Pixel {
    let weights: vec3<f32> = vec3<f32>(corner.weights.xy, 1.0 - corner.weights.x - corner.weights.y);
    let is_edge: bool = any(weights < 0.5 * fwidth(weights));
    let uv: vec2<f32> = (corner.place + 0.5) / vec2<f32>(textureDimensions(atlas));
    let texel: vec4<f32> = textureSampleLevel(atlas, bilinear, uv, 0.0);
    let is_back: bool = is_anticlockwise == ((corner.style & MIRRORED) != 0u);
    let is_masked: bool = (corner.style & MASKED) != 0u;
    let samples: u32 = solid_samples(select(1.0, texel.a - 0.5, is_masked), eye.sample_places);
    if corner.weights.z != 0.0 || (is_back && (corner.style & DOUBLE_SIDED) == 0u) {
        discard;
    }
    var color: vec3<f32> = texel.rgb;
    if (corner.style & TINTED) != 0u {
        color = tinted(unpack4x8unorm(corner.style).rgb, color);
    } else if eye.is_wireframe != 0u && is_edge {
        color = WIRE;
    }
    return Pixel(vec4<f32>(color, select(texel.a, 1.0, is_masked)), vec4<f32>(corner.velocity, corner.clip.z), samples);
}
