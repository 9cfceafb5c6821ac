// One lane: an invocation works on one node, joint or texel.

alias L = f32;
alias Bits = u32;
alias Mask = bool;
alias V3 = vec3f;
alias V4 = vec4f;

// Each component times `factor`. Not snapped.
fn times3(v: V3, factor: L) -> V3 {
    return v * factor;
}

fn times4(v: V4, factor: L) -> V4 {
    return v * factor;
}

// The same vector in every lane.
fn splat3(v: vec3f) -> V3 {
    return v;
}
