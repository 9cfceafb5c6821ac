//! Evaluates a take: curves make a value on each layer, and layers combine from the bottom up.

use glam::{DQuat, DVec3};

use super::curve::Curve;
use super::objects::Properties;
use super::shapes::Mixer;
use super::transform::{EulerOrder, ROTATION, SCALING, TransformParts};
use crate::clip::ClipChannel;
use crate::import::animation::{ChannelValues, ExactAnimation, slerp};

/// A property's value on one layer. A number uses only the first component.
pub struct Driver {
    /// What the components without a curve hold.
    pub fixed: DVec3,
    pub curves: [Option<Curve>; 3],
}

impl Driver {
    fn value_at(&self, time: f64) -> DVec3 {
        DVec3::from_array(
            [0, 1, 2].map(|axis| {
                self.curves[axis].as_ref().map_or(self.fixed[axis], |curve| curve.value_at(time))
            }),
        )
    }
}

#[derive(Clone, Copy, PartialEq)]
enum LayerBlendMode {
    Add,
    Replace,
    /// Replaces in proportion to the layer's weight.
    Mix,
}

/// How one layer joins those below it.
pub struct AnimationLayer {
    blend: LayerBlendMode,
    /// In percent.
    pub weight: Driver,
    /// Whether rotations compose and scales multiply, rather than add number by number.
    composes_rotation: bool,
    composes_scale: bool,
}

impl AnimationLayer {
    pub fn read(properties: Properties<'_>, is_base: bool) -> Self {
        let blend = match properties.integer("BlendMode").unwrap_or(0) {
            _ if is_base => LayerBlendMode::Replace,
            0 => LayerBlendMode::Add,
            2 => LayerBlendMode::Mix,
            _ => LayerBlendMode::Replace,
        };
        Self {
            blend,
            weight: Driver {
                fixed: DVec3::splat(properties.number("Weight").unwrap_or(100.0)),
                curves: Default::default(),
            },
            composes_rotation: properties.flag("RotationAccumulationMode") != Some(true),
            composes_scale: properties.flag("ScaleAccumulationMode") != Some(true),
        }
    }

    /// `placed` is the property's place in a node's placement, and that node's rotation order.
    fn join(&self, below: DVec3, own: DVec3, time: f64, placed: Option<(usize, EulerOrder)>) -> DVec3 {
        if self.blend == LayerBlendMode::Replace {
            return own;
        }
        let weight = (self.weight.value_at(time).x / 100.0).clamp(0.0, 1.0);
        let kept = if self.blend == LayerBlendMode::Add { 1.0 } else { 1.0 - weight };
        let power = |base: DVec3, exponent: f64| {
            if exponent == 0.0 { DVec3::ONE } else { base.map(|x| libm::pow(x.abs(), exponent).copysign(x)) }
        };
        match placed {
            Some((SCALING, _)) if self.composes_scale => power(below, kept) * power(own, weight),
            Some((ROTATION, order)) if self.composes_rotation => {
                let below = order.rotation(below);
                let own = order.rotation(own);
                let joined = if self.blend == LayerBlendMode::Add {
                    below * slerp(DQuat::IDENTITY, own, weight)
                } else {
                    slerp(below, own, weight)
                };
                order.degrees(joined)
            }
            _ => below * kept + own * weight,
        }
    }
}

/// One layer's say in one property.
pub struct LayerCurves {
    pub layer: usize,
    /// A place in a node's placement. Unused for a blend channel.
    pub property: usize,
    pub driver: Driver,
}

/// What a take animates.
pub enum AnimatedProperty {
    Node(usize, Box<TransformParts>),
    Shapes(Mixer),
}

impl AnimatedProperty {
    /// Tells targets apart.
    pub fn first_channel(&self) -> ClipChannel {
        match self {
            Self::Node(node, _) => ClipChannel::Translation(*node as u32),
            Self::Shapes(mixer) => ClipChannel::Morph(mixer.first_target as u32),
        }
    }
}

/// A take's layers, and for each target its inputs from the bottom layer up.
#[derive(Default)]
pub struct Stack {
    pub layers: Vec<AnimationLayer>,
    pub targets: Vec<(AnimatedProperty, Vec<LayerCurves>)>,
}

impl Stack {
    pub fn curves(&self) -> impl Iterator<Item = &Curve> {
        let inputs = self.targets.iter().flat_map(|(_, inputs)| inputs).map(|input| &input.driver);
        inputs
            .chain(self.layers.iter().map(|layer| &layer.weight))
            .flat_map(|driver| driver.curves.iter().flatten())
    }
}

impl ExactAnimation for Stack {
    fn apply(&self, time: f64, pose: &mut ChannelValues) {
        let join = |input: &LayerCurves, below, placed| {
            self.layers[input.layer].join(below, input.driver.value_at(time), time, placed)
        };
        for (target, inputs) in &self.targets {
            match target {
                AnimatedProperty::Node(node, stored) => {
                    let mut placement = **stored;
                    for input in inputs {
                        let placed = Some((input.property, placement.order));
                        placement.set(input.property, join(input, placement.vectors[input.property], placed));
                    }
                    pose.locals[*node] = placement.transform();
                }
                AnimatedProperty::Shapes(mixer) => {
                    let percent = inputs
                        .iter()
                        .fold(DVec3::splat(mixer.stored_percent), |below, input| join(input, below, None));
                    mixer.mix(percent.x, &mut pose.weights[mixer.targets()]);
                }
            }
        }
    }
}
