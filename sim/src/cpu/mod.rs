//! The CPU reference for posing and skinning.
//!
//! The stages run in the order `sample`, `hierarchy`, `palette`, `skin`. Each has a WGSL twin of the same
//! name that gives the same bits.

mod hierarchy;
mod palette;
mod sample;
mod skin;
#[cfg(test)]
mod tests;
mod writer;

use std::borrow::Borrow;
use std::cell::RefCell;

use farshade_assets::rig::BLOCK;
use farshade_assets::rig::{MOST_WEIGHTS, NONE, Rig, SkinLayout, columns};
use glam::Affine3A;
use rayon::prelude::*;

pub use hierarchy::Matrix;
pub use palette::{Dual, dual_quaternion, normal_matrix};
pub use sample::node_transform;
pub use writer::Stores;

use crate::job::{Override, PoseInputs, PoseJob, PoseLayer, Ramp, SkinningMode};
use crate::vertices::VertexBlock;
use farshade_math::Width;
use farshade_math::lanes::{Kernel, Lanes};
use sample::LocalBlock;
use skin::SkinBlocks;

/// One job is split among threads in runs of this many blocks, each some tens of microseconds of work.
const BLOCKS_PER_TASK: usize = 4096;

/// The system that poses and skins each job into its output, spread over rayon at the best width.
///
/// Each thread keeps its scratch memory, so nothing is allocated once it has met the largest rig.
///
/// # Panics
/// If an output does not have [`PoseJob::blocks`] blocks.
pub fn skin_all(jobs: &[impl Borrow<PoseJob> + Sync], outputs: &mut [impl AsMut<[VertexBlock]> + Send]) {
    let stores = Stores::for_blocks(outputs.iter_mut().map(|out| out.as_mut().len()).sum());
    jobs.par_iter().zip_eq(outputs).for_each(|(job, out)| skin_with(job.borrow(), out.as_mut(), stores));
}

/// As [`skin_all`], for one job.
pub fn skin(job: &PoseJob, out: &mut [VertexBlock]) {
    skin_with(job, out, Stores::for_blocks(out.len()));
}

fn skin_with(job: &PoseJob, out: &mut [VertexBlock], stores: Stores) {
    thread_local! {
        // A stack, because a thread that waits for the rest of a large job may pick up another job.
        static POSERS: RefCell<Vec<Poser>> = const { RefCell::new(Vec::new()) };
    }
    #[cfg(feature = "tracy")]
    let _zone =
        tracy_client::Client::start().span(tracy_client::span_location!("pose and skin an instance"), 0);
    let mut poser = POSERS.with_borrow_mut(Vec::pop).unwrap_or_default().with_stores(stores);
    poser.run(job, out);
    POSERS.with_borrow_mut(|posers| posers.push(poser));
}

/// Everything about a pose that skinning reads. Arrays are indexed by joint.
#[derive(Clone, Debug, Default)]
pub struct Palette {
    /// In world space for linear skinning, and otherwise in model space.
    pub joints: Vec<Matrix>,
    /// Empty unless [`PoseInputs::needs_normal_matrices`].
    pub normals: Vec<Matrix>,
    /// Empty for linear skinning.
    pub duals: Vec<Dual>,
    /// The weight of each morph target, padded to whole blocks.
    pub morphs: Vec<f32>,
    skinning: SkinningMode,
    weights: Ramp,
    placing: [Matrix; 2],
}

/// The space that a pose's joint matrices are in, as the transform into it from model space.
pub fn palette_space(pose: &PoseInputs) -> Matrix {
    Matrix::new(columns(if pose.skinning == SkinningMode::Linear {
        &pose.to_world
    } else {
        &Affine3A::IDENTITY
    }))
}

/// What takes positions, and what takes normals, into the world after skinning that is not linear.
pub fn placing(pose: &PoseInputs) -> [Matrix; 2] {
    let [x, y, z, translation] = columns(&pose.to_world);
    let [a, b, c] = normal_matrix([x, y, z]);
    [Matrix::new([x, y, z, translation]), Matrix::new([a, b, c, [0.0; 3]])]
}

/// Runs the kernels at one width, and keeps what they need from job to job.
#[derive(Clone, Debug)]
pub struct Poser {
    width: Width,
    stores: Stores,
    locals: Vec<LocalBlock>,
    nodes: Vec<Matrix>,
    sources: Vec<u32>,
    palette: Palette,
}

impl Default for Poser {
    fn default() -> Self {
        Self::new(Width::best())
    }
}

impl Poser {
    /// A poser that has posed nothing yet.
    pub fn new(width: Width) -> Self {
        Self {
            width,
            stores: Stores::Cached,
            locals: Vec::new(),
            nodes: Vec::new(),
            sources: Vec::new(),
            palette: Palette::default(),
        }
    }

    /// The same poser, writing vertices in another way.
    #[must_use]
    pub fn with_stores(self, stores: Stores) -> Self {
        Self { stores, ..self }
    }

    /// [`Self::pose`], then [`Self::skin`].
    pub fn run(&mut self, job: &PoseJob, out: &mut [VertexBlock]) {
        self.pose(&job.model.rig, &job.pose);
        self.skin(job.skin(), out);
    }

    /// Samples, composes and converts.
    pub fn pose(&mut self, rig: &Rig, pose: &PoseInputs) -> &Palette {
        let bones = pose.bones.within(rig.bones.len() as u32);
        let nodes = rig.bones[bones.active as usize - 1].nodes_needed as usize;
        let linear = pose.skinning == SkinningMode::Linear;
        let count_if = |wanted: bool| if wanted { rig.bones.len() } else { 0 };
        let palette = &mut self.palette;
        self.locals.resize(nodes.div_ceil(BLOCK), LocalBlock::default());
        self.nodes.resize(nodes, Matrix::default());
        self.sources.resize(rig.bones.len(), 0);
        palette.joints.resize(rig.bones.len(), Matrix::default());
        palette.normals.resize(count_if(pose.needs_normal_matrices(rig)), Matrix::default());
        palette.duals.resize(count_if(!linear), Dual::default());
        palette.morphs.resize(rig.clips.morph_blocks as usize * BLOCK, 0.0);
        palette.skinning = pose.skinning;
        palette.weights = pose.weights.within(MOST_WEIGHTS as u32);
        if !linear {
            palette.placing = placing(pose);
        }
        self.width.run(PoseKernel { rig, pose, bones, poser: self });
        &self.palette
    }

    /// Skins vertices of the rig that was last posed.
    ///
    /// # Panics
    /// If `out` does not have [`SkinLayout::blocks`] blocks.
    pub fn skin(&self, layout: &SkinLayout, out: &mut [VertexBlock]) {
        if out.len() <= BLOCKS_PER_TASK {
            return self.skin_alone(layout, out);
        }
        assert_eq!(out.len(), layout.blocks(), "the output does not fit the skin");
        let tasks = out.par_chunks_mut(BLOCKS_PER_TASK).enumerate();
        tasks.for_each(|(task, out)| self.skin_from(layout, task * BLOCKS_PER_TASK, out));
    }

    /// As [`Self::skin`], but on this thread however large the mesh.
    pub fn skin_alone(&self, layout: &SkinLayout, out: &mut [VertexBlock]) {
        assert_eq!(out.len(), layout.blocks(), "the output does not fit the skin");
        self.skin_from(layout, 0, out);
    }

    fn skin_from(&self, layout: &SkinLayout, first: usize, out: &mut [VertexBlock]) {
        self.width.run(SkinBlocks { layout, palette: &self.palette, stores: self.stores, first, out });
    }

    /// The palette of the last pose.
    pub fn palette(&self) -> &Palette {
        &self.palette
    }

    /// The matrices of the packed nodes that the last pose needed, under the axes of [`palette_space`].
    pub fn nodes(&self) -> &[Matrix] {
        &self.nodes
    }

    /// The local matrix of one of those nodes.
    pub fn local(&self, node: usize) -> Matrix {
        Matrix::new(self.locals[node / BLOCK].map(|column| column.map(|row| row.0[node % BLOCK])))
    }
}

/// One node's transform into model space, with the arithmetic of the kernels but only along its own chain.
pub fn node_matrix(rig: &Rig, layers: &[PoseLayer], overrides: &[Override], packed_node: u32) -> Affine3A {
    let parent = |&node: &u32| Some(rig.parents[node as usize]).filter(|&parent| parent != NONE);
    std::iter::successors(Some(packed_node), parent).fold(Affine3A::IDENTITY, |below, node| {
        Affine3A::from_cols_array_2d(&sample::transform_matrix(node_transform(rig, layers, overrides, node)))
            * below
    })
}

struct PoseKernel<'a> {
    rig: &'a Rig,
    pose: &'a PoseInputs,
    bones: Ramp,
    poser: &'a mut Poser,
}

impl Kernel for PoseKernel<'_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(self) {
        let Self { rig, pose, bones, poser: Poser { locals, nodes, sources, palette, .. } } = self;
        let (active, inactive) = rig.bones.split_at(bones.active as usize);
        let space = palette_space(pose);
        sample::sample_morphs::<L>(rig, &pose.layers, &mut palette.morphs);
        sample::sample_nodes::<L>(rig, pose, nodes.len(), locals);
        hierarchy::compose_nodes::<L::Narrow>(rig, locals, &space, nodes);
        hierarchy::compose_joints::<L::Narrow>(active, nodes, &space, &mut palette.joints);
        hierarchy::fade_joints::<L::Narrow>(&rig.bones, bones, &mut palette.joints);
        if !inactive.is_empty() {
            hierarchy::find_sources(&rig.bones, active.len(), sources);
        }
        let sources = &sources[active.len()..];
        hierarchy::copy_entries(inactive, sources, &mut palette.joints);
        if !palette.normals.is_empty() {
            palette::normal_matrices::<L>(active, &palette.joints, &mut palette.normals);
            hierarchy::copy_entries(inactive, sources, &mut palette.normals);
        }
        if !palette.duals.is_empty() {
            palette::dual_quaternions::<L>(active, &palette.joints, &mut palette.duals);
            hierarchy::copy_entries(inactive, sources, &mut palette.duals);
        }
    }
}
