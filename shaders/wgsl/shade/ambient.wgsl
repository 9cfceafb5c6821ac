// Light from all round.

const REFLECTANCE_SIDE: u32 = 32u;
const ENVIRONMENT_WORDS: u32 = 71424u;
const LEVELS: u32 = 6u;

// The first of two neighbours, and the share of the second.
struct Between {
    first: u32,
    share: L,
}

struct Reflected {
    map: u32,
    way: V3,
}

@group(0) @binding(7) var<storage> environments: array<u32>;

fn irradiance(n: V3) -> V3 {
    var sum: V3 = lights.irradiance[0] + lights.irradiance[1] * n.y;
    sum += lights.irradiance[2] * n.x;
    sum += lights.irradiance[3] * n.z;
    sum += lights.irradiance[4] * (n.x * n.y);
    sum += lights.irradiance[5] * (n.y * n.z);
    sum += lights.irradiance[6] * (n.z * n.x);
    sum += lights.irradiance[7] * (n.x * n.x - n.z * n.z);
    sum += lights.irradiance[8] * ((n.y * n.y) * 3.0 - 1.0);
    return select(V3(), sum, sum > V3());
}

fn add_reflection(at: ptr<function, Fragment>) {
    let metallic: L = at.shares.x;
    let parts: vec2f = reflectance(at.shares.y, seen(at.cosine));
    let lost: L = reciprocal(parts.x + parts.y) - 1.0;
    let dielectric: L = (parts.x * DIELECTRIC + parts.y) * (lost * DIELECTRIC + 1.0);
    let metal: V3 = (at.base * parts.x + V3(parts.y)) * (at.base * lost + V3(1.0));
    let reflected: V3 = metal * metallic + V3(dielectric * (1.0 - metallic));
    let mirrored: V3 = at.normal * (seen(at.cosine) + seen(at.cosine)) - at.to_eye;
    let found: Reflected = through_probes(at.point, snap_all3(mirrored + (at.normal - mirrored) * at.spread));
    at.specular = (radiance(found.map, found.way, at.shares.y) * reflected) * at.shares.z;
    at.entering = 1.0 - dielectric;
    at.diffuse *= at.entering;
}

fn between(place: L, count: u32) -> Between {
    let at: L = within(place, 0.0, 1.0) * f32(count - 1u);
    let first: u32 = u32(at_most(at, f32(count - 2u)));
    return Between(first, at - f32(first));
}

fn reflectance(roughness: L, cosine: L) -> vec2f {
    let column: Between = between(cosine, REFLECTANCE_SIDE);
    let row: Between = between(roughness, REFLECTANCE_SIDE);
    let first: u32 = row.first * REFLECTANCE_SIDE + column.first;
    let upper: vec2f = reflectance_row(first, column.share) * (1.0 - row.share);
    return (upper + reflectance_row(first + REFLECTANCE_SIDE, column.share) * row.share) * (1.0f / 65535.0f);
}

fn reflectance_row(first: u32, right: L) -> vec2f {
    let a: vec2f = vec2f(vec2u(environments[first] & 0xffffu, environments[first] >> 16u));
    let b: vec2f = vec2f(vec2u(environments[first + 1u] & 0xffffu, environments[first + 1u] >> 16u));
    return a + (b - a) * right;
}

fn through_probes(point: V3, ray: V3) -> Reflected {
    let first: u32 = REFLECTANCE_SIDE * REFLECTANCE_SIDE;
    var found: Reflected = Reflected(first, ray);
    for (var number: u32 = 0u; number < lights.probe_count; number++) {
        let probe: Probe = lights.probes[number];
        let above: V3 = snap_all3(point - probe.least);
        let below: V3 = snap_all3(probe.greatest - point);
        if !any(above < V3()) && !any(below < V3()) {
            let to_walls: V3 = select(below, above, ray < V3());
            var wall: vec2f = nearer_wall(vec2f(1.0, 0.0), to_walls.x, ray.x);
            wall = nearer_wall(nearer_wall(wall, to_walls.y, ray.y), to_walls.z, ray.z);
            let way: V3 = snap_all3(snap_all3(point - probe.position) * wall.y + ray * wall.x);
            found = Reflected(first + (number + 1u) * ENVIRONMENT_WORDS, way);
        }
    }
    return found;
}

// A wall is a distance and a speed.
fn nearer_wall(wall: vec2f, to_wall: L, along: L) -> vec2f {
    return select(wall, vec2f(to_wall, abs(along)), to_wall * wall.y < wall.x * abs(along));
}

fn radiance(map: u32, way: V3, roughness: L) -> V3 {
    let scale: L = reciprocal(at_least((abs(way.x) + abs(way.y)) + abs(way.z), 0x1p-32f)) * 0.5;
    let upper: vec2f = abs(way.xz) * scale;
    let folded: vec2f = select(upper, vec2f(0.5) - upper.yx, way.y < 0.0);
    let uv: vec2f = select(vec2f(0.5) + folded, vec2f(0.5) - folded, way.xz < vec2f());
    let level: Between = between(roughness, LEVELS);
    return add_level(add_level(V3(), map, level.first, uv, 1.0 - level.share), map, level.first + 1u, uv, level.share);
}

fn add_level(before: V3, map: u32, level: u32, uv: vec2f, weight: L) -> V3 {
    var sides: array<u32, LEVELS> = array(256u, 64u, 32u, 16u, 16u, 16u);
    var firsts: array<u32, LEVELS> = array(0u, 65536u, 69632u, 70656u, 70912u, 71168u);
    let column: Between = between(uv.x, sides[level]);
    let row: Between = between(uv.y, sides[level]);
    let start: u32 = map + firsts[level] + row.first * sides[level] + column.first;
    let sum: V3 = add_pair(before, start, column.share, weight * (1.0 - row.share));
    return add_pair(sum, start + sides[level], column.share, weight * row.share);
}

fn add_pair(sum: V3, start: u32, right: L, weight: L) -> V3 {
    return (sum + unpacked(environments[start], weight * (1.0 - right))) + unpacked(environments[start + 1u], weight * right);
}

fn unpacked(word: u32, weight: L) -> V3 {
    let step: L = bitcast<L>(((word >> 27u) + 103u) << 23u);
    return V3(vec3u(word, word >> 9u, word >> 18u) & vec3u(511u)) * (step * weight);
}
