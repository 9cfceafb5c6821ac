use farshade_sim::job::Override;

use super::saved::Focus;
use super::*;
use crate::tools::validate::Tolerance;
use crate::tools::validate::cases::{Effort, hard_cases};

#[test]
fn a_flipped_bit_in_any_stage_is_found_there() {
    let cases = hard_cases(1, &Effort::QUICK);
    for (stage, name) in KernelStage::ALL.into_iter().zip(STAGE_NAMES) {
        let mut report_builder = ReportBuilder::new("test", &STAGE_NAMES, Tolerance::EXACT);
        check(&mut KernelRunner::Cpu(Width::best()), &cases[..3], &mut report_builder, Some(stage), &|_| {})
            .unwrap();
        let report = report_builder.finish();
        let divergence = report.divergence.unwrap();
        assert_eq!((report.mismatches, divergence.stage.as_str(), divergence.ulp), (1, name, Some(1)));
        assert!(!divergence.inputs.is_empty());
    }
}

#[test]
fn hard_cases_give_finite_values_that_are_mostly_not_zero() {
    for case in hard_cases(1, &Effort::FULL).chunks(Effort::FULL.poses_per_hard_case) {
        let vertices: Vec<_> =
            case.iter().flat_map(|case| cpu_trace(Width::SCALAR, &case.job).vertices).collect();
        let values: &[f32] = bytemuck::cast_slice(&vertices);
        assert!(
            values.iter().all(|value| value.is_finite() && !value.is_subnormal()),
            "{}",
            case[0].label.text
        );
        assert!(
            2 * values.iter().filter(|&&value| value != 0.0).count() > values.len(),
            "{}",
            case[0].label.text
        );
    }
}

/// The bits of each node, morph target, joint or vertex that a stage wrote.
fn elements(stage: KernelStage, job: &PoseJob) -> Vec<Vec<u32>> {
    let mut elements = Vec::new();
    for (index, value) in stage.values(job, &cpu_trace(Width::best(), job)).iter().enumerate() {
        let (element, _) = stage.locate(index);
        elements.resize(elements.len().max(element + 1), Vec::new());
        elements[element].push(value.to_bits());
    }
    elements
}

#[test]
fn a_saved_case_keeps_the_bits_that_it_was_cut_for() {
    let mut random = fastrand::Rng::with_seed(2);
    let mut cases = hard_cases(3, &Effort { poses_per_hard_case: 12, ..Effort::FULL });
    for case in cases.iter_mut().step_by(3) {
        let borrowed = (0..).step_by(3).zip(case.job.model.model.nodes.iter().take(12));
        case.job.pose.overrides = borrowed.map(|(node, from)| Override::new(node, from.rest)).collect();
    }
    for case in cases {
        for stage in KernelStage::ALL {
            let whole = elements(stage, &case.job);
            let Some(element) = random.choice(0..whole.len()) else { continue };
            let saved = serde_json::to_string(&PoseCase::cut(&case, Focus::of(stage, element))).unwrap();
            let rebuilt = serde_json::from_str::<PoseCase>(&saved).unwrap().rebuild().unwrap();
            assert!(
                elements(stage, &rebuilt.job).contains(&whole[element]),
                "{stage:?} of {}",
                case.label.text
            );
        }
    }
}

#[test]
fn a_damaged_case_is_refused_or_runs() {
    let case = &hard_cases(1, &Effort::FULL)[14];
    let saved = serde_json::to_vec(&PoseCase::cut(case, Focus::Slot(500))).unwrap();
    let mut random = fastrand::Rng::with_seed(4);
    let mut refused = 0;
    for _ in 0..1500 {
        let mut damaged = saved.clone();
        // Indices are rare among the digits of floats, so half of the damage is aimed at them.
        let is_index = |&at: &usize| saved[at].is_ascii_digit() && b":[,".contains(&saved[at - 1]);
        let aimed = random.bool();
        let at = std::iter::repeat_with(|| random.usize(1..saved.len()))
            .find(|at| !aimed || is_index(at))
            .unwrap();
        damaged[at] = random.choice(*b"0179f ").unwrap();
        let Ok(parsed) = serde_json::from_slice::<PoseCase>(&damaged) else { continue };
        match parsed.rebuild() {
            Some(case) => assert_eq!(cpu_trace(Width::SCALAR, &case.job).vertices.len(), 1),
            None => refused += 1,
        }
    }
    assert!(refused > 100);
}
