// Draws triangles with atomics. An invocation draws a small one, and lists any other for many to share.
//
// An ID buffer takes two rounds: the first finds each pixel's depth, and the second the least ID at that depth.

const SHADOW: u32 = 0u;
const DEPTH: u32 = 1u;
// The most pixels along a side of a small triangle, and in a span.
const SPAN: i32 = 32;
const MOST_GROUPS: u32 = 65535u;
// The most along a side of one that a single workgroup shares. Any other is large, and has several.
const MIDDLING: i32 = 256;
const SHARERS: u32 = 32u;

// Clockwise on the screen.
struct Triangle {
    number: u32,
    id: u32,
    at: array<vec2i, 3>,
    // The first pixel that it may cover, and how many along each axis. None if it is not drawn.
    first: vec2i,
    size: vec2i,
    gradients: mat2x2f,
    // At the first corner, and what the other two add.
    depth: vec3f,
    weights: mat3x2f,
}

struct Listed {
    // Of the middling ones, which start at the front, and of the large ones at the back.
    counts: array<atomic<u32>, 2>,
    // A triangle and an instance.
    entries: array<vec2u>,
}

// The first of up to 64 triangles, and how many.
@group(0) @binding(3) var<storage> chunks: array<vec2u>;
@group(0) @binding(4) var<storage, read_write> depths: array<atomic<u32>>;
@group(0) @binding(5) var<storage, read_write> ids: array<atomic<u32>>;
@group(0) @binding(6) var<storage, read_write> listed: Listed;
@group(0) @binding(7) var<storage> triangle_patches: array<u32>;
// For each triangle, its first corner's texture coordinates and what the others add.
@group(0) @binding(8) var<storage> mappings: array<mat3x2f>;
@group(0) @binding(9) var<storage> alphas: array<u32>;
// The workgroups of the two dispatches that draw the listed triangles.
@group(0) @binding(10) var<storage, read_write> groups: array<atomic<u32>, 6>;

fn entry_at(is_large: bool, place: u32) -> u32 {
    return select(place, arrayLength(&listed.entries) - 1u - place, is_large);
}

fn set_up(instance: u32, number: u32, corners: array<Corner, 3>, weights: mat3x2f) -> Triangle {
    var triangle: Triangle;
    let a: Corner = corners[0];
    let least: vec2i = min(a.at, min(corners[1].at, corners[2].at));
    let most: vec2i = max(a.at, max(corners[1].at, corners[2].at));
    triangle.first = max((least + 127) >> vec2u(8u), vec2i());
    let size: vec2i = min((most - 128) >> vec2u(8u), vec2i(job.size) - 1) - triangle.first + 1;
    let area: f32 = to_float(wide_cross(corners[1].at - a.at, corners[2].at - a.at, 0));
    if any(size <= vec2i()) || area == 0.0 || (job.double_sided == 0u && (area > 0.0) != (job.is_mirrored != 0u)) {
        return triangle;
    }
    var b: Corner = corners[1];
    var c: Corner = corners[2];
    var own: mat3x2f = weights;
    if area < 0.0 {
        b = corners[2];
        c = corners[1];
        own = mat3x2f(weights[0], weights[2], weights[1]);
    }
    if job.goal != SHADOW {
        own = mat3x2f(own[0] * a.depth, own[1] * b.depth, own[2] * c.depth);
    }
    let inverse: f32 = divided(1.0, abs(area));
    let edges: mat2x2f = mat2x2f(vec2f(b.at - a.at), vec2f(c.at - a.at));
    return Triangle(
        number,
        instances[instance].first_id + triangle_patches[number],
        array(a.at, b.at, c.at),
        triangle.first,
        size,
        mat2x2f(vec2f(edges[1].y, -edges[1].x) * inverse, vec2f(-edges[0].y, edges[0].x) * inverse),
        vec3f(a.depth, b.depth - a.depth, c.depth - a.depth),
        mat3x2f(own[0], own[1] - own[0], own[2] - own[0]),
    );
}

// Negative where the edge shuts a pixel's centre out. It grows by `start.y - end.y` with each pixel to the right.
fn edge(start: vec2i, end: vec2i, centre: vec2i) -> i32 {
    let along: vec2i = end - start;
    let is_top_left: bool = along.y < 0 || (along.y == 0 && along.x > 0);
    let exact: Wide = wide_cross(along, centre - start, i32(!is_top_left));
    return (clamp(exact.high, -8192, 8192) << 16u) + (exact.low >> 8u);
}

fn fill_span(triangle: Triangle, first: vec2i) {
    let at: array<vec2i, 3> = triangle.at;
    let centre: vec2i = first * 256 + 128;
    let count: i32 = min(triangle.first.x + triangle.size.x - first.x, SPAN);
    let steps: vec3i = vec3i(at[0].y - at[1].y, at[1].y - at[2].y, at[2].y - at[0].y);
    let sides: vec3i = vec3i(edge(at[0], at[1], centre), edge(at[1], at[2], centre), edge(at[2], at[0], centre));
    if any(max(sides, sides + steps * (count - 1)) < vec3i()) {
        return;
    }
    for (var step: i32 = 0; step < count; step++) {
        if all(sides + steps * step >= vec3i()) {
            fill_pixel(triangle, u32(first.y) * job.size.x + u32(first.x + step), vec2f(centre + vec2i(256 * step, 0) - at[0]));
        }
    }
}

fn fill_pixel(triangle: Triangle, pixel: u32, offset: vec2f) {
    let second: f32 = offset.x * triangle.gradients[0].x + offset.y * triangle.gradients[0].y;
    let third: f32 = offset.x * triangle.gradients[1].x + offset.y * triangle.gradients[1].y;
    let depth: f32 = (second * triangle.depth.y + third * triangle.depth.z) + triangle.depth.x;
    if !(depth > 0.0) {
        return;
    }
    if job.least_alpha != 0u {
        let weights: vec2f = (triangle.weights[1] * second + triangle.weights[2] * third) + triangle.weights[0];
        if !is_solid(triangle.number, weights * select(divided(1.0, depth), 1.0, job.goal == SHADOW)) {
            return;
        }
    }
    if job.goal <= DEPTH {
        atomicMax(&depths[pixel], select(bitcast<u32>(depth), u32(at_most(depth, 1.0) * 65535.0 + 0.5), job.goal == SHADOW));
    } else if atomicLoad(&depths[pixel]) == bitcast<u32>(depth) {
        atomicMin(&ids[pixel], triangle.id);
    }
}

fn is_solid(triangle: u32, weights: vec2f) -> bool {
    let mapping: mat3x2f = mappings[triangle];
    let uv: vec2f = (mapping[1] * weights.x + mapping[2] * weights.y) + mapping[0];
    let repeated: vec2f = select(uv, uv - floor(uv), job.stencil_wrap == vec2u(0u));
    let wrapped: vec2f = select(repeated, abs(uv - doubled2(floor(uv * 0.5 + 0.5), 1u)), job.stencil_wrap == vec2u(2u));
    let inside: vec2f = within3(vec3f(wrapped, 0.0), 0.0, 1.0).xy;
    let texel: vec2u = min(vec2u(inside * vec2f(job.stencil_size)), job.stencil_size - 1u);
    let index: u32 = texel.y * job.stencil_size.x + texel.x;
    return ((alphas[index >> 2u] >> (8u * (index & 3u))) & 255u) >= job.least_alpha;
}

@compute @workgroup_size(64)
fn fill_small(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let chunk: vec2u = chunks[job.items + group.x];
    if lane >= chunk.y {
        return;
    }
    let instance: u32 = job.first_instance + group.y;
    let corners: array<Corner, 3> = corners_of(instance, chunk.x + lane);
    if is_outside(corners) {
        return;
    }
    let triangle: Triangle = set_up(instance, chunk.x + lane, corners, mat3x2f(0.0, 0.0, 1.0, 0.0, 0.0, 1.0));
    if is_crossing(corners) || any(triangle.size > vec2i(SPAN)) {
        let is_large: bool = is_crossing(corners) || any(triangle.size > vec2i(MIDDLING));
        let place: u32 = atomicAdd(&listed.counts[u32(is_large)], 1u);
        listed.entries[entry_at(is_large, place)] = vec2u(chunk.x + lane, instance);
        atomicMax(&groups[3u * u32(is_large)], min(place + 1u, MOST_GROUPS));
        return;
    }
    for (var row: i32 = 0; row < triangle.size.y; row++) {
        fill_span(triangle, triangle.first + vec2i(0, row));
    }
}

@compute @workgroup_size(1, SHARERS)
fn fill_listed(
    @builtin(global_invocation_id) id: vec3u,
    @builtin(local_invocation_index) lane: u32,
    @builtin(num_workgroups) extent: vec3u,
) {
    for (var place: u32 = id.x; place < atomicLoad(&listed.counts[u32(extent.y > 1u)]); place += MOST_GROUPS) {
        let entry: vec2u = listed.entries[entry_at(extent.y > 1u, place)];
        workgroupBarrier();
        if lane == 0u {
            clip(entry.y, entry.x);
        }
        workgroupBarrier();
        for (var last: u32 = polygon.x + 2u; last < polygon.y; last++) {
            let a: Vertex = polygons[polygon.x];
            let b: Vertex = polygons[last - 1u];
            let c: Vertex = polygons[last];
            let weights: mat3x2f = mat3x2f(a.weights, b.weights, c.weights);
            fill_share(set_up(entry.y, entry.x, array(a.snapped, b.snapped, c.snapped), weights), i32(id.y), i32(extent.y * SHARERS));
        }
    }
}

fn fill_share(triangle: Triangle, sharer: i32, sharers: i32) {
    let across: i32 = (triangle.size.x + SPAN - 1) / SPAN;
    for (var span: i32 = sharer; span < across * triangle.size.y; span += sharers) {
        let column: i32 = span / triangle.size.y;
        fill_span(triangle, triangle.first + vec2i(column * SPAN, span - column * triangle.size.y));
    }
}
