// The exact shading kernel: Phong lighting of a point on a skinned triangle. The twin of render's
// `cpu/shade.rs`, over the records of its `shading.rs`.

const SHADOW_SIDE: u32 = 2048u;
const ENCODE_STEPS: u32 = 4096u;

struct Finish {
    specular: f32,
    shininess: u32,
    double_sided: u32,
}

struct Lamp {
    position: vec3f,
    falloff: f32,
    color: vec3f,
}

struct Lights {
    eye: vec3f,
    normal_offset: f32,
    ambient: vec3f,
    lamp_count: u32,
    ambient_up: vec3f,
    to_sun: vec3f,
    sun: vec3f,
    shadow_rows: array<vec4f, 3>,
    lamps: array<Lamp, 8>,
}

// From a triangle's first corner to its second and third.
alias Edges = mat2x3f;

struct Corners {
    origin: V3,
    edges: Edges,
    normals: Axes,
}

struct Point {
    weights: vec2f,
    albedo: u32,
    tilt: u32,
}

struct Light {
    diffuse: V3,
    specular: V3,
}

// What is known of one point, filled in step by step.
struct Fragment {
    point: V3,
    to_eye: V3,
    smoothed: V3,
    normal: V3,
}

// Not a uniform buffer: lavapipe would fold the lights into the code, and compile it again on every dispatch.
@group(0) @binding(1) var<storage> lights: Lights;
@group(0) @binding(2) var<storage> shadow: array<u32>;
@group(0) @binding(3) var<uniform> srgb: array<vec4u, ENCODE_STEPS / 4u>;
@group(0) @binding(4) var<storage> triangles: array<array<u32, 3>>;

// WGSL's own `max` and `min` leave NaNs and the sign of zero to the driver.
fn at_least(x: L, low: L) -> L {
    return select(low, x, x > low);
}

fn at_most(x: L, high: L) -> L {
    return select(high, x, x < high);
}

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

fn sunlit(point: V3) -> L {
    let last: L = f32((SHADOW_SIDE - 4u) * 64u);
    let x: u32 = shadow_coordinate(point, lights.shadow_rows[0], last);
    let y: u32 = shadow_coordinate(point, lights.shadow_rows[1], last);
    let depth: u32 = shadow_coordinate(point, lights.shadow_rows[2], 65535.0);
    let first_word: u32 = (y >> 6u) * (SHADOW_SIDE / 2u) + (x >> 7u);
    let lit: u32 = row_lit(first_word, x, depth) * (64u - (y & 63u))
        + row_lit(first_word + SHADOW_SIDE / 2u, x, depth) * 64u
        + row_lit(first_word + SHADOW_SIDE, x, depth) * (y & 63u);
    return f32(lit) * (1.0f / 16384.0f);
}

fn shadow_coordinate(point: V3, row: vec4f, last: L) -> u32 {
    return u32(at_most(at_least(dot3(point, row.xyz) + row.w, 0.0), last));
}

// The weights of those of a row's three taps that are no nearer the sun than `depth`.
fn row_lit(word: u32, x: u32, depth: u32) -> u32 {
    let left: u32 = shadow[word];
    let right: u32 = shadow[word + 1u];
    let taps: vec3u = select(vec3u(left >> 16u, right, right >> 16u), vec3u(left, left >> 16u, right), (x & 64u) == 0u);
    let lit: vec3u = select(vec3u(64u - (x & 63u), 64u, x & 63u), vec3u(), vec3u(depth) < (taps & vec3u(0xffffu)));
    return lit.x + lit.y + lit.z;
}

fn power(given: L, whole: u32) -> L {
    var base: L = given;
    var result: L = 1.0;
    for (var exponent: u32 = whole; exponent != 0u; exponent >>= 1u) {
        result = select(result, snap(result * base), (exponent & 1u) != 0u);
        base = snap(base * base);
    }
    return result;
}

// The directions are the normal, towards the eye and towards the light.
fn add_light(before: Light, finish: Finish, directions: Axes, color: V3) -> Light {
    let facing: L = at_least(snap(dot3(directions[0], directions[2])), 0.0);
    var sum: Light = Light(before.diffuse + color * facing, before.specular);
    if finish.specular > 0.0 {
        let seen: L = snap(dot3(directions[0], directions[1]));
        let cosine: L = snap((facing + facing) * seen - dot3(directions[2], directions[1]));
        let mirrored: L = at_most(at_least(cosine, 0.0), 1.0);
        let strength: L = at_most(facing * 8.0, 1.0) * finish.specular;
        sum.specular += color * (power(mirrored, finish.shininess) * strength);
    }
    return sum;
}

fn level(diffuse: L, specular: L, albedo: u32, channel: u32) -> u32 {
    let root: L = f32((albedo >> (8u * channel)) & 0xffu) * (1.0f / 255.0f);
    let linear: L = at_most(at_least(diffuse * (root * root) + specular, 0.0), 1.0);
    let step: u32 = u32(linear * f32(ENCODE_STEPS - 1u) + 0.5);
    return srgb[step >> 2u][step & 3u] << (8u * channel);
}

fn interpolate(corners: Corners, weights: vec2f) -> Fragment {
    let point: V3 = position(corners, weights);
    let smoothed: V3 = unit(transform_vector(corners.normals, V3((1.0 - weights.x) - weights.y, weights)));
    return Fragment(point, unit(lights.eye - point), smoothed, smoothed);
}

fn face_eye(at: Fragment, finish: Finish, corners: Corners) -> Fragment {
    if finish.double_sided == 0u {
        return at;
    }
    let sign: L = seen_side(corners, at.smoothed, at.to_eye);
    return Fragment(at.point, at.to_eye, at.smoothed * sign, at.normal * sign);
}

fn find_sun_share(at: Fragment) -> L {
    if dot3(at.normal, lights.to_sun) > 0.0 {
        return sunlit(snap_all3(at.point + at.smoothed * lights.normal_offset));
    }
    return 0.0;
}

fn gather_light(at: Fragment, finish: Finish, sun_share: L) -> Light {
    var sum: Light = Light(lights.ambient + lights.ambient_up * at.normal.y, V3());
    if sun_share > 0.0 {
        sum = add_light(sum, finish, Axes(at.normal, at.to_eye, lights.to_sun), lights.sun * sun_share);
    }
    for (var index: u32 = 0u; index < lights.lamp_count; index++) {
        let lamp: Lamp = lights.lamps[index];
        let to_lamp: V3 = snap_all3(lamp.position - at.point);
        let reach: L = at_least(1.0 - dot3(to_lamp, to_lamp) * lamp.falloff, 0.0);
        if reach > 0.0 {
            sum = add_light(sum, finish, Axes(at.normal, at.to_eye, unit(to_lamp)), lamp.color * (reach * reach));
        }
    }
    return sum;
}

fn encode(light: Light, albedo: u32) -> u32 {
    return level(light.diffuse.x, light.specular.x, albedo, 0u)
        | level(light.diffuse.y, light.specular.y, albedo, 1u)
        | level(light.diffuse.z, light.specular.z, albedo, 2u)
        | (albedo & 0xff000000u);
}

fn shade(finish: Finish, corners: Corners, point: Point) -> u32 {
    var at: Fragment = interpolate(corners, point.weights);
    at.normal = tilted(at.smoothed, across(corners, at.smoothed, point.tilt), point.tilt);
    at = face_eye(at, finish, corners);
    return encode(gather_light(at, finish, find_sun_share(at)), point.albedo);
}
