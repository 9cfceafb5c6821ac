//! The verdict on one attribute, and its worst vertex.

use super::judge::{AttributeOutcome, Judgement, RunVertex};
use crate::tools::validate::Divergence;
use crate::tools::validate::heat::HeatMap;
use crate::tools::validate::report::Input;
use crate::tools::validate::report::Verdict;
use crate::tools::validate::tolerance::Distance;

/// The component that is furthest out for its bound.
pub struct Worst {
    pub place: RunVertex,
    outcome: AttributeOutcome,
    /// 3 for a tangent's handedness.
    axis: usize,
    error: f64,
    bound: f64,
}

pub fn handedness(judgement: &Judgement, place: RunVertex) -> f32 {
    judgement.judge.runs[place.run].batch().vertices[place.vertex].handedness as f32
}

pub fn worst(judgement: &Judgement) -> Option<Worst> {
    let components = judgement.judged().flat_map(|(place, &outcome)| {
        let expected = outcome.expected.value.extend(handedness(judgement, place).into());
        let errors = (judgement.judge.actual(place) - expected).abs();
        let bounds = outcome.expected.error.extend(1.0);
        (0..3 + usize::from(outcome.has_wrong_handedness)).map(move |axis| Worst {
            place,
            outcome,
            axis,
            error: errors[axis],
            bound: bounds[axis],
        })
    });
    let is_wrong = |one: &Worst| one.outcome.wrong.get(one.axis).copied().unwrap_or(true);
    // The absolute value of a NaN sorts above every number.
    components.max_by(|a, b| {
        is_wrong(a).cmp(&is_wrong(b)).then((a.error / a.bound).abs().total_cmp(&(b.error / b.bound).abs()))
    })
}

pub fn verdict(judgement: &Judgement, worst: Option<&Worst>, stage: &'static str, device: &str) -> Verdict {
    let judged = judgement.judged().count() as u64;
    let wrong = judgement.failures().count() as u64;
    let place = |worst: &Worst| {
        format!(
            "vertex {} ({})",
            worst.place.vertex,
            judgement.judge.runs[worst.place.run].batch().label.text
        )
    };
    Verdict {
        stage,
        device: device.to_owned(),
        passed: wrong == 0,
        judged,
        wrong,
        undefined: judgement.outcomes.iter().map(|outcomes| outcomes.len() as u64).sum::<u64>() - judged,
        worst_error: Some(worst.map_or(0.0, |worst| worst.error)).filter(|error| error.is_finite()),
        worst_bound: worst.map_or(0.0, |worst| worst.bound),
        worst_place: worst.map(place).unwrap_or_default(),
    }
}

pub fn divergence(judgement: &Judgement, &Worst { place, outcome, axis, .. }: &Worst) -> Divergence {
    let judge = &judgement.judge;
    let given = judgement.judge.inputs(place);
    let name = judge.attribute.name();
    let batch = judge.runs[place.run].batch();
    let weights: Vec<_> = given.influences.iter().map(|influence| influence.weight as f32).collect();
    let mut inputs = vec![
        Input::new(name, &given.vector.truncate().as_vec3().to_array()),
        Input::new("weights", &weights),
    ];
    if !batch.morph_weights.is_empty() {
        inputs.push(Input::new("morph offset", &given.morph.value.as_vec3().to_array()));
    }
    for influence in given.influences.iter().filter(|influence| influence.weight != 0.0) {
        inputs.push(Input::new(
            format!("joint {}", influence.joint),
            &influence.matrix.as_mat4().to_cols_array(),
        ));
    }
    let expected = outcome.expected.value.as_vec3().extend(handedness(judgement, place));
    Divergence {
        vertex: Some(place.vertex as u32),
        element: format!("vertex {}", place.vertex),
        component: format!("{name}.{}", ["x", "y", "z", "w"][axis]),
        inputs,
        ..Divergence::new(&batch.label, expected[axis], judge.actual(place)[axis] as f32)
    }
}

/// The mesh in its bind pose, grey wherever it is within its bounds.
pub fn heat_map<'a>(judgement: &Judgement<'a>, marked: RunVertex) -> HeatMap<'a> {
    let batch = judgement.judge.runs[marked.run].batch();
    let distance = |(vertex, outcome): (usize, &Option<AttributeOutcome>)| match outcome
        .filter(AttributeOutcome::failed)
    {
        Some(outcome) => {
            let actual = judgement.judge.actual(RunVertex { vertex, ..marked }).truncate();
            Distance::worst(&outcome.expected.value.as_vec3().to_array(), &actual.as_vec3().to_array())
        }
        None => Distance::Equal,
    };
    HeatMap {
        positions: batch.vertices.iter().map(|vertex| vertex.vectors[0].as_vec3()).collect(),
        triangles: &batch.triangles,
        distances: judgement.outcomes[marked.run].iter().enumerate().map(distance).collect(),
        marked: Some(marked.vertex),
    }
}
