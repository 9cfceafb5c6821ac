//! The animation stage of Komposch and Voglreiter's method, as a baseline.
//!
//! Every vertex walks the whole parent chain of each of its bones, and costs 48 bytes. All else is in its
//! favour: local matrices are sampled once for each pose rather than at every visit, weights of zero are
//! skipped, matrices are applied to vectors rather than multiplied, and tangents are written but not turned.

use bytemuck::{Pod, Zeroable};
use farshade_assets::baked::BakedModel;
use farshade_assets::rig::{NONE, columns};
use farshade_render::gpu::{ComputeKernel, Gpu, Words};
use farshade_shaders::Module;
use farshade_sim::cpu::{Matrix, Poser};
use farshade_sim::job::PoseJob;
use glam::{UVec4, Vec4, Vec4Swizzles};
use rayon::prelude::*;

use crate::Result;

/// A position, a normal and a tangent.
pub type WalkedVertex = [Vec4; 3];

/// Poses are written in batches of at most this many bytes, over the same memory. That is more than a cache
/// holds, and less than the 128 MiB that every Vulkan device can bind.
const BATCH_BYTES: usize = 96 << 20;

/// As in `walk.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct WalkVertex {
    position: Vec4,
    normal: Vec4,
    joints: UVec4,
    weights: Vec4,
}

/// A model as the paper loads it, with four bones a vertex.
pub struct Walker {
    vertices: Vec<WalkVertex>,
    inverse_binds: Vec<Matrix>,
    joint_nodes: Vec<u32>,
    parents: Vec<u32>,
}

impl Walker {
    pub fn new(baked: &BakedModel) -> Self {
        let mesh = &baked.model.mesh;
        let joints = &baked.model.joints;
        let vertex = |index: usize| {
            let mut vertex = WalkVertex::zeroed();
            vertex.position = mesh.positions[index].extend(1.0);
            vertex.normal = mesh.normals[index].extend(0.0);
            for (slot, influence) in mesh.influences.of(index).iter().take(4).enumerate() {
                vertex.joints[slot] = influence.joint;
                vertex.weights[slot] = influence.weight;
            }
            vertex
        };
        Self {
            vertices: (0..mesh.positions.len()).map(vertex).collect(),
            inverse_binds: joints.iter().map(|joint| Matrix::new(columns(&joint.inverse_bind))).collect(),
            joint_nodes: joints.iter().map(|joint| baked.rig.packed_nodes[joint.node as usize]).collect(),
            parents: baked.rig.parents.clone(),
        }
    }

    /// For each job, the local matrix of each node and then the model's transform.
    pub fn sample(&self, jobs: &[PoseJob]) -> Vec<Matrix> {
        let mut poser = Poser::default();
        let mut locals = Vec::new();
        for job in jobs {
            poser.pose(&job.model.rig, &job.pose);
            locals.extend((0..self.parents.len()).map(|node| poser.local(node)));
            locals.push(Matrix::new(columns(&job.pose.to_world)));
        }
        locals
    }

    /// Memory for one batch of as many poses as there are in `locals`.
    pub fn output(&self, locals: &[Matrix]) -> Vec<WalkedVertex> {
        vec![[Vec4::ONE; 3]; self.batch(locals) * self.vertices.len()]
    }

    /// Skins every pose on all cores.
    pub fn run(&self, locals: &[Matrix], out: &mut [WalkedVertex]) {
        for batch in locals.chunks(self.batch(locals) * self.stride()) {
            batch.par_chunks(self.stride()).zip(out.par_chunks_mut(self.vertices.len())).for_each(
                |(locals, out)| {
                    for (vertex, out) in self.vertices.iter().zip(out) {
                        *out = self.skin(vertex, locals);
                    }
                },
            );
        }
    }

    /// The pose that the output begins with after a run.
    pub fn last_batch(&self, locals: &[Matrix]) -> usize {
        (locals.len() / self.stride() - 1) / self.batch(locals) * self.batch(locals)
    }

    fn stride(&self) -> usize {
        self.parents.len() + 1
    }

    fn batch(&self, locals: &[Matrix]) -> usize {
        (BATCH_BYTES / (self.vertices.len() * size_of::<WalkedVertex>()))
            .clamp(1, locals.len() / self.stride())
    }

    fn skin(&self, vertex: &WalkVertex, locals: &[Matrix]) -> WalkedVertex {
        let mut sum = [Vec4::ZERO; 2];
        for slot in (0..4).take_while(|&slot| vertex.weights[slot] > 0.0) {
            let joint = vertex.joints[slot] as usize;
            let mut moved = apply(&self.inverse_binds[joint], [vertex.position, vertex.normal]);
            let mut node = self.joint_nodes[joint];
            while node != NONE {
                moved = apply(&locals[node as usize], moved);
                node = self.parents[node as usize];
            }
            sum = [sum[0] + moved[0] * vertex.weights[slot], sum[1] + moved[1] * vertex.weights[slot]];
        }
        let [position, normal] = apply(&locals[self.parents.len()], sum);
        [position, normal, Vec4::ZERO]
    }
}

#[inline]
fn apply(matrix: &Matrix, [position, normal]: [Vec4; 2]) -> [Vec4; 2] {
    let [x, y, z, translation]: [Vec4; 4] = bytemuck::cast(*matrix);
    [
        (x * position.xxxx() + y * position.yyyy()) + (z * position.zzzz() + translation),
        x * normal.xxxx() + y * normal.yyyy() + z * normal.zzzz(),
    ]
}

/// The same on a Vulkan device, with everything already there. The driver may fuse and reorder as it likes.
pub struct DeviceWalker {
    gpu: Gpu,
    kernel: ComputeKernel,
    /// In the order of the shader's bindings.
    buffers: [Words; 6],
    vertices: u32,
    poses: u32,
    batch: u32,
}

impl DeviceWalker {
    pub fn new(gpu: &Gpu, walker: &Walker, locals: &[Matrix]) -> Result<Self> {
        let module = Module::from_wgsl("walk.wgsl", include_str!("walk.wgsl"));
        let kernel = gpu.kernel(&module.map_err(farshade_render::gpu::GpuError::from)?)?;
        let vertices = walker.vertices.len();
        let batch = walker.batch(locals);
        let mut commands = gpu.commands()?;
        let buffers = [
            commands.upload(&walker.vertices)?,
            commands.upload(&walker.inverse_binds)?,
            commands.upload(&walker.joint_nodes)?,
            commands.upload(&walker.parents)?,
            commands.upload(locals)?,
            gpu.buffer(batch * vertices * size_of::<WalkedVertex>() / 4)?,
        ];
        commands.finish()?;
        let poses = (locals.len() / walker.stride()) as u32;
        Ok(Self { gpu: gpu.clone(), kernel, buffers, vertices: vertices as u32, poses, batch: batch as u32 })
    }

    /// Skins every pose, and waits for the device.
    pub fn run(&self) -> Result<()> {
        let mut commands = self.gpu.commands()?;
        let columns = self.vertices.div_ceil(self.kernel.interface().workgroup_size[0]);
        let nodes = self.buffers[3].len() as u32;
        for first in (0..self.poses).step_by(self.batch as usize) {
            let groups = [columns, self.batch.min(self.poses - first), 1];
            commands.dispatch(
                &self.kernel,
                &self.buffers.each_ref(),
                &[first, self.vertices, nodes],
                groups,
            )?;
        }
        Ok(commands.finish()?)
    }

    /// The vertices of the last batch.
    pub fn read(&self) -> Result<Vec<WalkedVertex>> {
        let mut commands = self.gpu.commands()?;
        let download = commands.download(&self.buffers[5])?;
        commands.finish()?;
        Ok(download.to_vec()?)
    }
}
