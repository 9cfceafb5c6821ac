// A skinning kernel that `farshade validate --shader` passes exactly. Start from it, or keep its bindings
// and put your own arithmetic in. One invocation skins one vertex.
//
// It uses only the operations that Vulkan rounds correctly, in a written order. `dot`, `cross`, `/`,
// `inverseSqrt` and matrix products may all differ between GPUs: `farshade audit` lists them.

struct Params {
    vertex_count: u32,
    joint_count: u32,
    // 0 for linear skinning, 1 for dual quaternions.
    mode: u32,
}

struct Vertex {
    position: vec4f, // w is 1
    normal: vec4f,   // w is 0
    joints: vec4u,
    weights: vec4f,
}

// Scale, then a rigid motion. Quaternions are x, y, z, w.
struct Dual {
    real: vec4f,
    dual: vec4f,
    scale: vec4f,
    normal_scale: vec4f,
}

// Only x, y and z are compared. The normal is not normalised.
struct Skinned {
    position: vec4f,
    normal: vec4f,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(1) var<storage, read> vertices: array<Vertex>;
// Leave out one of these two, and only the other mode is checked.
@group(0) @binding(2) var<storage, read> palette: array<mat4x4f>;
@group(0) @binding(3) var<storage, read> duals: array<Dual>;
@group(0) @binding(4) var<storage, read_write> skinned: array<Skinned>;

fn reciprocal(x: f32) -> f32 {
    var y: f32 = bitcast<f32>(0x7ef311c7u - bitcast<u32>(x));
    for (var i: u32 = 0u; i < 3u; i++) {
        y = y * (2.0 - x * y);
    }
    return y;
}

fn inverse_root(x: f32) -> f32 {
    var y: f32 = bitcast<f32>(0x5f375a86u - (bitcast<u32>(x) >> 1u));
    for (var i: u32 = 0u; i < 3u; i++) {
        y = y * (1.5 - ((x * 0.5) * y) * y);
    }
    return y;
}

fn dot4(a: vec4f, b: vec4f) -> f32 {
    return ((a.x * b.x + a.y * b.y) + a.z * b.z) + a.w * b.w;
}

fn cross3(a: vec3f, b: vec3f) -> vec3f {
    return a.yzx * b.zxy - a.zxy * b.yzx;
}

// Weights that sum to 1 but for rounding stay as they are.
fn normalised(weights: vec4f) -> vec4f {
    let total: f32 = ((weights.x + weights.y) + weights.z) + weights.w;
    if total > 0.0 && abs(total - 1.0) > 1e-6 {
        return weights * reciprocal(total);
    }
    return weights;
}

fn blend(a: vec4f, b: vec4f, c: vec4f, d: vec4f, weights: vec4f) -> vec4f {
    return ((a * weights.x + b * weights.y) + c * weights.z) + d * weights.w;
}

fn transform(m: mat4x4f, v: vec4f) -> vec4f {
    return ((m[0] * v.x + m[1] * v.y) + m[2] * v.z) + m[3] * v.w;
}

fn skin_linear(vertex: Vertex, weights: vec4f) -> Skinned {
    let a: mat4x4f = palette[vertex.joints.x];
    let b: mat4x4f = palette[vertex.joints.y];
    let c: mat4x4f = palette[vertex.joints.z];
    let d: mat4x4f = palette[vertex.joints.w];
    let m: mat4x4f = mat4x4f(
        blend(a[0], b[0], c[0], d[0], weights),
        blend(a[1], b[1], c[1], d[1], weights),
        blend(a[2], b[2], c[2], d[2], weights),
        blend(a[3], b[3], c[3], d[3], weights),
    );
    return Skinned(transform(m, vertex.position), transform(m, vertex.normal));
}

// q and -q are one rotation. Taking the one on the first joint's side blends the short way round.
fn side(first: vec4f, other: vec4f) -> f32 {
    return select(1.0, -1.0, dot4(first, other) < 0.0);
}

fn move_rigidly(real: vec4f, dual: vec4f, p: vec3f) -> vec3f {
    let turned: vec3f = cross3(real.xyz, (cross3(real.xyz, p) + real.w * p) + dual.xyz);
    let half_way: vec3f = turned + (real.w * dual.xyz - dual.w * real.xyz);
    return p + (half_way + half_way);
}

fn skin_dual(vertex: Vertex, weights: vec4f) -> Skinned {
    let a: Dual = duals[vertex.joints.x];
    let b: Dual = duals[vertex.joints.y];
    let c: Dual = duals[vertex.joints.z];
    let d: Dual = duals[vertex.joints.w];
    let sided: vec4f = weights * vec4f(1.0, side(a.real, b.real), side(a.real, c.real), side(a.real, d.real));
    let real_sum: vec4f = blend(a.real, b.real, c.real, d.real, sided);
    let inverse_length: f32 = inverse_root(dot4(real_sum, real_sum));
    let real: vec4f = real_sum * inverse_length;
    let dual: vec4f = blend(a.dual, b.dual, c.dual, d.dual, sided) * inverse_length;
    let scale: vec4f = blend(a.scale, b.scale, c.scale, d.scale, weights);
    let normal_scale: vec4f = blend(a.normal_scale, b.normal_scale, c.normal_scale, d.normal_scale, weights);
    return Skinned(
        vec4f(move_rigidly(real, dual, scale.xyz * vertex.position.xyz), 1.0),
        vec4f(move_rigidly(real, vec4f(0.0), normal_scale.xyz * vertex.normal.xyz), 0.0),
    );
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= params.vertex_count {
        return;
    }
    let vertex: Vertex = vertices[id.x];
    let weights: vec4f = normalised(vertex.weights);
    var result: Skinned;
    if params.mode == 0u {
        result = skin_linear(vertex, weights);
    } else {
        result = skin_dual(vertex, weights);
    }
    skinned[id.x] = result;
}
