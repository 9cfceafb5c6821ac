use rspirv::dr::{Instruction, Operand};
use rspirv::spirv::Decoration;

use super::*;
use crate::module::OperandReader;
use crate::{ResourceKind, tools};

const SHADER: &str = "
    struct Camera { view: mat4x4f, bones: array<mat3x4f, 8> }
    struct Out { @builtin(position) clip: vec4f, @location(0) normal: vec3f }
    @group(3) @binding(1) var<uniform> camera: Camera;
    var<immediate> lift: f32;
    @vertex fn skin(@builtin(vertex_index) index: u32, @location(1) joints: vec4i, @location(0) at: vec3f) -> Out {
        var lifts: array<f32, 2> = array(lift, 1.0);
        let moved: vec3f = vec4f(at, lifts[index]) * camera.bones[joints.x];
        return Out(camera.view * vec4f(moved, 1.0), moved);
    }
    @fragment fn shade(@location(0) normal: vec3f) -> @location(0) vec4f { return vec4f(dpdx(normal), 1.0); }";

#[test]
fn a_vertex_shader_is_reflected_and_becomes_a_valid_compute_shader() {
    let module = Module::from_wgsl("skin.wgsl", SHADER).unwrap();
    let reflection = module.reflect(None, None).unwrap();
    let names = |varyings: &[crate::Varying]| varyings.iter().map(|one| one.name.clone()).collect::<Vec<_>>();
    assert_eq!(names(&reflection.inputs), ["at", "joints"]);
    assert_eq!(names(&reflection.outputs), ["gl_Position", "normal"]);
    let bones = &reflection.resources[0].fields[1];
    assert_eq!((bones.name.as_str(), bones.offset, bones.shape.vectors), ("bones", 64, 3));
    assert_eq!((bones.arrays[0].length, bones.arrays[0].stride), (Some(8), 48));
    assert_eq!(reflection.resources[1].kind, ResourceKind::Push);

    let harness = module.harness(&reflection, &Emulation::STRICT).unwrap().module;
    assert_eq!(tools::spirv_val(harness.words()), Ok(()));
    let bindings = harness.interface().unwrap().bindings;
    assert!(bindings.iter().map(|one| (one.set, one.binding)).eq((0..4).map(|binding| (0, binding))));
}

#[test]
fn no_damaged_word_makes_reflection_or_rewriting_panic() {
    let whole = Module::from_wgsl("skin.wgsl", SHADER).unwrap().words().to_vec();
    let mut rewritten = 0;
    for place in 1..whole.len() {
        for damaged in [0, 1, u32::MAX, whole[place].wrapping_add(1), whole[place].wrapping_sub(1)] {
            let mut words = whole.clone();
            words[place] = damaged;
            let harness = Module::from_words("damaged.spv", words)
                .and_then(|module| module.harness(&module.reflect(None, None)?, &Emulation::STRICT));
            rewritten += usize::from(harness.is_ok());
        }
    }
    assert!(rewritten > whole.len() / 2, "only {rewritten} reached the rewriting");
}

#[test]
fn a_type_that_doubles_at_each_level_is_refused() {
    let levels: String =
        (1..=12).map(|n| format!("struct S{n} {{ a: S{0}, b: S{0}, c: S{0} }}", n - 1)).collect();
    let source = format!(
        "struct S0 {{ x: f32 }} {levels} @group(0) @binding(0) var<storage> s: S12;
         @compute @workgroup_size(1) fn main() {{ _ = s.a.a.a.a.a.a.a.a.a.a.a.a.x; }}"
    );
    let refusal = Module::from_wgsl("wide.wgsl", &source).unwrap().reflect(None, None).unwrap_err();
    assert!(refusal.to_string().contains("over 65536 members"), "{refusal}");
}

#[test]
fn a_decoration_is_found_among_very_many_of_the_same_id() {
    let module = Module::from_wgsl("skin.wgsl", SHADER).unwrap();
    let place = module.instructions.iter().position(|found| found.op() == Op::MemberDecorate).unwrap();
    let id = module.instructions[place].id(0).unwrap();
    let count = 200_000;
    let location = |member| {
        let number = Operand::LiteralBit32(member);
        let operands =
            vec![Operand::IdRef(id), number.clone(), Operand::Decoration(Decoration::Location), number];
        Instruction::new(Op::MemberDecorate, None, None, operands)
    };
    let mut instructions = module.instructions.clone();
    instructions.splice(place..place, (0..count).map(location));
    let crowded = module.with_instructions(instructions);
    assert!((0..count).all(|member| crowded.number(id, Some(member), Decoration::Location) == Some(member)));
}
