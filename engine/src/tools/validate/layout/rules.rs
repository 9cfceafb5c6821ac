//! A layout's streams taken together, and what makes a layout whole.

use std::collections::BTreeSet;

use super::format::MAX_COMPONENTS;
use super::streams::{Placed, StreamRole};
use super::{JointShape, Schema, Stream};
use crate::tools::validate::batch::Attribute;
use crate::tools::validate::batch::Counts;

const MAX_MORPHS: usize = 64;
/// Far above any real layout, and a bound on the work of filling buffers.
const MAX_ENTRIES: usize = 256;

impl Schema {
    /// Those that it has, the outputs last.
    pub fn streams(&self) -> Vec<(StreamRole, &Stream)> {
        let input = &self.input;
        let mut streams: Vec<_> =
            Attribute::ALL.map(|one| (StreamRole::Input(one), self.input_of(one))).into();
        streams.extend([
            (StreamRole::Joints(0), Some(&input.joints)),
            (StreamRole::Joints(1), input.joints_1.as_ref()),
            (StreamRole::Weights(0), input.weights.as_ref()),
            (StreamRole::Weights(1), input.weights_1.as_ref()),
            (StreamRole::Palette, Some(&self.palette)),
            (StreamRole::NormalPalette, self.normal_palette.as_ref()),
            (StreamRole::InverseBind, self.inverse_bind.as_ref()),
            (StreamRole::MorphWeights, self.morph.as_ref().map(|morph| &morph.weights)),
        ]);
        streams.extend(Attribute::ALL.map(|one| (StreamRole::Morph(one), self.morph_of(one))));
        streams.extend(Attribute::ALL.map(|one| (StreamRole::Output(one), self.output_of(one))));
        streams.into_iter().filter_map(|(role, stream)| Some((role, stream?))).collect()
    }

    /// Every stream, and each target of a morph stream.
    pub fn placed(&self, counts: Counts) -> Result<Vec<Placed<'_>>, String> {
        let mut placed = Vec::new();
        for (role, stream) in self.streams() {
            for target in 0..if matches!(role, StreamRole::Morph(_)) { counts.morphs } else { 1 } {
                placed.push(
                    stream.place(role, counts, target).map_err(|cause| format!("{}: {cause}", role.key()))?,
                );
            }
        }
        Ok(placed)
    }

    fn buffers_of(&self, is_wanted: impl Fn(StreamRole) -> bool) -> Vec<&str> {
        let streams = self.streams().into_iter().filter(|(role, _)| is_wanted(*role));
        let names: BTreeSet<_> = streams.flat_map(|(_, stream)| stream.buffers()).collect();
        names.into_iter().collect()
    }

    /// The buffers that hold any stream.
    pub fn buffers(&self) -> Vec<&str> {
        self.buffers_of(|_| true)
    }

    pub fn output_buffers(&self) -> Vec<&str> {
        self.buffers_of(|role| matches!(role, StreamRole::Output(_)))
    }

    /// How many components the streams of some roles have together.
    fn components(&self, roles: [StreamRole; 2]) -> usize {
        let streams = self.streams().into_iter().filter(|(role, _)| roles.contains(role));
        streams.map(|(role, stream)| stream.codec(role).components()).sum()
    }

    /// The joints of each vertex.
    pub fn influences(&self) -> usize {
        self.components([StreamRole::Joints(0), StreamRole::Joints(1)])
    }

    /// The weights that are stored. If there is one fewer than joints, the last makes their sum 1.
    pub fn stored_weights(&self) -> usize {
        self.components([StreamRole::Weights(0), StreamRole::Weights(1)])
    }

    pub fn morphs(&self) -> usize {
        self.morph.as_ref().map_or(0, |morph| morph.count)
    }

    pub fn is_dual(&self) -> bool {
        self.palette.shape.is_some_and(JointShape::is_dual)
    }

    /// The tables that a user has yet to fill in.
    pub fn unknown(&self) -> Vec<String> {
        let absent = [
            (StreamRole::Input(Attribute::Position), &self.input.position),
            (StreamRole::Output(Attribute::Position), &self.output.position),
        ];
        let absent = absent.into_iter().filter(|(_, stream)| stream.is_none()).map(|(role, _)| role);
        let open = self.streams().into_iter().filter(|(_, stream)| stream.is_unknown()).map(|(role, _)| role);
        absent.chain(open).map(StreamRole::key).collect()
    }

    pub fn check(&self) -> Result<(), String> {
        if let unknown @ [_, ..] = &self.unknown()[..] {
            return Err(format!("give a `buffer` or a `variable` for {}", unknown.join(", ")));
        }
        for (role, stream) in self.streams() {
            stream.check(role, self.morphs()).map_err(|cause| format!("{}: {cause}", role.key()))?;
        }
        let lacks_input = |one: &Attribute| {
            self.input_of(*one).is_none() && self.output_of(*one).or(self.morph_of(*one)).is_some()
        };
        let influences = self.influences();
        let weights = self.stored_weights();
        Err(match Attribute::ALL.into_iter().find(lacks_input) {
            Some(attribute) => format!("it needs `input.{}`, which is morphed or written", attribute.name()),
            None if influences > MAX_COMPONENTS || !(weights..=weights + 1).contains(&influences) => format!(
                "it has {influences} joints and {weights} weights: give up to {MAX_COMPONENTS} joints, and as many weights or one fewer"
            ),
            None if self.morph.is_some() && !(1..=MAX_MORPHS).contains(&self.morphs()) => {
                format!("`morph.count` must be from 1 to {MAX_MORPHS}")
            }
            None if self.is_dual() && (self.inverse_bind.is_some() || self.normal_palette.is_some()) => {
                "a palette of dual quaternions takes no second palette".into()
            }
            None if [self.limits.joints, self.limits.vertices].contains(&Some(0))
                || self.shader.vertices_per_group == Some(0) =>
            {
                "`limits` and `vertices_per_group` must be at least 1".into()
            }
            None if self.buffer.len().max(self.values.len()).max(self.fill.len()) > MAX_ENTRIES => {
                format!("it may have at most {MAX_ENTRIES} each of buffers, values and fills")
            }
            None => return Ok(()),
        })
    }
}
