//! Brings skin weights into the form that skinning needs.

use glam::Affine3A;

use super::error::{Result, ensure};
use crate::mesh::{Influence, VertexInfluences};
use crate::model::{Joint, Node, NodeTransform, SourceModel};

/// Weights stored in bytes miss 1 by this much, which is not worth a warning.
const ROUNDING: f32 = 0.01;

/// How many vertices needed each repair.
#[derive(Default)]
struct Repairs {
    unweighted: usize,
    negative: usize,
    unnormalised: usize,
    cut: usize,
}

/// Leaves every vertex 1 to `most` positive weights on distinct joints, heaviest first, that sum to 1.
pub fn repair(model: &mut SourceModel, most: usize) -> Result<()> {
    let old = &model.mesh.influences;
    let vertices = model.mesh.positions.len();
    let lists = old.iter().len();
    ensure!(
        lists == 0 || lists == vertices,
        "the mesh has {vertices} positions but {lists} lists of weights"
    );
    let fixed = Influence { joint: model.joints.len() as u32, weight: 1.0 };
    let (mut new, mut list, mut repairs) = (VertexInfluences::default(), Vec::new(), Repairs::default());
    for vertex in 0..vertices {
        list.clear();
        list.extend_from_slice(if lists == 0 { &[] } else { old.of(vertex) });
        for Influence { joint, weight } in &list {
            ensure!(weight.is_finite(), "vertex {vertex} has a weight that is not a finite number");
            let known = *weight <= 0.0 || *joint < fixed.joint;
            ensure!(known, "vertex {vertex} names joint {joint}, but there are {} joints", fixed.joint);
        }
        normalise(&mut list, most, &mut repairs);
        new.push(if list.is_empty() { std::slice::from_ref(&fixed) } else { &list });
    }
    model.mesh.influences = new;
    if repairs.unweighted > 0 || model.joints.is_empty() {
        model.joints.push(Joint { node: model.nodes.len() as u32, inverse_bind: Affine3A::IDENTITY });
        model.nodes.push(Node { name: String::new(), parent: None, rest: NodeTransform::IDENTITY });
    }
    if lists > 0 {
        repairs.report(most, &mut model.warnings);
    }
    Ok(())
}

fn normalise(list: &mut Vec<Influence>, most: usize, repairs: &mut Repairs) {
    repairs.negative += usize::from(list.iter().any(|influence| influence.weight < -ROUNDING));
    list.retain(|influence| influence.weight > 0.0);
    if list.is_empty() {
        repairs.unweighted += 1;
        return;
    }
    let sum = |list: &[Influence]| list.iter().map(|influence| f64::from(influence.weight)).sum::<f64>();
    repairs.unnormalised += usize::from((sum(list) as f32 - 1.0).abs() > ROUNDING);
    list.sort_by_key(|influence| influence.joint);
    list.dedup_by(|later, first| {
        let same = later.joint == first.joint;
        if same {
            first.weight = (first.weight + later.weight).min(f32::MAX);
        }
        same
    });
    list.sort_by(|a, b| b.weight.total_cmp(&a.weight));
    repairs.cut += usize::from(list.len() > most);
    list.truncate(most);
    let total = sum(list);
    // Weights that are right already keep their bits, so that a second repair changes nothing.
    if (total - 1.0).abs() > 2e-7 {
        list.iter_mut().for_each(|influence| influence.weight = (f64::from(influence.weight) / total) as f32);
    }
    // What is left of a vanishing weight would only breed denormals.
    list.retain(|influence| influence.weight > 1e-8);
}

impl Repairs {
    fn report(&self, most: usize, warnings: &mut Vec<String>) {
        let repairs = [
            (self.unweighted, "have no weight, and stay in place".to_owned()),
            (self.negative, "had negative weights, which were dropped".to_owned()),
            (self.unnormalised, "had weights that did not sum to 1, and were normalised".to_owned()),
            (self.cut, format!("had more than {most} weights, and keep the heaviest")),
        ];
        let needed = repairs.into_iter().filter(|(count, _)| *count > 0);
        warnings.extend(needed.map(|(count, repair)| format!("{count} of the vertices {repair}")));
    }
}
