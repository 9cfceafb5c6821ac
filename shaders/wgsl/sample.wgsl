// From a pose's layers to each node's local matrix and each morph target's weight. The twin of sim's
// `cpu/sample.rs`.
//
// An invocation samples one node, or one morph target, of one job.

struct Layer {
    clip: u32,
    key: u32,
    fraction: f32,
    weight: f32,
    mask_start: f32,
    mask_end: f32,
    // The reference clip, or NONE.
    additive: u32,
    replaces_all: u32,
}

struct Track {
    first: u32,
    stride: u32,
    steps: u32,
}

struct Local {
    translation: V3,
    rotation: V4,
    scale: V3,
}

struct Override {
    translation: V3,
    node: u32,
    rotation: V4,
    scale: V3,
}

// The layer to start from, and the first of those that follow it.
struct Split {
    base: Layer,
    next: u32,
}

@group(0) @binding(1) var<storage> layers: array<Layer>;
@group(0) @binding(2) var<storage> tracks: array<Track>;
@group(0) @binding(3) var<storage> rows: array<f32>;
@group(0) @binding(4) var<storage> places: array<f32>;
@group(0) @binding(5) var<storage, read_write> locals: array<Matrix>;
@group(0) @binding(6) var<storage, read_write> morphs: array<f32>;
@group(0) @binding(7) var<storage> overrides: array<Override>;

@compute @workgroup_size(32)
fn sample_nodes(@builtin(global_invocation_id) id: vec3u) {
    if id.x < jobs[id.y].nodes {
        locals[id.y * batch.nodes + id.x] = local_matrix(node_transform(id.y, id.x));
    }
}

fn sample_node(job: u32, node: u32) -> Local {
    let split: Split = split_base(job);
    var local: Local = sample_local(node, split.base);
    for (var index: u32 = split.next; index < jobs[job].end_layer; index++) {
        let layer: Layer = layers[index];
        let weight: L = masked_weight(layer, places[node]);
        if weight > 0.0 {
            let sample: Local = sample_local(node, layer);
            if layer.additive != NONE {
                local = add_local(local, sample, sample_local(node, first_key(layer.additive)), weight);
            } else {
                local = replace_local(local, sample, weight);
            }
        }
    }
    return local;
}

fn node_transform(job: u32, node: u32) -> Local {
    for (var index: u32 = jobs[job].first_override; index < jobs[job].end_override; index++) {
        let own: Override = overrides[index];
        if own.node == node {
            return Local(own.translation, own.rotation, own.scale);
        }
    }
    return sample_node(job, node);
}

@compute @workgroup_size(BLOCK)
fn sample_morphs(@builtin(global_invocation_id) id: vec3u) {
    let split: Split = split_base(id.y);
    var value: L = sample_morph(id.x, split.base);
    for (var index: u32 = split.next; index < jobs[id.y].end_layer; index++) {
        let layer: Layer = layers[index];
        // Morph targets have the place after the last node.
        let weight: L = masked_weight(layer, f32(batch.nodes));
        let sample: L = sample_morph(id.x, layer);
        if layer.additive != NONE {
            value = add(value, sample, sample_morph(id.x, first_key(layer.additive)), weight);
        } else {
            value = select(sample, mix(value, sample, weight), weight < 1.0);
        }
    }
    morphs[id.y * batch.morphs + id.x] = value;
}

fn split_base(job: u32) -> Split {
    let first: u32 = jobs[job].first_layer;
    for (var next: u32 = jobs[job].end_layer; next > first; next--) {
        if layers[next - 1u].replaces_all != 0u {
            return Split(layers[next - 1u], next);
        }
    }
    return Split(first_key(batch.rest_clip), first);
}

fn first_key(clip: u32) -> Layer {
    var layer: Layer;
    layer.clip = clip;
    return layer;
}

fn masked_weight(layer: Layer, place: L) -> L {
    return select(0.0, layer.weight, place >= layer.mask_start && place < layer.mask_end);
}

// The first `count` components. `index` counts within a clip's tracks.
fn sample_track(index: u32, lane: u32, count: u32, layer: Layer) -> V4 {
    let track: Track = tracks[layer.clip * (node_tracks() + batch.morphs / BLOCK) + index];
    let first: u32 = track.first + layer.key * track.stride;
    let value: V4 = load_key(first, lane, count);
    if track.stride == 0u {
        return value;
    }
    var fraction: L = layer.fraction;
    if track.steps != NONE {
        let step: L = rows[(track.steps + layer.key) * BLOCK + lane];
        fraction = select(fraction, select(1.0, 0.0, fraction < step), step > 0.0);
    }
    return mix4(value, load_key(first + count, lane, count), fraction);
}

fn node_tracks() -> u32 {
    return 3u * ((batch.nodes + BLOCK - 1u) / BLOCK);
}

fn load_key(row: u32, lane: u32, count: u32) -> V4 {
    let at: u32 = row * BLOCK + lane;
    var key: V4 = V4(rows[at], 0.0, 0.0, 0.0);
    if count > 1u {
        key.y = rows[at + BLOCK];
        key.z = rows[at + 2u * BLOCK];
    }
    if count > 3u {
        key.w = rows[at + 3u * BLOCK];
    }
    return key;
}

fn sample_local(node: u32, layer: Layer) -> Local {
    let first: u32 = 3u * (node / BLOCK);
    let lane: u32 = node % BLOCK;
    return Local(
        sample_track(first, lane, 3u, layer).xyz,
        normalize4(sample_track(first + 1u, lane, 4u, layer)),
        sample_track(first + 2u, lane, 3u, layer).xyz,
    );
}

fn sample_morph(morph: u32, layer: Layer) -> L {
    return sample_track(node_tracks() + morph / BLOCK, morph % BLOCK, 1u, layer).x;
}

fn replace_local(local: Local, sample: Local, weight: L) -> Local {
    if weight < 1.0 {
        return Local(
            mix3(local.translation, sample.translation, weight),
            nlerp(local.rotation, sample.rotation, weight),
            mix3(local.scale, sample.scale, weight),
        );
    }
    return sample;
}

fn add(value: L, sample: L, reference: L, weight: L) -> L {
    return snap(value + (sample - reference) * weight);
}

fn add3(value: V3, sample: V3, reference: V3, weight: L) -> V3 {
    return snap_all3(value + (sample - reference) * weight);
}

fn add_local(local: Local, sample: Local, reference: Local, weight: L) -> Local {
    let turn: V4 = quat_mul(V4(-reference.rotation.xyz, reference.rotation.w), sample.rotation);
    return Local(
        add3(local.translation, sample.translation, reference.translation, weight),
        normalize4(quat_mul(local.rotation, nlerp(V4(0.0, 0.0, 0.0, 1.0), turn, weight))),
        add3(local.scale, sample.scale, reference.scale, weight),
    );
}

fn local_matrix(local: Local) -> Matrix {
    let q: V4 = local.rotation;
    let twice: V3 = q.xyz + q.xyz;
    let squares: V3 = q.xyz * twice;
    let xy: L = q.x * twice.y;
    let xz: L = q.x * twice.z;
    let yz: L = q.y * twice.z;
    let w: V3 = q.w * twice;
    return Matrix(
        scaled3(V3(1.0 - (squares.y + squares.z), xy + w.z, xz - w.y), local.scale.x),
        scaled3(V3(xy - w.z, 1.0 - (squares.x + squares.z), yz + w.x), local.scale.y),
        scaled3(V3(xz + w.y, yz - w.x, 1.0 - (squares.x + squares.y)), local.scale.z),
        local.translation,
    );
}
