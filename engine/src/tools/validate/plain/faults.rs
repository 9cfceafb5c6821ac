//! Every form of each fault that the bit-for-bit diagnosis tries.

use super::PlainMode;
use crate::tools::validate::Fault;
use crate::tools::validate::arithmetic::{Fusion, Narrowing, ResultFormat, Sum};

/// A set of a vertex's inputs and results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct VertexParts(u8);

impl VertexParts {
    pub const POSITION: Self = Self(1);
    pub const NORMAL: Self = Self(2);
    pub const WEIGHTS: Self = Self(4);
    pub const PALETTE: Self = Self(8);
    pub const SKINNED_POSITION: Self = Self(16);
    pub const SKINNED_NORMAL: Self = Self(32);
    pub const ALL: Self = Self(63);

    const NAMES: [&str; 6] =
        ["positions", "normals", "weights", "the palette", "skinned positions", "skinned normals"];

    pub fn has(self, part: Self) -> bool {
        self.0 & part.0 != 0
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transposed {
    Whole,
    /// The translation stays where it is.
    Axes,
}

/// The switches that change results by no more than rounding does.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Arithmetic {
    /// Over the four joints.
    pub blend: Sum,
    /// In a matrix times a vector, or the squared length of a quaternion.
    pub product: Sum,
    /// Each joint moves the vertex, and the results are blended.
    pub transforms_first: bool,
    /// In the cross products of dual quaternions.
    pub fusion: Fusion,
    pub format: ResultFormat,
    pub flushes_inputs: bool,
    pub flushes_outputs: bool,
}

/// The reference with some faults.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Variant {
    pub transposed: Option<Transposed>,
    /// A bit for each weight.
    pub dropped: u8,
    pub dropped_before_normalising: u8,
    pub raw_weights: bool,
    pub no_sign_flip: bool,
    pub unit_normals: bool,
    pub half: Option<(VertexParts, Narrowing)>,
    pub arithmetic: Arithmetic,
}

impl Variant {
    pub const NONE: Self = Self {
        transposed: None,
        dropped: 0,
        dropped_before_normalising: 0,
        raw_weights: false,
        no_sign_flip: false,
        unit_normals: false,
        half: None,
        arithmetic: Arithmetic {
            blend: Sum::WRITTEN,
            product: Sum::WRITTEN,
            transforms_first: false,
            fusion: Fusion::Neither,
            format: ResultFormat::Single,
            flushes_inputs: false,
            flushes_outputs: false,
        },
    };

    /// What a device that flushes denormals computes.
    pub const FLUSHING: Self = Self {
        arithmetic: Arithmetic {
            format: ResultFormat::WithoutDenormals,
            flushes_inputs: true,
            ..Self::NONE.arithmetic
        },
        ..Self::NONE
    };

    /// This with each form of each further fault that is larger than rounding.
    pub fn with_gross_fault(self, mode: PlainMode) -> Vec<Self> {
        let mut forms = vec![Self { raw_weights: true, ..self }, Self { unit_normals: true, ..self }];
        match mode {
            PlainMode::Linear => forms.extend(
                [Transposed::Whole, Transposed::Axes].map(|part| Self { transposed: Some(part), ..self }),
            ),
            PlainMode::DualQuaternion => forms.push(Self { no_sign_flip: true, ..self }),
        }
        for mask in [0b1000, 0b0100, 0b0010, 0b0001, 0b1100, 0b1110] {
            forms.extend([Self { dropped: mask, ..self }, Self { dropped_before_normalising: mask, ..self }]);
        }
        for narrowing in Narrowing::ALL {
            forms.extend(
                (1..=VertexParts::ALL.0)
                    .map(|parts| Self { half: Some((VertexParts(parts), narrowing)), ..self }),
            );
        }
        let arithmetic = Arithmetic { format: ResultFormat::Half, ..self.arithmetic };
        forms.push(Self { half: Some((VertexParts::ALL, Narrowing::Nearest)), arithmetic, ..self });
        forms.retain(|form| form.faults().len() > self.faults().len());
        forms
    }

    /// This in every way of rounding, its own included.
    pub fn with_each_rounding(self, mode: PlainMode) -> Vec<Self> {
        let own = self.arithmetic;
        let shapes = match mode {
            PlainMode::Linear => vec![own, Arithmetic { transforms_first: true, ..own }],
            PlainMode::DualQuaternion => [Fusion::Neither, Fusion::First, Fusion::Second]
                .map(|fusion| Arithmetic { fusion, ..own })
                .into(),
        };
        let mut ways =
            vec![Arithmetic { flushes_inputs: true, ..own }, Arithmetic { flushes_outputs: true, ..own }];
        let sums: Vec<_> = Sum::all().collect();
        for shape in shapes {
            for (&blend, &product) in
                sums.iter().flat_map(|blend| sums.iter().map(move |product| (blend, product)))
            {
                let way = Arithmetic { blend, product, ..shape };
                ways.extend([
                    way,
                    Arithmetic { format: ResultFormat::WithoutDenormals, flushes_inputs: true, ..way },
                ]);
            }
        }
        ways.into_iter().map(|arithmetic| Self { arithmetic, ..self }).collect()
    }

    pub fn faults(&self) -> Vec<Fault> {
        let Arithmetic { blend, product, transforms_first, fusion, format, flushes_inputs, flushes_outputs } =
            self.arithmetic;
        let present = [
            (Fault::TransposedPalette, self.transposed.is_some()),
            (Fault::DroppedWeight, self.dropped | self.dropped_before_normalising != 0),
            (Fault::WeightsNotNormalised, self.raw_weights),
            (Fault::NoSignFlip, self.no_sign_flip),
            (Fault::NormalisedNormals, self.unit_normals),
            (Fault::HalfPrecision, self.half.is_some()),
            (Fault::FusedMultiplyAdd, blend.fused || product.fused || fusion != Fusion::Neither),
            (Fault::SummationOrder, blend.is_reordered() || product.is_reordered() || transforms_first),
            (
                Fault::FlushedDenormals,
                format == ResultFormat::WithoutDenormals || flushes_inputs || flushes_outputs,
            ),
        ];
        present.into_iter().filter_map(|(fault, present)| present.then_some(fault)).collect()
    }

    /// A fault's name, with the form that it takes here.
    pub fn describe(&self, fault: Fault) -> String {
        let listed = |mask: u8, names: &[&str]| {
            let chosen: Vec<_> = (0..names.len()).filter(|i| mask >> i & 1 == 1).map(|i| names[i]).collect();
            chosen.join(", ")
        };
        let form = match (fault, self.half) {
            (Fault::TransposedPalette, _) if self.transposed == Some(Transposed::Axes) => {
                "its 3x3 part".into()
            }
            (Fault::DroppedWeight, _) => listed(
                self.dropped | self.dropped_before_normalising,
                &["the first", "the second", "the third", "the fourth"],
            ),
            (Fault::HalfPrecision, _) if self.arithmetic.format == ResultFormat::Half => {
                "in all arithmetic".into()
            }
            (Fault::HalfPrecision, Some((parts, _))) => {
                format!("in {}", listed(parts.0, &VertexParts::NAMES))
            }
            (Fault::SummationOrder, _) if self.arithmetic.transforms_first => {
                "each joint moves the vertex before the blend".into()
            }
            (Fault::SummationOrder, _) if self.arithmetic.blend.is_reordered() => {
                "in the blend of the joints".into()
            }
            (Fault::SummationOrder, _) => "after the blend".into(),
            _ => return fault.to_string(),
        };
        format!("{fault} ({form})")
    }
}
