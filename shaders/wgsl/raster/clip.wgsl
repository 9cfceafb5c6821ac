// Cuts a triangle at the guard band and the near plane.

struct Vertex {
    position: vec4f,
    weights: vec2f,
    // Without `NEEDS_CLIPPING` only if it is a corner of the triangle.
    snapped: Corner,
}

// Each plane adds at most one vertex.
const MOST_VERTICES: u32 = 8u;

// Two polygons, each cut from the other in turn. Not local arrays, which take lavapipe half a minute to compile.
var<workgroup> polygons: array<Vertex, 2u * MOST_VERTICES>;
// Where the finished one starts and ends.
var<workgroup> polygon: vec2u;

fn plane_distance(plane: u32, at: vec4f) -> f32 {
    let off_centre: vec2f = at.xy - (vec2f(job.size) * 0.5) * at.w;
    let along: f32 = select(off_centre.y, off_centre.x, (plane & 1u) == 0u);
    return select(GUARD_BAND * at.w + select(along, -along, plane < 2u), at.w - NEAR, plane == 4u);
}

// Sets `polygon`, with all its vertices snapped.
fn clip(instance: u32, triangle: u32) {
    var flags: u32 = 0u;
    for (var corner: u32 = 0u; corner < 3u; corner++) {
        let at: vec4f = clip_position(instance, triangle, corner);
        polygons[corner] = Vertex(at, vec2f(vec2u(corner) == vec2u(1u, 2u)), project(at));
        flags |= polygons[corner].snapped.flags;
    }
    polygon = vec2u(0u, 3u);
    for (var plane: u32 = 0u; plane < 5u && (flags & NEEDS_CLIPPING) != 0u; plane++) {
        var kept: vec2u = vec2u(MOST_VERTICES - polygon.x);
        for (var index: u32 = polygon.x; index < polygon.y; index++) {
            let next: u32 = select(index + 1u, polygon.x, index + 1u == polygon.y);
            let distances: vec2f =
                vec2f(plane_distance(plane, polygons[index].position), plane_distance(plane, polygons[next].position));
            let is_inside: bool = distances.x >= 0.0;
            if is_inside {
                push(&kept, polygons[index]);
            }
            if is_inside != (distances.y >= 0.0) {
                let ends: vec2u = select(vec2u(next, index), vec2u(index, next), is_inside);
                push(&kept, crossing(polygons[ends.x], polygons[ends.y], select(distances.yx, distances, is_inside)));
            }
        }
        polygon = kept;
    }
    for (var index: u32 = polygon.x; index < polygon.y; index++) {
        polygons[index].snapped = snap_vertex(polygons[index]);
    }
}

fn push(kept: ptr<function, vec2u>, vertex: Vertex) {
    polygons[min(kept.y, kept.x + MOST_VERTICES - 1u)] = vertex;
    kept.y = min(kept.y + 1u, kept.x + MOST_VERTICES);
}

fn crossing(inner: Vertex, outer: Vertex, distances: vec2f) -> Vertex {
    let share: f32 = divided(distances.x, distances.x - distances.y);
    return Vertex(
        inner.position + (outer.position - inner.position) * share,
        inner.weights + (outer.weights - inner.weights) * share,
        Corner(vec2i(), 0.0, NEEDS_CLIPPING),
    );
}

fn snap_vertex(vertex: Vertex) -> Corner {
    if (vertex.snapped.flags & NEEDS_CLIPPING) == 0u {
        return vertex.snapped;
    }
    let at: vec3f = vertex.position.xyz * divided(1.0, at_least(vertex.position.w, 0.5 * NEAR));
    return Corner(vec2i(floor(doubled2(within3(at, -1.5 * GUARD_BAND, 1.5 * GUARD_BAND).xy, 8u) + 0.5)), at.z, 0u);
}
