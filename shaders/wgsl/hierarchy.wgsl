// From local matrices to the matrix of each joint. The twin of sim's `cpu/hierarchy.rs`.
//
// A child waits for its parent, so one invocation composes all the nodes of a job: skeletons are too
// narrow to repay a barrier at every depth. Then an invocation finishes one bone of one job.

struct Bone {
    inverse_bind: array<f32, 12>,
    joint: u32,
    node: u32,
    stand_in: u32,
    nodes_needed: u32,
}

@group(0) @binding(1) var<storage> parents: array<u32>;
@group(0) @binding(2) var<storage> bones: array<Bone>;
@group(0) @binding(3) var<storage> locals: array<Matrix>;
@group(0) @binding(4) var<storage, read_write> nodes: array<Matrix>;
@group(0) @binding(5) var<storage, read_write> joints: array<Matrix>;

fn compose(left: Matrix, right: Matrix) -> Matrix {
    let axes: Axes = axes_of(left);
    return Matrix(
        transform_vector(axes, right[0]),
        transform_vector(axes, right[1]),
        transform_vector(axes, right[2]),
        transform_point(left, right[3]),
    );
}

fn snap_matrix(m: Matrix) -> Matrix {
    return Matrix(snap_all3(m[0]), snap_all3(m[1]), snap_all3(m[2]), snap_all3(m[3]));
}

@compute @workgroup_size(16)
fn compose_nodes(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= batch.jobs {
        return;
    }
    var root: Matrix = jobs[id.x].palette_space;
    root[3] = V3();
    let first: u32 = id.x * batch.nodes;
    let end: u32 = min(jobs[id.x].nodes, batch.end_node);
    var above: Matrix;
    for (var node: u32 = batch.first_node; node < end; node++) {
        let parent: u32 = parents[node];
        if parent == NONE {
            above = root;
        } else if parent + 1u != node || node == batch.first_node {
            // Along a chain, the parent is still at hand.
            above = nodes[first + parent];
        }
        above = snap_matrix(compose(above, locals[first + node]));
        nodes[first + node] = above;
    }
}

// The twin fills, fades and copies in three passes. Here each bone works out its own source, so that
// none waits for another.
@compute @workgroup_size(32)
fn compose_joints(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= batch.joints {
        return;
    }
    let ramp: Ramp = jobs[id.y].bones;
    let source: u32 = find_source(id.x, ramp.active_count);
    var joint: Matrix = compose_joint(id.y, source);
    if source >= ramp.whole {
        joint = fade_joint(compose_joint(id.y, find_source(source, ramp.whole)), joint, ramp.share);
    }
    joints[id.y * batch.joints + bones[id.x].joint] = joint;
}

fn compose_joint(job: u32, rank: u32) -> Matrix {
    let b: array<f32, 12> = bones[rank].inverse_bind;
    let inverse_bind: Matrix =
        Matrix(V3(b[0], b[1], b[2]), V3(b[3], b[4], b[5]), V3(b[6], b[7], b[8]), V3(b[9], b[10], b[11]));
    var joint: Matrix = compose(nodes[job * batch.nodes + bones[rank].node], inverse_bind);
    joint[3] += jobs[job].palette_space[3];
    return snap_matrix(joint);
}

fn fade_joint(off: Matrix, on: Matrix, share: L) -> Matrix {
    return Matrix(
        mix3(off[0], on[0], share),
        mix3(off[1], on[1], share),
        mix3(off[2], on[2], share),
        mix3(off[3], on[3], share),
    );
}

// The bone itself or the nearest of its stand-ins whose rank is below `count`.
fn find_source(rank: u32, count: u32) -> u32 {
    var source: u32 = rank;
    while source >= count {
        source = bones[source].stand_in;
    }
    return source;
}
