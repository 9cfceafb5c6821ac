// From a joint's matrix to its normal matrix and its dual quaternion. The twin of sim's `cpu/palette.rs`.
//
// An invocation converts one joint of one job.

const SQRT_3: f32 = 1.7320508;

@group(0) @binding(1) var<storage> joints: array<Matrix>;
@group(0) @binding(2) var<storage, read_write> normals: array<Matrix>;
@group(0) @binding(3) var<storage, read_write> duals: array<Dual>;

@compute @workgroup_size(64)
fn normal_matrices(@builtin(global_invocation_id) id: vec3u) {
    if id.x < batch.jobs * batch.joints {
        let axes: Axes = normal_matrix(axes_of(joints[id.x]));
        normals[id.x] = Matrix(axes[0], axes[1], axes[2], V3());
    }
}

@compute @workgroup_size(64)
fn dual_quaternions(@builtin(global_invocation_id) id: vec3u) {
    if id.x < batch.jobs * batch.joints {
        duals[id.x] = dual_quaternion(joints[id.x]);
    }
}

fn unit_axes(a: Axes) -> Axes {
    let factor: L = rsqrt((dot3(a[0], a[0]) + dot3(a[1], a[1])) + dot3(a[2], a[2])) * SQRT_3;
    return Axes(scaled3(a[0], factor), scaled3(a[1], factor), scaled3(a[2], factor));
}

fn cofactors(a: Axes) -> Axes {
    return Axes(snap_all3(cross(a[1], a[2])), snap_all3(cross(a[2], a[0])), snap_all3(cross(a[0], a[1])));
}

fn normal_matrix(given: Axes) -> Axes {
    let axes: Axes = unit_axes(given);
    let turned: Axes = cofactors(axes);
    let sign: L = side(dot3(axes[0], turned[0]));
    return unit_axes(Axes(turned[0] * sign, turned[1] * sign, turned[2] * sign));
}

fn dual_quaternion(m: Matrix) -> Dual {
    let squares: V3 = V3(dot3(m[0], m[0]), dot3(m[1], m[1]), dot3(m[2], m[2]));
    let inverses: V3 = V3(rsqrt(squares.x), rsqrt(squares.y), rsqrt(squares.z));
    let lengths: V3 = snap_all3(squares * inverses);
    let axes: Axes = Axes(scaled3(m[0], inverses.x), scaled3(m[1], inverses.y), scaled3(m[2], inverses.z));
    let implied: Axes = cofactors(axes);
    let sign: L = side(snap(dot3(axes[0], implied[0])));
    let x: V3 = select_all3(squares.x > 0.0, axes[0], implied[0]);
    let y: V3 = select_all3(squares.y > 0.0, axes[1], implied[1]);
    let z: V3 = select_all3(squares.z > 0.0, axes[2], implied[2]);
    let real: V4 = rotation(scaled3(x, sign), y, z);
    let dual: V4 = quat_mul(V4(scaled3(m[3], 0.5), 0.0), real);
    let n: V3 = normalize3(lengths);
    let normal_scale: V3 = scaled3(normalize3(snap_all3(V3((n.y * n.z) * sign, n.z * n.x, n.x * n.y))), SQRT_3);
    return Dual(real, dual, snap_all3(V3(lengths.x * sign, lengths.yz)), normal_scale);
}

fn rotation(x: V3, y: V3, z: V3) -> V4 {
    let xy: L = x.y + y.x;
    let xz: L = z.x + x.z;
    let yz: L = y.z + z.y;
    let w: V3 = V3(y.z - z.y, z.x - x.z, x.y - y.x);
    let by_x: V4 = V4((1.0 + x.x) - (y.y + z.z), xy, xz, w.x);
    let by_y: V4 = V4(xy, (1.0 - x.x) + (y.y - z.z), yz, w.y);
    let by_z: V4 = V4(xz, yz, (1.0 - x.x) - (y.y - z.z), w.z);
    let by_w: V4 = V4(w, (1.0 + x.x) + (y.y + z.z));
    let x_or_w: V4 = select_all4(y.y + z.z < 0.0, by_x, by_w);
    let y_or_z: V4 = select_all4(y.y < z.z, by_z, by_y);
    return normalize4(snap_all4(select_all4(x.x < 0.0, y_or_z, x_or_w)));
}
