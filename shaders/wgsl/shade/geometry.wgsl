// A point's place and normal on its skinned triangle.

// From a triangle's first corner to its second and third.
alias Edges = mat2x3f;

struct Corners {
    origin: V3,
    edges: Edges,
    normals: Axes,
}

@group(0) @binding(6) var<storage> triangles: array<array<u32, 3>>;

fn unit(v: V3) -> V3 {
    return normalize3(snap_all3(v));
}

fn corners(first_block: u32, triangle: u32) -> Corners {
    let slots: array<u32, 3> = triangles[triangle];
    let origin: V3 = slot_position(first_block, slots[0]);
    return Corners(
        origin,
        Edges(
            snap_all3(slot_position(first_block, slots[1]) - origin),
            snap_all3(slot_position(first_block, slots[2]) - origin),
        ),
        Axes(
            slot_normal(first_block, slots[0]),
            slot_normal(first_block, slots[1]),
            slot_normal(first_block, slots[2]),
        ),
    );
}

fn weights(word: u32) -> vec2f {
    return vec2f(vec2u(word & 0xffffu, word >> 16u)) * (1.0f / 65535.0f);
}

fn position(corners: Corners, weights: vec2f) -> V3 {
    return snap_all3((corners.origin + corners.edges[0] * weights.x) + corners.edges[1] * weights.y);
}

fn across(corners: Corners, smoothed: V3, tilt: u32) -> V3 {
    let shares: vec2f = vec2f(bitcast<vec2i>(vec2u(tilt << 20u, tilt << 8u)) >> vec2u(20u));
    let along: V3 = snap_all3(corners.edges[0] * shares.x + corners.edges[1] * shares.y);
    return unit(along - smoothed * snap(dot3(along, smoothed)));
}

fn tilted(smoothed: V3, across: V3, tilt: u32) -> V3 {
    let root: L = f32(tilt >> 24u) * (1.0f / 128.0f);
    return select(unit(smoothed + across * (root * root)), smoothed, tilt >> 24u == 0u);
}

// The twin's `side`, whose name `exact.wgsl` has taken.
fn seen_side(corners: Corners, smoothed: V3, to_eye: V3) -> L {
    let face: V3 = scaled3(cross(corners.edges[0], corners.edges[1]), 1024.0);
    return select(1.0, -1.0, (dot3(face, smoothed) < 0.0) != (dot3(face, to_eye) < 0.0));
}

