// From a palette to world-space vertices. The twin of sim's `cpu/skin.rs`.
//
// An invocation skins four neighbouring vertices of one job. They mostly share their joints, so it loads
// a quarter as much of the palette, and all its loads and stores are 16 bytes wide.

const QUADS: u32 = BLOCK / 4u;

alias Row = array<L, QUADS>;

// A block of rest vertices, of morph offsets or of results.
struct VertexBlock {
    position: array<Row, 3>,
    normal: array<Row, 3>,
}

// Each is a start and an end.
struct BlockSpan {
    rows: vec2u,
    terms: vec2u,
    morphs: vec2u,
}

struct Term {
    joint: u32,
    // The row in the low half, and a bit for each lane in the high half.
    row_and_lanes: u32,
}

struct Vertex {
    position: V3,
    normal: V3,
}

// The influences of one quad of one block.
struct Influences {
    quad: u32,
    first_row: u32,
    terms: vec2u,
    first_joint: u32,
    ramp: Ramp,
    // The first row's weights, with whatever folded into them.
    first: L,
}

// What one term means for a quad.
struct Weighed {
    lanes: Mask,
    weight: L,
    row: u32,
    // An index into the batch's palettes.
    joint: u32,
}

@group(0) @binding(1) var<storage> spans: array<BlockSpan>;
@group(0) @binding(2) var<storage> rest_blocks: array<VertexBlock>;
@group(0) @binding(3) var<storage> dual_shares: array<Row>;
@group(0) @binding(4) var<storage> weights: array<Row>;
@group(0) @binding(5) var<storage> terms: array<Term>;
@group(0) @binding(6) var<storage> morph_targets: array<u32>;
@group(0) @binding(7) var<storage> morph_offsets: array<VertexBlock>;
@group(0) @binding(8) var<storage> joints: array<Matrix>;
@group(0) @binding(9) var<storage> normals: array<Matrix>;
@group(0) @binding(10) var<storage> duals: array<Dual>;
@group(0) @binding(11) var<storage> morphs: array<f32>;
@group(0) @binding(12) var<storage, read_write> vertices: array<VertexBlock>;

// No lanes are set if the term names none of this quad's, or if its row has folded away.
fn weigh(influences: Influences, index: u32) -> Weighed {
    let term: Term = terms[index];
    let row: u32 = term.row_and_lanes & 0xffffu;
    let bits: u32 = term.row_and_lanes >> (16u + 4u * influences.quad);
    let lanes: Mask = (Bits(select(0u, bits, row < influences.ramp.active_count)) & Bits(1u, 2u, 4u, 8u)) != Bits();
    var weight: L = influences.first;
    if row > 0u {
        weight = faded_weight(influences, row);
    }
    return Weighed(lanes, select(L(), weight, lanes), row, influences.first_joint + term.joint);
}

// The host sets MODE to one of these, and HAS_MORPHS. The driver compiles only what they leave.
const LINEAR: u32 = 0u;
const LINEAR_WITH_NORMAL_MATRICES: u32 = 1u;
const DUAL: u32 = 2u;
const BLENDED: u32 = 3u;

@compute @workgroup_size(64)
fn skin(@builtin(global_invocation_id) id: vec3u) {
    let job: u32 = id.y;
    let block: u32 = id.x / QUADS;
    let quad: u32 = id.x % QUADS;
    if block >= batch.blocks {
        return;
    }
    let span: BlockSpan = spans[block];
    var influences: Influences = Influences(quad, span.rows.x, span.terms, job * batch.joints, jobs[job].weights, L());
    influences.first = fold_weights(influences, span.rows.y - span.rows.x);
    let rest: Vertex = morph(job, span.morphs, load_rest(block, quad), quad);
    var vertex: Vertex;
    if MODE == LINEAR || MODE == LINEAR_WITH_NORMAL_MATRICES {
        vertex = skin_linear(influences, rest, MODE != LINEAR);
    } else if MODE == DUAL {
        vertex = place(job, skin_dual(influences, rest));
    } else {
        vertex = place(job, skin_blended(influences, rest, dual_shares[block][quad]));
    }
    store(jobs[job].first_block + block, quad, vertex);
}

fn load_rest(block: u32, quad: u32) -> Vertex {
    let at: ptr<storage, VertexBlock> = &rest_blocks[block];
    return Vertex(
        V3(at.position[0][quad], at.position[1][quad], at.position[2][quad]),
        V3(at.normal[0][quad], at.normal[1][quad], at.normal[2][quad]),
    );
}

fn load_offset(entry: u32, quad: u32) -> Vertex {
    let at: ptr<storage, VertexBlock> = &morph_offsets[entry];
    return Vertex(
        V3(at.position[0][quad], at.position[1][quad], at.position[2][quad]),
        V3(at.normal[0][quad], at.normal[1][quad], at.normal[2][quad]),
    );
}

fn store(block: u32, quad: u32, vertex: Vertex) {
    vertices[block].position[0][quad] = unsigned_zero(vertex.position[0]);
    vertices[block].position[1][quad] = unsigned_zero(vertex.position[1]);
    vertices[block].position[2][quad] = unsigned_zero(vertex.position[2]);
    vertices[block].normal[0][quad] = unsigned_zero(vertex.normal[0]);
    vertices[block].normal[1][quad] = unsigned_zero(vertex.normal[1]);
    vertices[block].normal[2][quad] = unsigned_zero(vertex.normal[2]);
}

// The first row's weights: whatever the others that are on leave.
fn fold_weights(influences: Influences, rows: u32) -> L {
    if influences.ramp.whole >= rows {
        return weights[influences.first_row][influences.quad];
    }
    var left: L = L(1.0);
    for (var row: u32 = 1u; row < min(rows, influences.ramp.active_count); row++) {
        left -= faded_weight(influences, row);
    }
    return left;
}

fn faded_weight(influences: Influences, row: u32) -> L {
    let whole: L = weights[influences.first_row + row][influences.quad];
    let faded: L = whole * influences.ramp.share;
    return select(select(faded, L(), faded < L(LEAST_WEIGHT)), whole, row < influences.ramp.whole);
}

fn morph(job: u32, entries: vec2u, rest: Vertex, quad: u32) -> Vertex {
    if !HAS_MORPHS {
        return rest;
    }
    var vertex: Vertex = rest;
    for (var entry: u32 = entries.x; entry < entries.y; entry++) {
        let weight: f32 = morphs[job * batch.morphs + morph_targets[entry]];
        if weight != 0.0 {
            let offset: Vertex = load_offset(entry, quad);
            vertex.position += times3(offset.position, L(weight));
            vertex.normal += times3(offset.normal, L(weight));
        }
    }
    // Rest vertices are snapped already, so this changes none that has no morph.
    return Vertex(snap_all3(vertex.position), snap_all3(vertex.normal));
}

fn accumulate3(sum: V3, values: vec3f, weight: L) -> V3 {
    return sum + times3(splat3(values), weight);
}

fn accumulate4(sum: V4, values: vec4f, weight: L) -> V4 {
    return sum + times4(splat4(values), weight);
}

fn accumulate_axes(sum: Axes, m: Matrix, weight: L) -> Axes {
    return Axes(
        accumulate3(sum[0], m[0], weight),
        accumulate3(sum[1], m[1], weight),
        accumulate3(sum[2], m[2], weight),
    );
}

fn skin_linear(influences: Influences, rest: Vertex, stretched: bool) -> Vertex {
    var axes: Axes;
    var translation: V3;
    var normal_axes: Axes;
    var index: u32 = influences.terms.x;
    // A block has at least one term. Tested at the top, the loop would cost lavapipe an idle turn.
    loop {
        let term: Weighed = weigh(influences, index);
        let joint: Matrix = joints[term.joint];
        axes = accumulate_axes(axes, joint, term.weight);
        translation = accumulate3(translation, joint[3], term.weight);
        if stretched {
            normal_axes = accumulate_axes(normal_axes, normals[term.joint], term.weight);
        }
        continuing {
            index++;
            break if index == influences.terms.y;
        }
    }
    if !stretched {
        normal_axes = axes;
    }
    return Vertex(transform_vector(axes, rest.position) + translation, transform_vector(normal_axes, rest.normal));
}

fn skin_dual(influences: Influences, rest: Vertex) -> Vertex {
    var pivot: V4;
    var real: V4;
    var dual: V4;
    var scale: V3;
    var normal_scale: V3;
    var index: u32 = influences.terms.x;
    loop {
        let term: Weighed = weigh(influences, index);
        let joint: Dual = duals[term.joint];
        let rotation: V4 = splat4(joint.real);
        // A lane's first joint is its own pivot, and so on its own side.
        pivot = select_all4(term.lanes & Mask(term.row == 0u), rotation, pivot);
        let signed: L = term.weight * side(dot4(pivot, rotation));
        real = accumulate4(real, joint.real, signed);
        dual = accumulate4(dual, joint.dual, signed);
        scale = accumulate3(scale, joint.scale, term.weight);
        normal_scale = accumulate3(normal_scale, joint.normal_scale, term.weight);
        continuing {
            index++;
            break if index == influences.terms.y;
        }
    }
    real = snap_all4(real);
    let inverse_length: L = rsqrt(dot4(real, real));
    real = scaled4(real, inverse_length);
    return Vertex(
        move_rigidly(real, scaled4(dual, inverse_length), stretch(scale, rest.position)),
        rotate(real, stretch(normal_scale, rest.normal)),
    );
}

fn stretch(scale: V3, v: V3) -> V3 {
    return snap_all3(V3(scale[0] * v[0], scale[1] * v[1], scale[2] * v[2]));
}

fn rotate(real: V4, v: V3) -> V3 {
    let axis: V3 = V3(real[0], real[1], real[2]);
    let half: V3 = cross(axis, snap_all3(cross(axis, v) + times3(v, real[3])));
    return snap_all3(v + (half + half));
}

fn move_rigidly(real: V4, dual: V4, p: V3) -> V3 {
    let axis: V3 = V3(real[0], real[1], real[2]);
    let shift: V3 = V3(dual[0], dual[1], dual[2]);
    let turned: V3 = cross(axis, snap_all3((cross(axis, p) + times3(p, real[3])) + shift));
    let half: V3 = turned + (times3(shift, real[3]) - times3(axis, dual[3]));
    return snap_all3(p + (half + half));
}

fn skin_blended(influences: Influences, rest: Vertex, share: L) -> Vertex {
    let linear: Vertex = skin_linear(influences, rest, true);
    let dual: Vertex = skin_dual(influences, rest);
    return Vertex(
        mix3(snap_all3(linear.position), dual.position, share),
        mix3(snap_all3(linear.normal), dual.normal, share),
    );
}

fn place(job: u32, vertex: Vertex) -> Vertex {
    return Vertex(
        transform_point(jobs[job].to_world, vertex.position),
        transform_vector(axes_of(jobs[job].normal_to_world), vertex.normal),
    );
}
