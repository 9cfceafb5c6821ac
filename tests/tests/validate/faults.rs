//! Each fault that diagnosis knows, in a shader that really has it.

use farshade::validate::{Fault, Report, WGSL_TEMPLATE};

use crate::{Folder, devices, edited, on, one_dragon, run};

const BLEND: &str = "return ((a * weights.x + b * weights.y) + c * weights.z) + d * weights.w;";
const STORE: &str = "skinned[id.x] = result;";

/// The software drivers round `fma` twice, so this computes what a GPU that fuses gives: the exact product
/// by Dekker's splitting, exact sums by Knuth's, and one rounding, after Boldo and Melquiond.
const FUSED: &str = "
fn high_half(x: vec4f) -> vec4f {
    let spread: vec4f = x * 4097.0;
    return spread - (spread - x);
}

fn sum_error(a: vec4f, b: vec4f) -> vec4f {
    let from_b: vec4f = (a + b) - a;
    return (a - ((a + b) - from_b)) + (b - from_b);
}

fn fused(a: vec4f, scalar: f32, c: vec4f) -> vec4f {
    let b: vec4f = vec4f(scalar);
    let product: vec4f = a * b;
    let ah: vec4f = high_half(a);
    let bh: vec4f = high_half(b);
    let lost: vec4f = (((ah * bh - product) + ah * (b - bh)) + (a - ah) * bh) + (a - ah) * (b - bh);
    let carried: vec4f = sum_error(c, product);
    let low: vec4u = bitcast<vec4u>(carried + lost);
    let rest: vec4f = sum_error(carried, lost);
    let odd: vec4u = (low - ((low ^ bitcast<vec4u>(rest)) >> vec4u(31u))) | vec4u(1u);
    return (c + product) + bitcast<vec4f>(select(odd, low, rest == vec4f(0.0)));
}

fn blend(";

/// Runs the template with some passages replaced, on every device.
fn reports(edits: &[(&str, &str)]) -> Vec<Report> {
    let folder = Folder::new();
    let scene = one_dragon();
    let shader = folder.write("faulty.wgsl", edited(WGSL_TEMPLATE, edits));
    devices().iter().map(|device| run(&on(device).shader(&shader), &scene)).collect()
}

#[track_caller]
fn assert_named(fault: Fault, edits: &[(&str, &str)]) {
    for report in reports(edits) {
        assert!(!report.passed());
        assert_eq!(report.diagnosis.as_ref().unwrap().faults, [fault], "{report}");
    }
}

#[test]
fn fused_multiply_add() {
    let fused = "return fused(d, weights.w, fused(c, weights.z, fused(b, weights.y, a * weights.x)));";
    assert_named(Fault::FusedMultiplyAdd, &[("fn blend(", FUSED), (BLEND, fused)]);
}

#[test]
fn flushed_denormals() {
    let flush = "let least: vec4f = vec4f(0x1p-126f);
        result.position = select(result.position, vec4f(0.0), abs(result.position) < least);
        result.normal = select(result.normal, vec4f(0.0), abs(result.normal) < least);
        skinned[id.x] = result;";
    let folder = Folder::new();
    let scene = one_dragon();
    let shader = folder.write("flushing.wgsl", edited(WGSL_TEMPLATE, &[(STORE, flush)]));
    for device in devices() {
        let report = run(&on(device).shader(&shader).denormals(true), &scene);
        assert_eq!(report.diagnosis.as_ref().unwrap().faults, [Fault::FlushedDenormals], "{report}");
    }
}

#[test]
fn another_order_of_summation() {
    assert_named(
        Fault::SummationOrder,
        &[(BLEND, "return a * weights.x + (b * weights.y + (c * weights.z + d * weights.w));")],
    );
}

#[test]
fn transforming_before_blending_is_another_order() {
    let each = "let p: vec4f = vertex.position;
        let n: vec4f = vertex.normal;
        return Skinned(
            blend(transform(a, p), transform(b, p), transform(c, p), transform(d, p), weights),
            blend(transform(a, n), transform(b, n), transform(c, n), transform(d, n), weights));";
    assert_named(
        Fault::SummationOrder,
        &[("return Skinned(transform(m, vertex.position), transform(m, vertex.normal));", each)],
    );
}

#[test]
fn a_transposed_palette() {
    assert_named(
        Fault::TransposedPalette,
        &[(
            "transform(m, vertex.position), transform(m, vertex.normal)",
            "vertex.position * m, vertex.normal * m",
        )],
    );
}

#[test]
fn a_dropped_weight() {
    assert_named(Fault::DroppedWeight, &[(BLEND, "return (a * weights.x + b * weights.y) + c * weights.z;")]);
}

#[test]
fn weights_not_normalised() {
    assert_named(Fault::WeightsNotNormalised, &[("normalised(vertex.weights)", "vertex.weights")]);
}

#[test]
fn no_dual_quaternion_sign_flip() {
    assert_named(Fault::NoSignFlip, &[("select(1.0, -1.0, dot4(first, other) < 0.0)", "1.0")]);
}

#[test]
fn half_precision() {
    let packed = "let position: vec4f = vertices[id.x].position;
        var vertex: Vertex = vertices[id.x];
        vertex.position = vec4f(unpack2x16float(pack2x16float(position.xy)), unpack2x16float(pack2x16float(position.zw)));";
    assert_named(Fault::HalfPrecision, &[("let vertex: Vertex = vertices[id.x];", packed)]);
}

#[test]
fn an_unwritten_tail() {
    assert_named(
        Fault::UnwrittenTail,
        &[("id.x >= params.vertex_count", "id.x >= params.vertex_count / 64u * 64u")],
    );
}

#[test]
fn normalised_normals() {
    assert_named(
        Fault::NormalisedNormals,
        &[(STORE, "skinned[id.x] = Skinned(result.position, normalize(result.normal));")],
    );
}

#[test]
fn a_fault_that_is_not_known_is_not_given_a_name() {
    for report in reports(&[(STORE, "skinned[id.x] = Skinned(result.position.yxzw, result.normal);")]) {
        assert_eq!(report.diagnosis.as_ref().unwrap().faults, []);
        assert!(report.to_string().contains("none of the known faults reproduces the output"));
    }
}
