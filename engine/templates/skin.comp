#version 450
// A skinning kernel that `farshade validate --shader` passes exactly. Start from it, or keep its bindings
// and put your own arithmetic in. One invocation skins one vertex.
//
// It uses only the operations that Vulkan rounds correctly, in a written order. `dot`, `cross`, `/`,
// `inversesqrt` and matrix products may all differ between GPUs: `farshade audit` lists them. `precise`
// keeps the driver from fusing and regrouping, and does not reach into a function that is called.

layout(local_size_x = 64) in;

struct Vertex {
    vec4 position; // w is 1
    vec4 normal;   // w is 0
    uvec4 joints;
    vec4 weights;
};

// Scale, then a rigid motion. Quaternions are x, y, z, w.
struct Dual {
    vec4 real;
    vec4 dual;
    vec4 scale;
    vec4 normal_scale;
};

// Only x, y and z are compared. The normal is not normalised.
struct Skinned {
    vec4 position;
    vec4 normal;
};

layout(set = 0, binding = 0, std140) uniform Params {
    uint vertex_count;
    uint joint_count;
    // 0 for linear skinning, 1 for dual quaternions.
    uint mode;
} params;
layout(set = 0, binding = 1, std430) readonly buffer Vertices { Vertex vertices[]; };
// Leave out one of these two, and only the other mode is checked.
layout(set = 0, binding = 2, std430) readonly buffer Palette { mat4 palette[]; };
layout(set = 0, binding = 3, std430) readonly buffer Duals { Dual duals[]; };
layout(set = 0, binding = 4, std430) writeonly buffer Output { Skinned skinned[]; };

float reciprocal(float x) {
    precise float y = uintBitsToFloat(0x7ef311c7u - floatBitsToUint(x));
    for (int i = 0; i < 3; i++) {
        y = y * (2.0 - x * y);
    }
    return y;
}

float inverse_root(float x) {
    precise float y = uintBitsToFloat(0x5f375a86u - (floatBitsToUint(x) >> 1));
    for (int i = 0; i < 3; i++) {
        y = y * (1.5 - ((x * 0.5) * y) * y);
    }
    return y;
}

float dot4(vec4 a, vec4 b) {
    precise float sum = ((a.x * b.x + a.y * b.y) + a.z * b.z) + a.w * b.w;
    return sum;
}

vec3 cross3(vec3 a, vec3 b) {
    precise vec3 product = a.yzx * b.zxy - a.zxy * b.yzx;
    return product;
}

// Weights that sum to 1 but for rounding stay as they are.
vec4 normalised(vec4 weights) {
    precise float total = ((weights.x + weights.y) + weights.z) + weights.w;
    precise float excess = total - 1.0;
    precise vec4 scaled = weights * reciprocal(total);
    return total > 0.0 && abs(excess) > 1e-6 ? scaled : weights;
}

vec4 blend(vec4 a, vec4 b, vec4 c, vec4 d, vec4 weights) {
    precise vec4 sum = ((a * weights.x + b * weights.y) + c * weights.z) + d * weights.w;
    return sum;
}

vec4 transform(mat4 m, vec4 v) {
    precise vec4 product = ((m[0] * v.x + m[1] * v.y) + m[2] * v.z) + m[3] * v.w;
    return product;
}

Skinned skin_linear(Vertex vertex, vec4 weights) {
    mat4 a = palette[vertex.joints.x];
    mat4 b = palette[vertex.joints.y];
    mat4 c = palette[vertex.joints.z];
    mat4 d = palette[vertex.joints.w];
    mat4 m = mat4(
        blend(a[0], b[0], c[0], d[0], weights),
        blend(a[1], b[1], c[1], d[1], weights),
        blend(a[2], b[2], c[2], d[2], weights),
        blend(a[3], b[3], c[3], d[3], weights));
    return Skinned(transform(m, vertex.position), transform(m, vertex.normal));
}

// q and -q are one rotation. Taking the one on the first joint's side blends the short way round.
float side(vec4 first, vec4 other) {
    return dot4(first, other) < 0.0 ? -1.0 : 1.0;
}

vec3 move_rigidly(vec4 real, vec4 dual, vec3 p) {
    precise vec3 arm = (cross3(real.xyz, p) + real.w * p) + dual.xyz;
    precise vec3 half_way = cross3(real.xyz, arm) + (real.w * dual.xyz - dual.w * real.xyz);
    precise vec3 moved = p + (half_way + half_way);
    return moved;
}

Skinned skin_dual(Vertex vertex, vec4 weights) {
    Dual a = duals[vertex.joints.x];
    Dual b = duals[vertex.joints.y];
    Dual c = duals[vertex.joints.z];
    Dual d = duals[vertex.joints.w];
    precise vec4 sided = weights * vec4(1.0, side(a.real, b.real), side(a.real, c.real), side(a.real, d.real));
    vec4 real_sum = blend(a.real, b.real, c.real, d.real, sided);
    float inverse_length = inverse_root(dot4(real_sum, real_sum));
    precise vec4 real = real_sum * inverse_length;
    precise vec4 dual = blend(a.dual, b.dual, c.dual, d.dual, sided) * inverse_length;
    vec4 scale = blend(a.scale, b.scale, c.scale, d.scale, weights);
    vec4 normal_scale = blend(a.normal_scale, b.normal_scale, c.normal_scale, d.normal_scale, weights);
    precise vec3 position = scale.xyz * vertex.position.xyz;
    precise vec3 normal = normal_scale.xyz * vertex.normal.xyz;
    return Skinned(vec4(move_rigidly(real, dual, position), 1.0), vec4(move_rigidly(real, vec4(0.0), normal), 0.0));
}

void main() {
    uint index = gl_GlobalInvocationID.x;
    if (index >= params.vertex_count) {
        return;
    }
    Vertex vertex = vertices[index];
    vec4 weights = normalised(vertex.weights);
    if (params.mode == 0u) {
        skinned[index] = skin_linear(vertex, weights);
    } else {
        skinned[index] = skin_dual(vertex, weights);
    }
}
