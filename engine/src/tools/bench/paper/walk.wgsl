// The paper's animation stage: each vertex walks the parent chain of each of its bones. The twin of `walk.rs`.

const NONE: u32 = 0xffffffffu;

struct Vertex {
    position: vec4f,
    normal: vec4f,
    joints: vec4u,
    weights: vec4f,
}

struct Moved {
    position: vec3f,
    normal: vec3f,
}

struct Batch {
    first_pose: u32,
    vertices: u32,
    nodes: u32,
}

var<immediate> batch: Batch;
@group(0) @binding(0) var<storage> vertices: array<Vertex>;
@group(0) @binding(1) var<storage> inverse_binds: array<mat4x3f>;
@group(0) @binding(2) var<storage> joint_nodes: array<u32>;
@group(0) @binding(3) var<storage> parents: array<u32>;
@group(0) @binding(4) var<storage> locals: array<mat4x3f>;
@group(0) @binding(5) var<storage, read_write> skinned: array<array<vec4f, 3>>;

@compute @workgroup_size(64)
fn skin(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= batch.vertices {
        return;
    }
    let vertex: Vertex = vertices[id.x];
    let first: u32 = (batch.first_pose + id.y) * (batch.nodes + 1u);
    var sum: Moved;
    for (var slot: u32 = 0u; slot < 4u && vertex.weights[slot] > 0.0; slot++) {
        let joint: u32 = vertex.joints[slot];
        var moved: Moved = apply(inverse_binds[joint], Moved(vertex.position.xyz, vertex.normal.xyz));
        for (var node: u32 = joint_nodes[joint]; node != NONE; node = parents[node]) {
            moved = apply(locals[first + node], moved);
        }
        sum.position += moved.position * vertex.weights[slot];
        sum.normal += moved.normal * vertex.weights[slot];
    }
    sum = apply(locals[first + batch.nodes], sum);
    skinned[id.y * batch.vertices + id.x] = array(vec4f(sum.position, 0.0), vec4f(sum.normal, 0.0), vec4f());
}

fn apply(matrix: mat4x3f, moved: Moved) -> Moved {
    return Moved(matrix * vec4f(moved.position, 1.0), mat3x3f(matrix[0], matrix[1], matrix[2]) * moved.normal);
}
