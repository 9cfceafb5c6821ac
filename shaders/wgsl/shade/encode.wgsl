// From light to the four bytes of a shaded texel.

const ENCODE_STEPS: u32 = 4096u;
const KNEE: f32 = 0.76;
const SHOULDER: f32 = 0.24;
const WHITENING: f32 = 0.15;
const BRIGHTEST: f32 = 65536.0;
const STRONGEST_GLOW: f32 = 16.0;

@group(0) @binding(5) var<uniform> srgb: array<vec4u, ENCODE_STEPS / 4u>;

fn encode(at: Fragment, finish: Finish, words: Sampled) -> u32 {
    var base: V3 = at.base;
    var passing: L = 0.0;
    if finish.model == PHYSICAL {
        passing = (at_most(at_most(base.x, base.y), base.z) + greatest(base)) * (at.shares.w * 0.5);
        base = within3(base - V3(passing), 0.0, 1.0) * (1.0 - at.shares.x);
        passing *= (1.0 - at.shares.x) * at.entering;
    }
    let emission: V3 = V3(finish.emission[0], finish.emission[1], finish.emission[2]);
    let emitted: V3 = within3((emission * squares(words.emission)) * lights.exposure, 0.0, BRIGHTEST);
    let reflected: V3 = within3((at.diffuse * base + at.specular) * lights.exposure, 0.0, BRIGHTEST);
    var glow: L = at_least(greatest(emitted) - 0.5, 0.0) * 2.0;
    var color: V3;
    switch finish.model {
        case UNLIT: { color = base; glow = 0.0; }
        case PHONG: { color = within3(reflected + emitted, 0.0, 1.0); }
        case PHYSICAL: { color = toned(reflected + emitted); glow += dazzle(reflected); }
        default: { color = toned(emitted); glow = dazzle(emitted); }
    }
    var alpha: u32 = words.albedo >> 24u;
    if finish.coverage == BLENDED {
        color *= f32(alpha) * (1.0f / 255.0f);
        alpha = u32(f32(alpha) * within(1.0 - passing, 0.0, 1.0) + 0.5);
    } else if finish.coverage == OPAQUE {
        alpha -= u32(root(at_most(glow * (1.0 / STRONGEST_GLOW), 1.0)) * 255.0 + 0.5);
    }
    return level(color.x) | level(color.y) << 8u | level(color.z) << 16u | alpha << 24u;
}

fn dazzle(light: V3) -> L {
    return within(greatest(light) - 2.0, 0.0, 2.0);
}

fn toned(light: V3) -> V3 {
    let peak: L = at_least(greatest(light), KNEE);
    let bent: L = 1.0 - reciprocal((peak - KNEE) + SHOULDER) * (SHOULDER * SHOULDER);
    let kept: L = reciprocal((peak - bent) * WHITENING + 1.0);
    return select(light, (light * (reciprocal(peak) * kept) + V3(1.0 - kept)) * bent, peak > KNEE);
}

fn level(linear: L) -> u32 {
    let step: u32 = u32(within(linear, 0.0, 1.0) * f32(ENCODE_STEPS - 1u) + 0.5);
    return srgb[step >> 2u][step & 3u];
}
