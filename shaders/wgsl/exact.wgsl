// Arithmetic that gives the same bits on every device. The twin of sim's `exact.rs`, which states what
// each function takes.
//
// It follows a file from `lanes/`, and works at that width. WGSL has no generics, so a function that the
// twin has for any length comes in a 3 and a 4. `mix` and `cross` hide WGSL's own, which are not exact.

alias Axes = array<V3, 3>;
// Three axes and a translation as they are stored, each padded to four floats.
alias Matrix = array<vec3f, 4>;

const SIGN_BIT: u32 = 0x80000000u;
const TINY_BITS: u32 = (127u - 32u) << 23u;
const HUGE_BITS: u32 = (127u + 30u) << 23u;
const LEAST_WEIGHT: f32 = 0x1p-16f;

// On the bits, since a device may compare NaNs and denormals as it likes.
fn snap(x: L) -> L {
    let magnitude: Bits = bitcast<Bits>(x) & Bits(~SIGN_BIT);
    return select(L(), x, magnitude - Bits(TINY_BITS) <= Bits(HUGE_BITS - TINY_BITS));
}

fn snap_all3(v: V3) -> V3 {
    return V3(snap(v[0]), snap(v[1]), snap(v[2]));
}

fn snap_all4(v: V4) -> V4 {
    return V4(snap(v[0]), snap(v[1]), snap(v[2]), snap(v[3]));
}

// On the bits, since a driver with no signed-zero mode may drop the twin's `x + 0`.
fn unsigned_zero(x: L) -> L {
    let bits: Bits = bitcast<Bits>(x);
    return bitcast<L>(select(bits, Bits(), bits == Bits(SIGN_BIT)));
}

fn rsqrt(x: L) -> L {
    let half: L = x * 0.5;
    var y: L = bitcast<L>(Bits(0x5f375a86u) - (bitcast<Bits>(x) >> Bits(1u)));
    y = y * (1.5 - (half * y) * y);
    y = y * (1.5 - (half * y) * y);
    return y * (1.5 - (half * y) * y);
}

fn mix(a: L, b: L, t: L) -> L {
    return snap(a + (b - a) * t);
}

fn mix3(a: V3, b: V3, t: L) -> V3 {
    return V3(mix(a[0], b[0], t), mix(a[1], b[1], t), mix(a[2], b[2], t));
}

fn mix4(a: V4, b: V4, t: L) -> V4 {
    return V4(mix(a[0], b[0], t), mix(a[1], b[1], t), mix(a[2], b[2], t), mix(a[3], b[3], t));
}

fn dot3(a: V3, b: V3) -> L {
    return (a[0] * b[0] + a[1] * b[1]) + a[2] * b[2];
}

fn dot4(a: V4, b: V4) -> L {
    return ((a[0] * b[0] + a[1] * b[1]) + a[2] * b[2]) + a[3] * b[3];
}

fn cross(a: V3, b: V3) -> V3 {
    return V3(a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]);
}

fn scaled3(v: V3, factor: L) -> V3 {
    return snap_all3(times3(v, factor));
}

fn scaled4(v: V4, factor: L) -> V4 {
    return snap_all4(times4(v, factor));
}

fn normalize3(v: V3) -> V3 {
    return scaled3(v, rsqrt(dot3(v, v)));
}

fn normalize4(v: V4) -> V4 {
    return scaled4(v, rsqrt(dot4(v, v)));
}

fn select_all3(mask: Mask, yes: V3, no: V3) -> V3 {
    return V3(select(no[0], yes[0], mask), select(no[1], yes[1], mask), select(no[2], yes[2], mask));
}

fn select_all4(mask: Mask, yes: V4, no: V4) -> V4 {
    return V4(
        select(no[0], yes[0], mask),
        select(no[1], yes[1], mask),
        select(no[2], yes[2], mask),
        select(no[3], yes[3], mask),
    );
}

fn side(x: L) -> L {
    return select(L(1.0), L(-1.0), x < L());
}

fn quat_mul(a: V4, b: V4) -> V4 {
    return snap_all4(V4(
        (a[3] * b[0] + a[0] * b[3]) + (a[1] * b[2] - a[2] * b[1]),
        (a[3] * b[1] + a[1] * b[3]) + (a[2] * b[0] - a[0] * b[2]),
        (a[3] * b[2] + a[2] * b[3]) + (a[0] * b[1] - a[1] * b[0]),
        (a[3] * b[3] - a[0] * b[0]) - (a[1] * b[1] + a[2] * b[2]),
    ));
}

fn nlerp(a: V4, b: V4, t: L) -> V4 {
    return normalize4(mix4(a, times4(b, side(dot4(a, b))), t));
}

fn transform_vector(axes: Axes, v: V3) -> V3 {
    return (times3(axes[0], v[0]) + times3(axes[1], v[1])) + times3(axes[2], v[2]);
}

fn transform_point(m: Matrix, p: V3) -> V3 {
    return transform_vector(axes_of(m), p) + splat3(m[3]);
}

fn axes_of(m: Matrix) -> Axes {
    return Axes(splat3(m[0]), splat3(m[1]), splat3(m[2]));
}
