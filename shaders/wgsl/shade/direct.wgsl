// Light from the sun and from lamps.

const LEAST_ROUGHNESS: f32 = 0.045;
const NEAREST: f32 = 0.01;

fn power(given: L, whole: u32) -> L {
    var base: L = given;
    var result: L = 1.0;
    for (var exponent: u32 = whole; exponent != 0u; exponent >>= 1u) {
        result = select(result, snap(result * base), (exponent & 1u) != 0u);
        base = snap(base * base);
    }
    return result;
}

fn masking(spread: L, cosine: L) -> L {
    return cosine + root(spread + (1.0 - spread) * (cosine * cosine));
}

fn prepare_lobe(at: ptr<function, Fragment>) {
    let roughness: L = at_least(at.shares.y, LEAST_ROUGHNESS);
    at.spread = (roughness * roughness) * (roughness * roughness);
    at.masking = masking(at.spread, seen(at.cosine));
    at.head_on = at.base * at.shares.x + V3((1.0 - at.shares.x) * DIELECTRIC);
}

fn add_lamp(at: ptr<function, Fragment>, finish: Finish, lamp: Lamp) {
    let to_lamp: V3 = snap_all3(lamp.position - at.point);
    let distance: L = dot3(to_lamp, to_lamp);
    let reach: L = at_least(1.0 - distance * lamp.falloff, 0.0);
    if reach > 0.0 {
        let fall: L = select((2.0 - reach) * reciprocal(at_least(distance, NEAREST)), reach, lamp.is_physical == 0u);
        let way: V3 = unit(to_lamp);
        let cone: L = within(snap(dot3(way, lamp.cone.xyz) + lamp.cone.w), 0.0, 1.0);
        add_light(at, finish, way, lamp.color * ((reach * fall) * (cone * cone)));
    }
}

fn add_light(at: ptr<function, Fragment>, finish: Finish, to_light: V3, color: V3) {
    let facing: L = at_least(snap(dot3(at.normal, to_light)), 0.0);
    if finish.model == PHONG {
        at.diffuse += color * facing;
        if finish.specular > 0.0 {
            let mirrored: L = within(snap((facing + facing) * at.cosine - dot3(to_light, at.to_eye)), 0.0, 1.0);
            let strength: L = at_most(facing * 8.0, 1.0) * finish.specular;
            at.specular += color * (power(mirrored, finish.shininess) * strength);
        }
        return;
    }
    let apart: L = at_least(dot3(to_light, at.to_eye) + 1.0, 1e-6);
    let scale: L = rsqrt(apart + apart);
    let facet: L = within(snap((facing + at.cosine) * scale), 0.0, 1.0);
    let grazing: L = power(at_least(1.0 - apart * scale, 0.0), 5u);
    let width: L = (1.0 - facet * facet) + (facet * facet) * at.spread;
    let lobe: L = (at.spread * facing) * reciprocal((width * width) * (masking(at.spread, facing) * at.masking));
    let fresnel: V3 = at.head_on * (1.0 - grazing) + V3(grazing);
    at.diffuse += color * (facing * ((1.0 - grazing) * (1.0 - DIELECTRIC)));
    at.specular += (color * fresnel) * lobe;
}
