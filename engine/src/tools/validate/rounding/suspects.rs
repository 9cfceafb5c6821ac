//! The faults that are larger than rounding, each as a change to what a vertex is skinned from.

use glam::{DMat3, DMat4, DVec3, DVec4};

use super::inputs::{AttributeInputs, Bounded, WeightedJoint};
use super::judge::{AttributeJudge, RunVertex};
use crate::tools::validate::Fault;
use crate::tools::validate::arithmetic::Narrowing;
use crate::tools::validate::batch::{Attribute, SkinBatch};
use crate::tools::validate::layout::StreamRole;

const ORDINALS: [&str; 8] = ["first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth"];

/// Changes a vertex's inputs. Gives nothing where the faulty shader's result cannot be known.
type InputChange<'a> = Box<dyn Fn(&mut AttributeInputs, &SkinBatch, RunVertex) -> Option<()> + Sync + 'a>;

pub struct FaultHypothesis<'a> {
    pub fault: Fault,
    /// The form that it takes, as a clause.
    pub form: String,
    pub change: InputChange<'a>,
}

/// In the order of preference, where two give the same results.
#[derive(Default)]
pub struct FaultHypotheses<'a>(pub Vec<FaultHypothesis<'a>>);

impl<'a> FaultHypotheses<'a> {
    /// `joint_limits` are the joints from which the failures may begin.
    pub fn of(judge: &'a AttributeJudge<'a>, joint_limits: &[u32]) -> Self {
        let mut suspects = Self::default();
        suspects.add_vectors(judge);
        suspects.add_misreadings(judge);
        suspects.add_palettes(judge);
        suspects.add_weights(judge.schema.influences());
        suspects.add_joints(joint_limits);
        suspects.add_pairings(judge.schema.influences());
        suspects.add_halves();
        suspects
    }

    fn add_partial(
        &mut self,
        fault: Fault,
        form: impl Into<String>,
        change: impl Fn(&mut AttributeInputs, &SkinBatch, RunVertex) -> Option<()> + Sync + 'a,
    ) {
        self.0.push(FaultHypothesis { fault, form: form.into(), change: Box::new(change) });
    }

    fn add(
        &mut self,
        fault: Fault,
        form: impl Into<String>,
        change: impl Fn(&mut AttributeInputs) + Sync + 'a,
    ) {
        self.add_partial(fault, form, move |inputs, _, _| {
            change(inputs);
            Some(())
        });
    }

    fn add_vectors(&mut self, judge: &AttributeJudge) {
        self.add(Fault::NotSkinned, "the input is passed through", |inputs| {
            let still = DMat4::from_cols(DVec4::W, DVec4::ZERO, DVec4::ONE, DVec4::ONE);
            let still = if inputs.shape.is_dual() { still } else { DMat4::IDENTITY };
            inputs.influences = vec![WeightedJoint {
                joint: 0,
                weight: 1.0,
                matrix: still,
                size: still,
                normal_matrix: None,
            }];
        });
        match judge.attribute {
            Attribute::Position => {
                self.add(Fault::MissingTranslation, "w is 0", |inputs| inputs.vector.w = 0.0)
            }
            _ => self.add(Fault::TranslatedDirection, "w is 1", |inputs| inputs.vector.w = 1.0),
        }
        if judge.schema.morph_of(judge.attribute).is_some() {
            self.add(Fault::MorphsAfterSkin, "the offsets are added to the skinned vertex", |inputs| {
                inputs.late_offset = std::mem::take(&mut inputs.morph.value);
            });
            self.add(Fault::DroppedMorph, "no target is added", |inputs| inputs.morph = Bounded::default());
            for target in [0, judge.schema.morphs() - 1] {
                self.add_partial(
                    Fault::DroppedMorph,
                    format!("target {target} is left out"),
                    move |inputs, batch, place| {
                        let offsets = batch.vertices[place.vertex].morphs[target];
                        inputs.morph.value -=
                            batch.morph_weights[target] * offsets[inputs.attribute as usize];
                        Some(())
                    },
                );
            }
        }
    }

    /// A `vec3` takes 12 bytes in C and 16 in an array or before another vector in a shader.
    fn add_misreadings(&mut self, judge: &'a AttributeJudge<'a>) {
        let places = [
            ("4 bytes early", -4, 0),
            ("8 bytes early", -8, 0),
            ("4 bytes late", 4, 0),
            ("8 bytes late", 8, 0),
            ("at a stride 4 bytes too short", 0, -4),
            ("at a stride 4 bytes too long", 0, 4),
        ];
        for (words, shift, growth) in places {
            let misread = move |inputs: &mut AttributeInputs, batch: &SkinBatch, place: RunVertex| {
                let placed = judge.schema.placed(batch.counts()).ok()?;
                let own = placed
                    .iter()
                    .find(|one| one.role == StreamRole::Input(judge.attribute) && one.variable.is_none())?;
                let start =
                    own.start(place.vertex).checked_add_signed(shift + growth * place.vertex as isize)?;
                let bytes =
                    judge.runs[place.run].case.buffers.get(own.buffer)?.get(start..start + own.size)?;
                inputs.vector = own.codec.read_vector(bytes).truncate().extend(inputs.vector.w);
                Some(())
            };
            self.add_partial(Fault::Vec3Padding, format!("the input is read {words}"), misread);
        }
    }

    fn add_matrices(&mut self, fault: Fault, form: &str, change: impl Fn(DMat4) -> DMat4 + Sync + 'a) {
        self.add(fault, form, move |inputs| {
            for influence in &mut inputs.influences {
                influence.set_matrix(change(influence.matrix));
                influence.normal_matrix = influence.normal_matrix.map(&change);
            }
        });
    }

    fn add_palettes(&mut self, judge: &AttributeJudge) {
        if judge.schema.is_dual() {
            return self.add(
                Fault::NoSignFlip,
                "each joint is blended with the sign that it has",
                |inputs| inputs.aligns_signs = false,
            );
        }
        self.add_matrices(Fault::TransposedPalette, "each matrix is transposed", |matrix| matrix.transpose());
        self.add_matrices(Fault::TransposedPalette, "the 3x3 part of each matrix is transposed", |matrix| {
            DMat4 { w_axis: matrix.w_axis, ..DMat4::from_mat3(DMat3::from_mat4(matrix).transpose()) }
        });
        self.add(Fault::SumStartsAtIdentity, "the blend has an identity added to it", |inputs| {
            let identity = DMat4::IDENTITY;
            inputs.influences.push(WeightedJoint {
                joint: 0,
                weight: 1.0,
                matrix: identity,
                size: identity,
                normal_matrix: None,
            });
        });
        if judge.schema.inverse_bind.is_none() {
            return;
        }
        type Product = fn(DMat4, DMat4) -> DMat4;
        let orders: [(_, _, Product); 2] = [
            (Fault::MissingInverseBind, "the joint's own matrix is used alone", |joint, _| joint),
            (
                Fault::InverseBindOrder,
                "the inverse bind is applied after the joint's matrix",
                |joint, bind| bind * joint,
            ),
        ];
        for (fault, form, product) in orders {
            self.add_partial(fault, form, move |inputs, batch, _| {
                for influence in &mut inputs.influences {
                    let joint = batch.palette[influence.joint as usize];
                    let bind = batch.inverse_binds[influence.joint as usize];
                    influence.matrix = product(joint, bind);
                    influence.size = product(joint.abs(), bind.abs());
                }
                Some(())
            });
        }
    }

    fn add_weights(&mut self, slots: usize) {
        let singles = (0..slots)
            .rev()
            .map(|slot| (slot..slot + 1, format!("the {} weight is left out", ORDINALS[slot])));
        let tails = (1..slots.saturating_sub(1))
            .map(|kept| (kept..slots, format!("all weights after the {} are left out", ORDINALS[kept - 1])));
        for (dropped, form) in singles.chain(tails) {
            self.add(Fault::DroppedWeight, form, move |inputs| {
                inputs.influences[dropped.clone()].iter_mut().for_each(|influence| influence.weight = 0.0);
            });
        }
        for least in [0.005, 0.01, 0.02, 0.05, 0.1] {
            self.add(Fault::DroppedWeight, format!("weights below {least} are left out"), move |inputs| {
                inputs
                    .influences
                    .iter_mut()
                    .filter(|one| one.weight < least)
                    .for_each(|one| one.weight = 0.0);
            });
        }
        let roundings = [("rounded", f64::round as fn(f64) -> f64), ("cut", f64::floor)];
        for bits in [8, 10, 12, 16] {
            for (verb, round) in roundings {
                let steps = f64::from((1 << bits) - 1);
                self.add(
                    Fault::QuantisedWeights,
                    format!("each weight is {verb} to {bits} bits"),
                    move |inputs| {
                        inputs
                            .influences
                            .iter_mut()
                            .for_each(|one| one.weight = round(one.weight * steps) / steps);
                    },
                );
            }
        }
    }

    fn add_indices(&mut self, fault: Fault, form: String, index: impl Fn(u32) -> Option<u32> + Sync + 'a) {
        self.add_partial(fault, form, move |inputs, batch, _| {
            for influence in inputs.influences.iter_mut().filter(|influence| influence.weight != 0.0) {
                *influence = WeightedJoint::of(batch, index(influence.joint)?, influence.weight)?;
            }
            Some(())
        });
    }

    fn add_joints(&mut self, limits: &[u32]) {
        for &limit in limits.iter().filter(|&&limit| limit > 1) {
            let (fault, form) = match limit.is_power_of_two() {
                true => (Fault::TruncatedJointIndex, format!("indices keep {} bits", limit.ilog2())),
                false => (Fault::JointLimit, format!("indices wrap round at {limit} joints")),
            };
            self.add_indices(fault, form, move |joint| Some(joint % limit));
            let form = format!("the palette holds only {limit} joints, and its last stands for the rest");
            self.add_indices(Fault::JointLimit, form, move |joint| Some(joint.min(limit - 1)));
        }
        for (shift, words) in [(1, "after"), (-1, "before")] {
            let form = format!("each index reads the joint {words} its own");
            self.add_indices(Fault::JointOffByOne, form, move |joint| joint.checked_add_signed(shift));
        }
    }

    /// The slips of copying a line for each influence, and of unpacking in the wrong order.
    fn add_pairings(&mut self, slots: usize) {
        for (slot, other) in
            (0..slots).flat_map(|slot| (0..slots).map(move |other| (slot, other))).filter(|(a, b)| a != b)
        {
            let own = ORDINALS[slot];
            let others = ORDINALS[other];
            self.add(
                Fault::MismatchedInfluence,
                format!("the {own} weight goes with the {others} joint"),
                move |inputs| {
                    inputs.influences[slot] =
                        WeightedJoint { weight: inputs.influences[slot].weight, ..inputs.influences[other] };
                },
            );
            self.add(
                Fault::MismatchedInfluence,
                format!("the {own} joint takes the {others} weight"),
                move |inputs| {
                    inputs.influences[slot].weight = inputs.influences[other].weight;
                },
            );
            if slot < other {
                self.add(
                    Fault::MismatchedInfluence,
                    format!("the {own} and {others} weights are swapped"),
                    move |inputs| {
                        let weight = inputs.influences[slot].weight;
                        inputs.influences[slot].weight =
                            std::mem::replace(&mut inputs.influences[other].weight, weight);
                    },
                );
            }
        }
        for (flip, form) in [(1, "the weights are swapped in pairs"), (3, "the weights are in reverse order")]
        {
            self.add_partial(Fault::MismatchedInfluence, form, move |inputs, _, _| {
                let weights: Vec<_> = inputs.influences.iter().map(|influence| influence.weight).collect();
                for (slot, influence) in inputs.influences.iter_mut().enumerate() {
                    influence.weight = *weights.get(slot ^ flip)?;
                }
                Some(())
            });
        }
    }

    fn add_halves(&mut self) {
        for narrowing in Narrowing::ALL {
            let narrow = move |value: f64| f64::from(narrowing.apply(value as f32));
            for parts in 1..8_u8 {
                let has = move |part: usize| parts >> part & 1 == 1;
                let names = ["the palette", "the weights", "the input"]
                    .into_iter()
                    .enumerate()
                    .filter(|&(part, _)| has(part));
                let form = format!(
                    "there are 16 bits in {}",
                    names.map(|(_, name)| name).collect::<Vec<_>>().join(" and ")
                );
                self.add(Fault::HalfPrecision, form, move |inputs| {
                    let narrow_matrix =
                        |matrix: DMat4| DMat4::from_cols_array(&matrix.to_cols_array().map(narrow));
                    for influence in &mut inputs.influences {
                        if has(0) {
                            influence.set_matrix(narrow_matrix(influence.matrix));
                            influence.normal_matrix = influence.normal_matrix.map(narrow_matrix);
                        }
                        influence.weight = if has(1) { narrow(influence.weight) } else { influence.weight };
                    }
                    if has(2) {
                        inputs.vector = DVec3::map(inputs.vector.truncate(), narrow).extend(inputs.vector.w);
                    }
                });
            }
        }
    }
}
