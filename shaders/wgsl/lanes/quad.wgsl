// Four lanes: an invocation works on four vertices, which share the joints that it loads.
//
// A matrix type serves as a vector whose components are lanes. It is only indexed, added and subtracted.

alias L = vec4f;
alias Bits = vec4u;
alias Mask = vec4<bool>;
alias V3 = mat3x4f;
alias V4 = mat4x4f;

// Each component times `factor`. Not snapped.
fn times3(v: V3, factor: L) -> V3 {
    return V3(v[0] * factor, v[1] * factor, v[2] * factor);
}

fn times4(v: V4, factor: L) -> V4 {
    return V4(v[0] * factor, v[1] * factor, v[2] * factor, v[3] * factor);
}

// The same vector in every lane.
fn splat3(v: vec3f) -> V3 {
    return V3(v.xxxx, v.yyyy, v.zzzz);
}

fn splat4(v: vec4f) -> V4 {
    return V4(v.xxxx, v.yyyy, v.zzzz, v.wwww);
}
