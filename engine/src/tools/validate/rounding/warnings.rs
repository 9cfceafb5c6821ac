//! What a correct shader's author may still want to know.

use glam::DMat3;

use super::judge::Judgement;
use crate::tools::validate::batch::Attribute;
use crate::tools::validate::conventions::{Transform, Weights};

/// In degrees. Less than this cannot be seen in shading.
const LEAST_ANGLE: f64 = 0.5;

/// The warnings about an attribute that passed.
pub fn of(judgement: &Judgement) -> Vec<String> {
    let attribute = judgement.judge.attribute;
    let mut warnings = Vec::new();
    if judgement.rules.weights == Weights::SumToOne && !judgement.judge.schema.conventions.pins_weights() {
        warnings.push("the shader is right only for weights that sum to 1".to_owned());
    }
    if judgement.needs_sorted_weights {
        warnings.push("the shader is right only for weights that are sorted, the heaviest first".to_owned());
    }
    if judgement.negates_handedness {
        warnings.push(
            "every tangent's w is negated: check that a flag which was left at 0 asks for that".to_owned(),
        );
    }
    let is_plain = judgement.rules.transform == Transform::Plain;
    let advice = match attribute {
        _ if judgement.judge.schema.is_dual() => None,
        Attribute::Normal if is_plain => Some("go by the plain matrix, and not by its inverse transpose"),
        Attribute::Tangent if !is_plain => Some("go by the normals' matrix, and not by the plain one"),
        _ => None,
    };
    if let Some((advice, angle)) =
        advice.map(|advice| (advice, worst_angle(judgement))).filter(|&(_, angle)| angle > LEAST_ANGLE)
    {
        warnings.push(format!(
            "{} {advice}: under uneven scale they are up to {angle:.1} degrees off",
            attribute.plural()
        ));
    }
    warnings
}

/// Between a direction moved by its heaviest joint's matrix, and by the inverse transpose of that.
fn worst_angle(judgement: &Judgement) -> f64 {
    let angles = judgement.judged().filter_map(|(place, _)| {
        let inputs = judgement.judge.inputs(place);
        let heaviest = inputs.influences.iter().max_by(|a, b| a.weight.total_cmp(&b.weight))?;
        let matrix = DMat3::from_mat4(heaviest.matrix);
        let direction = inputs.vector.truncate();
        let [plain, inverted] =
            [matrix, matrix.try_inverse()?.transpose()].map(|matrix| (matrix * direction).try_normalize());
        Some(plain?.angle_between(inverted?))
    });
    angles.fold(0.0, f64::max).to_degrees()
}
