// Looks a point up in the shadow maps. Here a texel has a word to itself.

const SHADOW_SIDE: u32 = 2048u;

@group(0) @binding(2) var<storage> world_shadow: array<u32>;
@group(0) @binding(3) var<storage> near_shadow: array<u32>;
@group(0) @binding(4) var<storage> nearest_shadow: array<u32>;

fn sun_share(point: V3, smoothed: V3) -> L {
    let from_eye: V3 = snap_all3(point - lights.eye);
    let distance: L = dot3(from_eye, from_eye);
    var share: L = 0.0;
    var left: L = 1.0;
    for (var after: u32 = lights.cascade_count; after > 0u; after--) {
        let cascade: Cascade = lights.cascades[after - 1u];
        let weight: L = left * within((1.0 - distance * cascade.falloff) * 4.0, 0.0, 1.0);
        if weight > 0.0 {
            share += sunlit(cascade, after - 1u, snap_all3(point + smoothed * cascade.normal_offset)) * weight;
            left -= weight;
        }
    }
    return share;
}

fn sunlit(cascade: Cascade, map: u32, point: V3) -> L {
    let last: L = f32((SHADOW_SIDE - 4u) * 64u);
    let x: u32 = shadow_coordinate(point, cascade.rows[0], last);
    let y: u32 = shadow_coordinate(point, cascade.rows[1], last);
    let depth: u32 = shadow_coordinate(point, cascade.rows[2], 65535.0);
    let first: u32 = (y >> 6u) * SHADOW_SIDE + (x >> 6u);
    let lit: u32 = row_lit(map, first, x, depth) * (64u - (y & 63u))
        + row_lit(map, first + SHADOW_SIDE, x, depth) * 64u
        + row_lit(map, first + 2u * SHADOW_SIDE, x, depth) * (y & 63u);
    return f32(lit) * (1.0f / 16384.0f);
}

fn shadow_coordinate(point: V3, row: vec4f, last: L) -> u32 {
    return u32(within(dot3(point, row.xyz) + row.w, 0.0, last));
}

// The weights of those of a row's three taps that are no nearer the sun than `depth`.
fn row_lit(map: u32, at: u32, x: u32, depth: u32) -> u32 {
    var taps: vec3u;
    switch map {
        case 0u: { taps = vec3u(world_shadow[at], world_shadow[at + 1u], world_shadow[at + 2u]); }
        case 1u: { taps = vec3u(near_shadow[at], near_shadow[at + 1u], near_shadow[at + 2u]); }
        default: { taps = vec3u(nearest_shadow[at], nearest_shadow[at + 1u], nearest_shadow[at + 2u]); }
    }
    let lit: vec3u = select(vec3u(64u - (x & 63u), 64u, x & 63u), vec3u(), vec3u(depth) < taps);
    return lit.x + lit.y + lit.z;
}
