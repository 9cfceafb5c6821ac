// What the pose and skin kernels are given: sim's `job.rs`, and the records of the assets' `rig`.
//
// One dispatch poses a batch of instances of one model. Each array that a stage writes holds a run for
// each job of the batch.

const NONE: u32 = 0xffffffffu;
const BLOCK: u32 = 16u;

struct Dual {
    real: vec4f,
    dual: vec4f,
    scale: vec3f,
    normal_scale: vec3f,
}

// Already brought within the length of its list.
struct Ramp {
    whole: u32,
    active_count: u32,
    share: f32,
}

struct Job {
    palette_space: Matrix,
    to_world: Matrix,
    normal_to_world: Matrix,
    bones: Ramp,
    weights: Ramp,
    // Its run of the batch's layers.
    first_layer: u32,
    end_layer: u32,
    // The packed nodes that its active bones need.
    nodes: u32,
    // Where its vertices go.
    first_block: u32,
    // Its run of the batch's overrides.
    first_override: u32,
    end_override: u32,
}

// The lengths of the runs, and what else is the same for the whole batch.
struct Batch {
    jobs: u32,
    nodes: u32,
    joints: u32,
    morphs: u32,
    blocks: u32,
    rest_clip: u32,
    // The nodes that one pass over the hierarchy composes.
    first_node: u32,
    end_node: u32,
}

var<immediate> batch: Batch;
@group(0) @binding(0) var<storage> jobs: array<Job>;
