use farshade_sim::job::{PoseInputs, PoseJob, SkinningMode};
use farshade_sim::vertices::{self, VertexBlock};

use super::batches::Batches;
use super::check::KernelCheck;
use super::diagnosis::OutputBuffer;
use super::faults::{Arithmetic, Transposed, Variant};
use super::*;
use crate::tools::validate::arithmetic::{Fusion, Sum};
use crate::tools::validate::cases::{Case, Effort, hard_cases};
use crate::tools::validate::{Diagnosis, Fault, Tolerance};

const FUSED: Sum = Sum { fused: true, ..Sum::WRITTEN };

fn batch(mode: PlainMode) -> PlainBatch {
    Batches::default().of(&hard_cases(1, &Effort::QUICK)[0], mode)
}

fn diagnose(batch: &PlainBatch, kernel: impl Fn(usize, &VertexInputs) -> PlainOutput) -> Diagnosis {
    let actual: Vec<_> =
        (0..batch.mesh.vertices.len()).map(|vertex| kernel(vertex, &batch.inputs(vertex))).collect();
    let mut check =
        KernelCheck::new("test", 1, Tolerance::EXACT, OutputBuffer { has_normals: true, fill: None });
    check.add(batch, &actual, |_| None);
    check.finish().diagnosis.unwrap()
}

#[test]
fn the_plain_reference_gives_the_engines_positions() {
    let model = crate::Model::dragon().0;
    for (mode, skinning) in
        [(PlainMode::Linear, SkinningMode::Linear), (PlainMode::DualQuaternion, SkinningMode::DualQuaternion)]
    {
        let job = PoseJob {
            model: model.clone(),
            level: 0,
            pose: PoseInputs { skinning, ..PoseInputs::of_clip(&model.rig, 0, 1.3) },
        };
        let mut blocks = vec![VertexBlock::zeroed(); job.blocks()];
        farshade_sim::cpu::skin(&job, &mut blocks);
        let plain = Batches::default().of(&Case { label: CaseLabel::default(), job }, mode).reference();
        for (slot, &vertex) in (0..).zip(&model.geometry.slot_vertices) {
            assert_eq!(vertices::position(&blocks, slot).to_array(), plain[vertex as usize][0]);
        }
    }
}

#[test]
fn there_are_fifteen_unfused_ways_to_sum_four_terms() {
    assert_eq!(Sum::all().filter(|sum| !sum.fused).count(), 15);
}

#[test]
fn fusing_is_named_as_a_hardware_gpu_does_it() {
    let arithmetic =
        Arithmetic { blend: FUSED, product: FUSED, fusion: Fusion::Second, ..Variant::NONE.arithmetic };
    for mode in [PlainMode::Linear, PlainMode::DualQuaternion] {
        let diagnosis = diagnose(&batch(mode), |_, inputs| {
            reference::faulty(inputs, &Variant { arithmetic, ..Variant::NONE })
        });
        assert_eq!((diagnosis.faults, diagnosis.complete), (vec![Fault::FusedMultiplyAdd], true));
    }
}

#[test]
fn two_faults_are_named_through_unknown_rounding() {
    let variant = Variant { transposed: Some(Transposed::Axes), unit_normals: true, ..Variant::NONE };
    let kernel =
        |_, inputs: &VertexInputs| reference::faulty(inputs, &variant).map(|vector| vector.map(f32::next_up));
    let diagnosis = diagnose(&batch(PlainMode::Linear), kernel);
    assert_eq!(
        (diagnosis.faults, diagnosis.complete),
        (vec![Fault::TransposedPalette, Fault::NormalisedNormals], false)
    );
}

#[test]
fn unknown_faults_get_no_name() {
    let changes: [fn(f32) -> f32; 3] = [f32::next_up, |value| value * 1.001, |value| -value];
    for change in changes {
        let diagnosis = diagnose(&batch(PlainMode::Linear), |_, inputs| {
            reference::exact(inputs).map(|vector| vector.map(change))
        });
        assert_eq!(diagnosis.faults, []);
        assert!(diagnosis.to_string().contains("none of the known faults"));
    }
}

#[test]
fn a_tail_of_zeros_is_unwritten() {
    let kernel =
        |vertex, inputs: &VertexInputs| if vertex < 1024 { reference::exact(inputs) } else { [[0.0; 3]; 2] };
    let diagnosis = diagnose(&batch(PlainMode::Linear), kernel);
    assert_eq!(diagnosis.faults, [Fault::UnwrittenTail]);
    assert!(diagnosis.findings[0].contains("7 vertices"));
}

fn two_joints() -> Skin {
    Skin::new(&[[1.0, 0.0, 0.0]], &[[0_u16, 1, 0, 0]], &[[1.0, 1.0, 0.0, 0.0]]).unwrap()
}

#[test]
fn a_quarter_turn_blended_with_rest_turns_by_an_eighth() {
    let root = std::f32::consts::FRAC_1_SQRT_2;
    let palette = [[0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0], [0.0, 0.0, -root, -root, 0.0, 0.0, 0.0, 0.0]];
    let skin = two_joints().dual_quaternions(&palette).tolerance(Tolerance::EXACT.abs(1e-6));
    skin.assert_matches(&[[root, root, 0.0]], &[]);
}

#[test]
#[should_panic(expected = "Diagnosis: weights not normalised")]
fn the_assertion_prints_the_report() {
    two_joints().matrices(&[glam::Mat4::IDENTITY.to_cols_array(); 2]).assert_matches(&[[2.0, 0.0, 0.0]], &[]);
}

#[test]
fn slices_that_do_not_fit_are_refused() {
    let skin = two_joints().matrices(&[[0.0; 16]]);
    assert_eq!(skin.reference().unwrap_err().to_string(), "vertex 0 names joint 1, and the palette has 1");
    assert!(skin.clone().normals(&[]).is_err());
    assert!(skin.matrices(&[[0.0; 16]; 2]).compare(&[], &[]).is_err());
}

#[test]
fn a_diagnosis_says_how_to_mend_one_fault_or_several() {
    use crate::tools::validate::{Diagnosis, Fault};

    let text = |faults: &[Fault]| Diagnosis { faults: faults.to_vec(), ..Diagnosis::default() }.to_string();
    assert!(text(&[Fault::DroppedWeight]).ends_with("\n  To mend it: blend every influence."));
    let several = text(&[Fault::DroppedWeight, Fault::NoSignFlip]);
    assert!(several.contains("To mend them:\n    - blend every influence\n    - negate"), "{several}");
    assert!(!text(&[]).contains("To mend"));
}
