// The exact shading kernel. This folder is the twin of render's `cpu/shade/`, over the records of `shading.rs`.

const PHONG: u32 = 0u;
const PHYSICAL: u32 = 1u;
const UNLIT: u32 = 2u;
const OPAQUE: u32 = 0u;
const MASKED: u32 = 1u;
const BLENDED: u32 = 2u;
const DIELECTRIC: f32 = 0.04;

struct Finish {
    model: u32,
    specular: f32,
    shininess: u32,
    double_sided: u32,
    coverage: u32,
    emission: array<f32, 3>,
    traits: array<u32, 2>,
}

struct Lamp {
    position: vec3f,
    falloff: f32,
    color: vec3f,
    is_physical: u32,
    cone: vec4f,
}

struct Cascade {
    rows: array<vec4f, 3>,
    normal_offset: f32,
    falloff: f32,
}

struct Probe {
    position: vec3f,
    least: vec3f,
    greatest: vec3f,
}

struct Lights {
    eye: vec3f,
    exposure: f32,
    to_sun: vec3f,
    cascade_count: u32,
    sun: vec3f,
    probe_count: u32,
    lamp_count: u32,
    irradiance: array<vec3f, 9>,
    cascades: array<Cascade, 3>,
    probes: array<Probe, 4>,
    lamps: array<Lamp>,
}

struct Sampled {
    albedo: u32,
    tilt: u32,
    surface: u32,
    emission: u32,
}

// What is known of one point, filled in step by step.
struct Fragment {
    point: V3,
    to_eye: V3,
    normal: V3,
    cosine: L,
    base: V3,
    // Metallic, roughness, what occlusion leaves, and transmission.
    shares: V4,
    spread: L,
    masking: L,
    head_on: V3,
    entering: L,
    diffuse: V3,
    specular: V3,
}

// Not a uniform buffer: lavapipe would fold the lights into the code, and compile it again on every dispatch.
@group(0) @binding(1) var<storage> lights: Lights;

fn root(x: L) -> L {
    return x * rsqrt(x);
}

fn shares(word: u32) -> V4 {
    return V4(vec4u(word, word >> 8u, word >> 16u, word >> 24u) & vec4u(255u)) * (1.0f / 255.0f);
}

fn squares(word: u32) -> V3 {
    return shares(word).xyz * shares(word).xyz;
}

fn seen(cosine: L) -> L {
    return within(cosine, 1.0 / 64.0, 1.0);
}

fn light(at: ptr<function, Fragment>, finish: Finish, corners: Corners, weights: vec2f, tilt: u32) {
    at.point = position(corners, weights);
    at.to_eye = unit(lights.eye - at.point);
    var smoothed: V3 = unit(transform_vector(corners.normals, V3((1.0 - weights.x) - weights.y, weights)));
    at.normal = tilted(smoothed, across(corners, smoothed, tilt), tilt);
    if finish.double_sided != 0u {
        let sign: L = seen_side(corners, smoothed, at.to_eye);
        smoothed *= sign;
        at.normal *= sign;
    }
    at.cosine = snap(dot3(at.normal, at.to_eye));
    at.diffuse = irradiance(at.normal) * at.shares.z;
    if finish.model == PHYSICAL {
        prepare_lobe(at);
        add_reflection(at);
    }
    if dot3(at.normal, lights.to_sun) > 0.0 {
        add_light(at, finish, lights.to_sun, lights.sun * sun_share(at.point, smoothed));
    }
    for (var index: u32 = 0u; index < lights.lamp_count; index++) {
        add_lamp(at, finish, lights.lamps[index]);
    }
}

fn shade(finish: Finish, corners: Corners, weights: vec2f, words: Sampled) -> u32 {
    var at: Fragment;
    at.base = squares(words.albedo);
    at.shares = shares(words.surface);
    if finish.model <= PHYSICAL {
        light(&at, finish, corners, weights, words.tilt);
    }
    return encode(at, finish, words);
}
