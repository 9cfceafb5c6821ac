//! The stages of posing, and where each one's values lie in a trace.

use std::borrow::Cow;

use farshade_assets::rig::BLOCK;
use farshade_render::gpu::StageOutputs;
use farshade_sim::cpu::Matrix;
use farshade_sim::job::{PoseJob, SkinningMode};

/// The names of [`KernelStage::ALL`].
pub const STAGE_NAMES: [&str; 9] = [
    "sample",
    "morph",
    "hierarchy",
    "palette",
    "normal_matrices",
    "dual_quaternions",
    "skin_linear",
    "skin_dual",
    "skin_blended",
];

const AXES: [&str; 4] = ["x", "y", "z", "w"];

/// The part and the axis of each number of a dual quaternion with scale, without its padding.
const DUAL_PARTS: [(&str, usize); 4] = [("real", 4), ("dual", 4), ("scale", 3), ("normal_scale", 3)];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KernelStage {
    Sample,
    Morph,
    Hierarchy,
    Palette,
    NormalMatrices,
    DualQuaternions,
    SkinLinear,
    SkinDual,
    SkinBlended,
}

impl KernelStage {
    /// In the order in which they run.
    pub const ALL: [Self; 9] = [
        Self::Sample,
        Self::Morph,
        Self::Hierarchy,
        Self::Palette,
        Self::NormalMatrices,
        Self::DualQuaternions,
        Self::SkinLinear,
        Self::SkinDual,
        Self::SkinBlended,
    ];

    fn skinning(job: &PoseJob) -> Self {
        match job.pose.skinning {
            SkinningMode::Linear => Self::SkinLinear,
            SkinningMode::DualQuaternion => Self::SkinDual,
            SkinningMode::Blended => Self::SkinBlended,
        }
    }

    /// What the stage wrote for a job, without padding. Nothing if it did not run.
    pub fn values<'a>(self, job: &PoseJob, trace: &'a StageOutputs) -> Cow<'a, [f32]> {
        let columns = |matrices: &[Matrix], count: usize| {
            matrices.iter().flat_map(|matrix| matrix.columns().into_iter().take(count).flatten()).collect()
        };
        match self {
            Self::Sample => columns(&trace.locals, 4),
            Self::Morph => trace.morphs[..job.model.model.mesh.morphs.len()].into(),
            Self::Hierarchy => columns(&trace.nodes, 4),
            Self::Palette => columns(&trace.joints, 4),
            Self::NormalMatrices => columns(&trace.normals, 3),
            Self::DualQuaternions => {
                let numbers = trace
                    .duals
                    .iter()
                    .map(|dual| [&dual.real[..], &dual.dual, &dual.scale[..3], &dual.normal_scale[..3]]);
                numbers.flatten().flatten().copied().collect()
            }
            _ if self == Self::skinning(job) => bytemuck::cast_slice(&trace.vertices).into(),
            _ => Cow::default(),
        }
    }

    /// The packed node, morph target, joint or slot of one of those values, and its name within that.
    pub fn locate(self, index: usize) -> (usize, String) {
        let of_matrix = |len: usize| (index / len, format!("column {}, row {}", index % len / 3, index % 3));
        match self {
            Self::Sample | Self::Hierarchy | Self::Palette => of_matrix(12),
            Self::NormalMatrices => of_matrix(9),
            Self::Morph => (index, "weight".into()),
            Self::DualQuaternions => {
                let names = DUAL_PARTS
                    .iter()
                    .flat_map(|&(part, len)| AXES[..len].iter().map(move |axis| format!("{part}.{axis}")));
                let mut names: Vec<_> = names.collect();
                (index / names.len(), names.swap_remove(index % names.len()))
            }
            Self::SkinLinear | Self::SkinDual | Self::SkinBlended => {
                let block = index / (6 * BLOCK);
                let row = index / BLOCK % 6;
                (
                    block * BLOCK + index % BLOCK,
                    format!("{}.{}", ["position", "normal"][row / 3], AXES[row % 3]),
                )
            }
        }
    }

    /// Inverts the lowest bit of one value that the stage wrote, and tells whether it wrote any.
    pub fn flip_bit(self, job: &PoseJob, trace: &mut StageOutputs) -> bool {
        fn middle<T>(list: &mut [T]) -> Option<&mut T> {
            list.get_mut(list.len() / 2)
        }
        let value = match self {
            Self::Sample => middle(&mut trace.locals).map(|matrix| &mut matrix.0[1][1]),
            Self::Morph => trace.morphs.first_mut(),
            Self::Hierarchy => middle(&mut trace.nodes).map(|matrix| &mut matrix.0[1][1]),
            Self::Palette => middle(&mut trace.joints).map(|matrix| &mut matrix.0[1][1]),
            Self::NormalMatrices => middle(&mut trace.normals).map(|matrix| &mut matrix.0[1][1]),
            Self::DualQuaternions => middle(&mut trace.duals).map(|dual| &mut dual.real[1]),
            _ if self == Self::skinning(job) => {
                middle(&mut trace.vertices).map(|block| &mut block.position[1][0])
            }
            _ => None,
        };
        value.map(|value| *value = f32::from_bits(value.to_bits() ^ 1)).is_some()
    }
}
