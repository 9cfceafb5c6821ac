//! Skinning in double precision, with a bound on how far rounding can take a shader from it.
//!
//! A sum of products in any order, fused or not, is within `n u` times the sum of the terms' sizes, where `n`
//! counts the roundings and `u` is the unit roundoff (Higham, "Accuracy and Stability of Numerical
//! Algorithms", chapter 3). So each value goes with the same formula on absolute values.

use glam::{DMat3, DMat4, DVec3};

use super::inputs::{AttributeInputs, Bounded, Operand, WeightedJoint};
use crate::tools::validate::batch::{Attribute, SkinBatch};
use crate::tools::validate::conventions::{Length, Rules, Transform, Weights};
use crate::tools::validate::layout::{ElementCodec, Precision, Schema, StreamRole};

/// Besides one for each influence and morph: four in the transform, three in the sum of the weights, five in
/// a division as Vulkan allows it, and four to unpack a weight.
const ROUNDINGS: f64 = 16.0;
/// Half floats have no room for the worst case, so only the transform's are counted.
const HALF_ROUNDINGS: f64 = 4.0;
/// A dot product, an inverse square root as Vulkan allows it, and a product.
const NORMALISING_ROUNDINGS: f64 = 8.0;
/// Shaders guard the normalising of anything shorter, each in its own way.
const LEAST_LENGTH: f64 = 1e-3;
/// A shader may leave weights alone whose sum is this close to 1.
const NEARLY_ONE: f64 = 2e-6;
/// A direction that is this close to unit length is one but for its format, and may be normalised on reading.
const NEARLY_UNIT: f64 = 0.02;

/// What the formats and the arithmetic of one attribute may lose.
#[derive(Clone, Debug)]
pub struct Accuracy {
    /// The unit roundoff.
    unit: f64,
    /// That, times the roundings on the way to a skinned component.
    relative: f64,
    /// What flushing denormals may lose.
    floor: f64,
    /// Above this a sum may overflow.
    ceiling: f64,
    /// In decoding a component of the input and of its morphs.
    input: f64,
    pub output: ElementCodec,
}

impl Accuracy {
    /// Nothing if the attribute is not written.
    pub fn of(schema: &Schema, attribute: Attribute) -> Option<Self> {
        let stream = schema.output_of(attribute)?;
        let terms = (schema.influences()
            + schema.morphs()
            + if schema.inverse_bind.is_some() { 4 } else { 0 }) as f64;
        let (epsilon, roundings, least, greatest) = match stream.precision {
            Some(Precision::Half) => (
                half::f16::EPSILON.into(),
                HALF_ROUNDINGS,
                half::f16::MIN_POSITIVE.into(),
                half::f16::MAX.into(),
            ),
            _ => (f32::EPSILON, ROUNDINGS, f32::MIN_POSITIVE, f32::MAX),
        };
        let unit = f64::from(epsilon) / 2.0;
        let roundings = roundings + terms;
        let decoding = |stream: Option<_>| {
            stream.map_or(0.0, |one| {
                ElementCodec::new(one, attribute != Attribute::Position).conversion_error()
            })
        };
        Some(Self {
            unit,
            relative: roundings * unit,
            floor: roundings * f64::from(least),
            ceiling: f64::from(greatest) / 2.0,
            input: decoding(schema.input_of(attribute))
                + schema.morphs() as f64 * decoding(schema.morph_of(attribute)),
            output: stream.codec(StreamRole::Output(attribute)),
        })
    }

    /// The same in half-precision arithmetic.
    pub fn halved(schema: &Schema, attribute: Attribute) -> Option<Self> {
        let mut schema = schema.clone();
        let output = &mut schema.output;
        [&mut output.position, &mut output.normal, &mut output.tangent][attribute as usize]
            .as_mut()?
            .precision = Some(Precision::Half);
        Self::of(&schema, attribute)
    }
}

impl WeightedJoint {
    /// Nothing if the palette lacks the joint.
    pub fn of(batch: &SkinBatch, joint: u32, weight: f64) -> Option<Self> {
        let own = *batch.palette.get(joint as usize)?;
        let (matrix, size) = match batch.inverse_binds.get(joint as usize) {
            Some(bind) => (own * *bind, own.abs() * bind.abs()),
            None => (own, own.abs()),
        };
        Some(Self {
            joint,
            weight,
            matrix,
            size,
            normal_matrix: batch.normal_palette.get(joint as usize).copied(),
        })
    }

    pub fn set_matrix(&mut self, matrix: DMat4) {
        (self.matrix, self.size) = (matrix, matrix.abs());
    }
}

impl AttributeInputs {
    /// What a correct shader gives, as it is stored. Nothing if that is undefined.
    pub fn expected(&self, rules: Rules, accuracy: &Accuracy) -> Option<Bounded> {
        let mut result = self.skinned(rules, accuracy)?;
        result.value += self.late_offset;
        result.error += accuracy.relative * self.late_offset.abs() + accuracy.floor;
        if rules.is_orthogonalised {
            result = result.perpendicular_to(self.skinned_normal?.normalised(accuracy)?, accuracy);
        }
        if rules.length == Length::Unit {
            result = result.normalised(accuracy)?;
        }
        if rules.flips_y {
            result.value.y = -result.value.y;
        }
        if rules.halves_depth {
            let w = if rules.weights == Weights::AsGiven { self.weight_sum() } else { 1.0 };
            (result.value.z, result.error.z) =
                (0.5 * (result.value.z + w), result.error.z + accuracy.relative * w);
        }
        for axis in 0..3 {
            result.error[axis] += accuracy.output.storage_error(result.value[axis])?;
        }
        (result.value.is_finite() && result.error.is_finite()).then_some(result)
    }

    fn weight_sum(&self) -> f64 {
        self.influences.iter().map(|influence| influence.weight).sum()
    }

    fn skinned(&self, rules: Rules, accuracy: &Accuracy) -> Option<Bounded> {
        let sum = self.weight_sum();
        let given = self.vector.truncate();
        let mut relative = accuracy.relative;
        let factor = match rules.weights {
            // Engines differ on a vertex with no weights: some leave it where it is.
            _ if sum.abs() < LEAST_LENGTH => return None,
            Weights::AsGiven => 1.0,
            _ if (sum - 1.0).abs() <= NEARLY_ONE => {
                relative += 2.0 * (sum - 1.0).abs();
                1.0 / sum
            }
            Weights::Normalised => 1.0 / sum,
            Weights::SumToOne => return None,
        };
        let mut vector = Bounded { value: given + self.morph.value, error: DVec3::splat(accuracy.input) };
        let mut size = given.abs() + self.morph.error;
        let excess = (given.length() - 1.0).abs();
        if rules.length == Length::UnitBeforeSkinning {
            vector = Bounded { error: vector.error + relative * size, ..vector }.normalised(accuracy)?;
            size = vector.value.abs();
        } else if self.attribute != Attribute::Position
            && excess < NEARLY_UNIT
            && rules.length == Length::Kept
        {
            vector.error += 1.1 * excess * given.abs();
        }
        let operand = Operand {
            value: vector.value.extend(self.vector.w),
            size: size.extend(self.vector.w),
            error: vector.error,
            relative,
        };
        // A weight that is derived from the others has their errors, however small it is itself.
        let slack = if rules.weights == Weights::SumToOne { 0.25 } else { 0.0 };
        let weighted = self
            .influences
            .iter()
            .filter(|one| one.weight != 0.0 || slack > 0.0)
            .map(|one| (one, one.weight * factor));
        if self.shape.is_dual() {
            return super::dual::skin(self, factor, &operand);
        }
        if !rules.is_per_joint {
            let mut matrix = DMat4::ZERO;
            let mut size = DMat4::ZERO;
            for (influence, weight) in weighted {
                matrix += influence.matrix * weight;
                size += influence.size * (weight.abs() + slack);
            }
            return operand
                .transformed(rules.transform, matrix, size)
                .filter(|_| (size * operand.size).max_element() < accuracy.ceiling);
        }
        let mut total = Bounded::default();
        for (influence, weight) in weighted {
            let moved =
                match influence.normal_matrix.filter(|_| rules.transform == Transform::InverseTranspose) {
                    Some(matrix) => operand.transformed(Transform::Plain, matrix, matrix.abs())?,
                    None => operand.transformed(rules.transform, influence.matrix, influence.size)?,
                };
            total.value += weight * moved.value;
            total.error += (weight.abs() + slack) * moved.error;
        }
        Some(total)
    }
}

impl Operand {
    fn transformed(&self, transform: Transform, matrix: DMat4, size: DMat4) -> Option<Bounded> {
        let [x, y, z] = [0, 1, 2].map(|axis| matrix.col(axis).truncate());
        let [sx, sy, sz] = [0, 1, 2].map(|axis| size.col(axis).truncate());
        // `degree` counts the inexact factors in each element of the matrix.
        let apply = |matrix: DMat3, size: DMat3, degree: f64| Bounded {
            value: matrix * self.value.truncate(),
            error: size * (degree * self.relative * self.size.truncate() + self.error),
        };
        let cofactors = || {
            let sizes = DMat3::from_cols(cross_size(sy, sz), cross_size(sz, sx), cross_size(sx, sy));
            apply(DMat3::from_cols(y.cross(z), z.cross(x), x.cross(y)), sizes, 2.0)
        };
        match transform {
            Transform::Plain => Some(Bounded {
                value: (matrix * self.value).truncate(),
                error: (size * (self.relative * self.size + self.error.extend(0.0))).truncate(),
            }),
            Transform::Cofactor => Some(cofactors()),
            Transform::InverseTranspose => {
                cofactors().divided(x.dot(y.cross(z)), 3.0 * self.relative * sx.dot(cross_size(sy, sz)))
            }
            Transform::ScaleCorrected => {
                let squares = DVec3::new(x.length_squared(), y.length_squared(), z.length_squared());
                let cancelling = (DVec3::new(sx.length_squared(), sy.length_squared(), sz.length_squared())
                    / squares)
                    .max_element();
                let scaled = |matrix: DMat4| DMat3::from_mat4(matrix) * DMat3::from_diagonal(squares.recip());
                (cancelling * self.relative < 0.125)
                    .then(|| apply(scaled(matrix), scaled(size), 1.0 + 3.0 * cancelling))
            }
        }
    }
}

/// The sizes of the terms of a cross product, given those of its factors.
fn cross_size(a: DVec3, b: DVec3) -> DVec3 {
    DVec3::new(a.y * b.z + a.z * b.y, a.z * b.x + a.x * b.z, a.x * b.y + a.y * b.x)
}

impl Bounded {
    /// Nothing if the divisor is too near its own error for the quotient to mean anything.
    fn divided(self, divisor: f64, error: f64) -> Option<Self> {
        let value = self.value / divisor;
        (error < 0.25 * divisor.abs())
            .then(|| Self { value, error: (self.error + value.abs() * error) / (divisor.abs() - error) })
    }

    fn normalised(self, accuracy: &Accuracy) -> Option<Self> {
        let length = Some(self.value.length())
            .filter(|&length| length > LEAST_LENGTH && length * length < accuracy.ceiling)?;
        self.divided(length, self.error.length() + NORMALISING_ROUNDINGS * accuracy.unit * length)
    }

    fn perpendicular_to(self, unit: Self, accuracy: &Accuracy) -> Self {
        let along =
            self.value.length() * (2.0 * unit.error.length() + accuracy.relative) + self.error.length();
        Self { value: self.value - unit.value * self.value.dot(unit.value), error: self.error + along }
    }
}
