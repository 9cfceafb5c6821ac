//! Turns the index of a mismatch into a place on the model, its inputs, and its evidence.

use farshade_assets::rig::BLOCK;
use farshade_assets::rig::{NONE, Rig, columns};
use farshade_render::gpu::StageOutputs;
use farshade_sim::cpu::Matrix;
use farshade_sim::vertices::{normal, position};
use serde_json::json;

use super::keys::CaseKeys;
use super::saved::{Focus, PoseCase};
use super::stages::KernelStage;
use crate::tools::validate::cases::Case;
use crate::tools::validate::heat::HeatMap;
use crate::tools::validate::replay::CaseInputs;
use crate::tools::validate::report::{Divergence, DivergenceEvidence, Input};
use crate::tools::validate::tolerance::Distance;

pub struct Mismatch<'a> {
    pub case: &'a Case,
    pub stage: KernelStage,
    /// Into the stage's values.
    pub index: usize,
    pub expected: &'a StageOutputs,
    pub actual: &'a StageOutputs,
}

fn matrix(name: impl Into<String>, matrix: &Matrix) -> Input {
    Input::new(name, matrix.columns().as_flattened())
}

impl Mismatch<'_> {
    fn rig(&self) -> &Rig {
        &self.case.job.model.rig
    }

    fn focus(&self) -> Focus {
        Focus::of(self.stage, self.stage.locate(self.index).0)
    }

    pub fn divergence(&self) -> Divergence {
        let job = &self.case.job;
        let model = &job.model.model;
        let [expected, actual] =
            [self.expected, self.actual].map(|trace| self.stage.values(job, trace)[self.index]);
        let mut divergence = Divergence::new(&self.case.label, expected, actual);
        match self.focus() {
            Focus::Node(packed) => {
                divergence.bone = (0..)
                    .zip(&self.rig().packed_nodes)
                    .find(|&(_, &own)| own as usize == packed)
                    .map(|(node, _)| node);
            }
            Focus::Joint(joint) => divergence.bone = Some(model.joints[joint].node),
            Focus::Morph(target) => {
                divergence.element = format!("morph target {target} ({})", model.mesh.morphs[target].name)
            }
            Focus::Slot(slot) => {
                let vertex = job.model.geometry.slot_vertices[slot as usize];
                (divergence.vertex, divergence.element) = (Some(vertex), format!("vertex {vertex}"));
            }
        }
        if let Some(bone) = divergence.bone {
            divergence.element = format!("bone {bone} ({})", model.nodes[bone as usize].name);
        }
        Divergence { component: self.stage.locate(self.index).1, inputs: self.inputs(), ..divergence }
    }

    /// Earlier stages did not diverge in this case, so the reference's values are the device's too.
    fn inputs(&self) -> Vec<Input> {
        let rig = self.rig();
        let trace = self.expected;
        let pose = &self.case.job.pose;
        let to_world = Input::new("to world", columns(&pose.to_world).as_flattened());
        match (self.stage, self.focus()) {
            (KernelStage::Sample, Focus::Node(node)) => self.sample_inputs(node),
            (_, Focus::Morph(target)) => {
                self.layer_inputs(|clip| vec![("weight", CaseKeys::of_morph(rig, clip, target))])
            }
            (_, Focus::Node(node)) => match rig.parents[node] {
                NONE => vec![to_world, matrix("local", &trace.locals[node])],
                parent => vec![
                    matrix("parent", &trace.nodes[parent as usize]),
                    matrix("local", &trace.locals[node]),
                ],
            },
            (KernelStage::Palette, Focus::Joint(joint)) => {
                let mut inputs = vec![to_world];
                for bone in rig.bones.iter().filter(|bone| bone.joint as usize == joint) {
                    inputs.extend(trace.nodes.get(bone.node as usize).map(|node| matrix("node", node)));
                    inputs.push(Input::new("inverse bind", bone.inverse_bind.as_flattened()));
                }
                inputs
            }
            (_, Focus::Joint(joint)) => vec![matrix("joint", &trace.joints[joint])],
            (_, Focus::Slot(slot)) => self.vertex_inputs(slot),
        }
    }

    fn sample_inputs(&self, node: usize) -> Vec<Input> {
        if let Some(own) = self.case.job.pose.overrides.iter().find(|own| own.node as usize == node) {
            return vec![
                Input::new("override translation", &own.local.translation.to_array()),
                Input::new("override rotation", &own.local.rotation.to_array()),
                Input::new("override scale", &own.local.scale.to_array()),
            ];
        }
        let names = ["translation", "rotation", "scale"];
        self.layer_inputs(|clip| names.into_iter().zip(CaseKeys::of_node(self.rig(), clip, node)).collect())
    }

    fn layer_inputs<'a>(&'a self, channels: impl Fn(u32) -> Vec<(&'static str, CaseKeys<'a>)>) -> Vec<Input> {
        let key =
            |name: String, keys: CaseKeys, key: u32| Input::new(name, &keys.at(key).collect::<Vec<_>>());
        let rest = channels(self.rig().clips.rest()).into_iter();
        let mut inputs: Vec<_> = rest.map(|(name, keys)| key(format!("rest {name}"), keys, 0)).collect();
        for (number, layer) in self.case.job.pose.layers.iter().enumerate() {
            inputs.push(Input::new(
                format!("layer {number} fraction, weight"),
                &[layer.fraction, layer.weight],
            ));
            for (name, keys) in channels(layer.clip) {
                inputs.extend(
                    [layer.key, layer.key + 1]
                        .map(|at| key(format!("layer {number} {name}, key {at}"), keys, at)),
                );
            }
        }
        inputs
    }

    fn vertex_inputs(&self, slot: u32) -> Vec<Input> {
        let skin = self.case.job.skin();
        let trace = self.expected;
        let rest = &skin.rest[slot as usize / BLOCK];
        let lane = slot as usize % BLOCK;
        let mut inputs = vec![
            Input::new("position", &rest.position.map(|row| row.0[lane])),
            Input::new("normal", &rest.normal.map(|row| row.0[lane])),
            Input::new(
                "weights",
                &skin.influences(slot).map(|influence| influence.weight).collect::<Vec<_>>(),
            ),
        ];
        for joint in skin.influences(slot).map(|influence| influence.joint as usize) {
            if self.stage != KernelStage::SkinDual {
                inputs.push(matrix(format!("palette[{joint}]"), &trace.joints[joint]));
            }
            if let Some(dual) = trace.duals.get(joint) {
                inputs.push(Input::new::<f32>(
                    format!("duals[{joint}]"),
                    bytemuck::cast_slice(std::slice::from_ref(dual)),
                ));
            }
        }
        inputs
    }

    pub fn evidence(&self) -> DivergenceEvidence {
        let job = &self.case.job;
        let slots = 0..self.case.vertices() as u32;
        let distance = |slot: u32| {
            let values = |trace: &StageOutputs| {
                [position(&trace.vertices, slot).to_array(), normal(&trace.vertices, slot).to_array()]
            };
            Distance::worst(values(self.expected).as_flattened(), values(self.actual).as_flattened())
        };
        let heat_map = HeatMap {
            positions: slots.clone().map(|slot| position(&self.expected.vertices, slot)).collect(),
            triangles: &job.model.triangles(job.level).collect::<Vec<_>>(),
            distances: slots.map(distance).collect(),
            marked: self.nearest_slot(),
        };
        let case = CaseInputs::Pose(json!(PoseCase::cut(self.case, self.focus())));
        DivergenceEvidence { heat_map: Some(heat_map.draw()), case: Some(case) }
    }

    /// The slot that diverged, or else the one that the diverging bone moves most.
    fn nearest_slot(&self) -> Option<usize> {
        let joint = match self.focus() {
            Focus::Slot(slot) => return Some(slot as usize),
            Focus::Morph(_) => return None,
            Focus::Joint(joint) => joint as u32,
            Focus::Node(node) => self.rig().bones.iter().find(|bone| bone.node as usize == node)?.joint,
        };
        let skin = self.case.job.skin();
        let weight = |slot: u32| {
            skin.influences(slot).find(|influence| influence.joint == joint).map(|found| (found.weight, slot))
        };
        let heaviest = (0..self.case.vertices() as u32).filter_map(weight).max_by(|a, b| a.0.total_cmp(&b.0));
        heaviest.map(|(_, slot)| slot as usize)
    }
}
