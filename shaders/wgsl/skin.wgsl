// From a palette to world-space vertices. The twin of sim's `cpu/skin.rs`.
//
// An invocation skins a quad, which is four neighbouring vertices, for a run of jobs. The four mostly share
// their joints, so it loads a quarter as much of each palette, and it loads the mesh once for the whole run.
// The first term is kept in registers too, so each sum of the twin has a function here that adds one term.

const QUADS: u32 = BLOCK / 4u;

alias Row = array<L, QUADS>;

// A block of rest vertices, of morph offsets or of results.
struct VertexBlock {
    position: array<Row, 3>,
    normal: array<Row, 3>,
}

// Each is a start and an end.
struct QuadSpan {
    terms: vec2u,
    morphs: vec2u,
}

// The lanes of one row that name one joint.
struct Term {
    // Zero in the other lanes.
    weight: L,
    joint: u32,
    row: u32,
}

struct Vertex {
    position: V3,
    normal: V3,
}

// What is left of a quad's terms when its weights are folded.
struct Influences {
    // There is at least one.
    head: Term,
    // The start and the end of the others.
    tail: vec2u,
    ramp: Ramp,
    // The first row's weights, with whatever folded into them.
    first: L,
}

// The weighted sums of linear skinning.
struct LinearSum {
    axes: Axes,
    translation: V3,
    normal_axes: Axes,
}

// The same for dual quaternions.
struct DualSum {
    pivot: V4,
    real: V4,
    dual: V4,
    scale: V3,
    normal_scale: V3,
}

@group(0) @binding(1) var<storage> spans: array<QuadSpan>;
@group(0) @binding(2) var<storage> rest_blocks: array<VertexBlock>;
@group(0) @binding(3) var<storage> dual_shares: array<Row>;
@group(0) @binding(4) var<storage> terms: array<Term>;
@group(0) @binding(5) var<storage> morph_targets: array<u32>;
@group(0) @binding(6) var<storage> morph_offsets: array<VertexBlock>;
@group(0) @binding(7) var<storage> joints: array<Matrix>;
@group(0) @binding(8) var<storage> normals: array<Matrix>;
@group(0) @binding(9) var<storage> duals: array<Dual>;
@group(0) @binding(10) var<storage> morphs: array<f32>;
// The start and the end of each run. Its jobs fold their weights alike.
@group(0) @binding(11) var<storage> runs: array<vec2u>;
@group(0) @binding(12) var<storage, read_write> vertices: array<VertexBlock>;

// The host sets MODE to one of these, and HAS_MORPHS. The driver compiles only what they leave.
const LINEAR: u32 = 0u;
const LINEAR_WITH_NORMAL_MATRICES: u32 = 1u;
const DUAL: u32 = 2u;
const BLENDED: u32 = 3u;

@compute @workgroup_size(64)
fn skin(@builtin(global_invocation_id) id: vec3u) {
    let block: u32 = id.x / QUADS;
    let quad: u32 = id.x % QUADS;
    if block >= batch.blocks {
        return;
    }
    let run: vec2u = runs[id.y];
    let span: QuadSpan = spans[id.x];
    let influences: Influences = fold_weights(span.terms, jobs[run.x].weights);
    let rest: Vertex = load_rest(block, quad);
    var job: u32 = run.x;
    // A run is never empty. Tested at the top, the loop would cost lavapipe an idle turn.
    loop {
        let morphed: Vertex = morph(job, span.morphs, rest, quad);
        var vertex: Vertex;
        if MODE == LINEAR || MODE == LINEAR_WITH_NORMAL_MATRICES {
            vertex = skin_linear(job, influences, morphed, MODE != LINEAR);
        } else if MODE == DUAL {
            vertex = place(job, skin_dual(job, influences, morphed));
        } else {
            vertex = place(job, skin_blended(job, influences, morphed, dual_shares[block][quad]));
        }
        store(jobs[job].first_block + block, quad, vertex);
        continuing {
            job++;
            break if job == run.y;
        }
    }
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

// Keeps the rows of weights that are on. The first takes whatever the others leave.
fn fold_weights(span: vec2u, ramp: Ramp) -> Influences {
    var left: L = L(1.0);
    var end: u32 = span.x + 1u;
    for (; end < span.y; end++) {
        let term: Term = terms[end];
        if term.row >= ramp.active_count {
            break;
        }
        left -= select(faded_weight(term, ramp), L(), term.row == 0u);
    }
    return Influences(terms[span.x], vec2u(span.x + 1u, end), ramp, left);
}

fn faded_weight(term: Term, ramp: Ramp) -> L {
    let faded: L = term.weight * ramp.share;
    return select(select(faded, L(), faded < L(LEAST_WEIGHT)), term.weight, term.row < ramp.whole);
}

fn weigh(term: Term, influences: Influences) -> L {
    let first: L = select(L(), influences.first, term.weight > L());
    return select(faded_weight(term, influences.ramp), first, term.row == 0u);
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

fn add_matrices(sum: LinearSum, joint: u32, weight: L, stretched: bool) -> LinearSum {
    let m: Matrix = joints[joint];
    var normal_axes: Axes;
    if stretched {
        normal_axes = accumulate_axes(sum.normal_axes, normals[joint], weight);
    }
    return LinearSum(accumulate_axes(sum.axes, m, weight), accumulate3(sum.translation, m[3], weight), normal_axes);
}

fn skin_linear(job: u32, influences: Influences, rest: Vertex, stretched: bool) -> Vertex {
    let palette: u32 = job * batch.joints;
    let head: Term = influences.head;
    var sum: LinearSum = add_matrices(LinearSum(), palette + head.joint, weigh(head, influences), stretched);
    for (var index: u32 = influences.tail.x; index < influences.tail.y; index++) {
        let term: Term = terms[index];
        sum = add_matrices(sum, palette + term.joint, weigh(term, influences), stretched);
    }
    if !stretched {
        sum.normal_axes = sum.axes;
    }
    let position: V3 = transform_vector(sum.axes, rest.position) + sum.translation;
    return Vertex(position, transform_vector(sum.normal_axes, rest.normal));
}

fn add_dual(sum: DualSum, joint: Dual, term: Term, weight: L) -> DualSum {
    let rotation: V4 = splat4(joint.real);
    // A lane's first joint is its own pivot, and so on its own side.
    let pivot: V4 = select_all4((term.weight > L()) & Mask(term.row == 0u), rotation, sum.pivot);
    let signed: L = weight * side(dot4(pivot, rotation));
    return DualSum(
        pivot,
        accumulate4(sum.real, joint.real, signed),
        accumulate4(sum.dual, joint.dual, signed),
        accumulate3(sum.scale, joint.scale, weight),
        accumulate3(sum.normal_scale, joint.normal_scale, weight),
    );
}

fn skin_dual(job: u32, influences: Influences, rest: Vertex) -> Vertex {
    let palette: u32 = job * batch.joints;
    let head: Term = influences.head;
    var sum: DualSum = add_dual(DualSum(), duals[palette + head.joint], head, weigh(head, influences));
    for (var index: u32 = influences.tail.x; index < influences.tail.y; index++) {
        let term: Term = terms[index];
        sum = add_dual(sum, duals[palette + term.joint], term, weigh(term, influences));
    }
    var real: V4 = snap_all4(sum.real);
    let inverse_length: L = rsqrt(dot4(real, real));
    real = scaled4(real, inverse_length);
    return Vertex(
        move_rigidly(real, scaled4(sum.dual, inverse_length), stretch(sum.scale, rest.position)),
        rotate(real, stretch(sum.normal_scale, rest.normal)),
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

fn skin_blended(job: u32, influences: Influences, rest: Vertex, share: L) -> Vertex {
    let linear: Vertex = skin_linear(job, influences, rest, true);
    let dual: Vertex = skin_dual(job, influences, rest);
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
