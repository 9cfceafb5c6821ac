//! Grows bones one at a time, each drawing weight from its parent to fit the error that is left.

use farshade_math::portable::rotate;
use glam::{Affine3A, Vec3, Vec3A};
use rayon::prelude::*;
use smallvec::{SmallVec, smallvec};

use super::rigid::PointMoments;
use crate::mesh::Influence;
use crate::model::NodeTransform;

const MOST_WEIGHTS: usize = 4;
/// The rounds of fitting transforms and weights in turn: for each new bone, and at the end for all.
const ROUNDS: usize = 4;
/// A lighter weight is not worth its place.
const LEAST_WEIGHT: f32 = 0.02;

pub(super) type FitWeights = SmallVec<[Influence; MOST_WEIGHTS]>;

/// One frame: where the vertices should be, and the bones that try to put them there.
pub(super) struct FitFrame<'a> {
    goals: &'a [Vec3],
    /// From bind space into model space.
    pub bones: Vec<NodeTransform>,
    matrices: Vec<Affine3A>,
}

impl FitFrame<'_> {
    fn set(&mut self, bone: u32, transform: NodeTransform) {
        self.bones[bone as usize] = transform;
        self.matrices[bone as usize] = transform.to_affine();
    }

    fn moved(&self, bone: u32, place: Vec3) -> Vec3A {
        self.matrices[bone as usize].transform_point3a(place.into())
    }

    /// From where the skin puts a vertex to where it should be.
    fn miss(&self, skin: &FitSkin, vertex: usize) -> Vec3A {
        let terms = skin.weights[vertex].iter().map(|it| self.moved(it.joint, skin.bind[vertex]) * it.weight);
        Vec3A::from(self.goals[vertex]) - terms.sum::<Vec3A>()
    }
}

/// What all frames share.
pub(super) struct FitSkin {
    pub bind: Vec<Vec3>,
    pub weights: Vec<FitWeights>,
}

impl FitSkin {
    fn weight(&self, vertex: usize, bone: u32) -> f32 {
        self.weights[vertex].iter().find(|it| it.joint == bone).map_or(0.0, |it| it.weight)
    }

    /// The vertices that a bone moves.
    pub fn members(&self, bone: u32) -> Vec<usize> {
        (0..self.bind.len()).filter(|&vertex| self.weight(vertex, bone) > 0.0).collect()
    }
}

pub(super) struct Solver<'a> {
    pub skin: FitSkin,
    pub frames: Vec<FitFrame<'a>>,
    /// Each vertex's squared misses, summed over the frames.
    errors: Vec<f32>,
}

impl<'a> Solver<'a> {
    /// One root bone, bound to the mean of the frames once each is turned to face as `rest` does.
    pub fn new(rest: &[Vec3], goals: &'a [Vec<Vec3>]) -> Self {
        let whole: FitWeights = smallvec![Influence { joint: 0, weight: 1.0 }];
        let frame = |goals: &'a Vec<Vec3>| FitFrame {
            goals,
            bones: vec![NodeTransform::IDENTITY],
            matrices: vec![Affine3A::IDENTITY],
        };
        let skin = FitSkin { bind: rest.to_vec(), weights: vec![whole; rest.len()] };
        let mut solver =
            Self { skin, frames: goals.iter().map(frame).collect(), errors: vec![0.0; rest.len()] };
        let all: Vec<usize> = (0..rest.len()).collect();
        solver.fit_bone(0, &all, false);
        let unturned = |frame: &FitFrame, vertex: usize| {
            rotate(frame.bones[0].rotation.conjugate(), frame.goals[vertex] - frame.bones[0].translation)
        };
        let mean = |&vertex: &usize| {
            solver.frames.iter().map(|frame| unturned(frame, vertex)).sum::<Vec3>() / goals.len() as f32
        };
        solver.skin.bind = all.par_iter().map(mean).collect();
        solver.fit_bone(0, &all, true);
        solver.measure(&all);
        solver
    }

    pub fn bones(&self) -> u32 {
        self.frames[0].bones.len() as u32
    }

    /// Adds a bone where the error is worst, unless no vertex misses by `tolerance`.
    pub fn grow(&mut self, tolerance: f32) -> bool {
        let worst = (0..self.errors.len()).max_by(|&a, &b| self.errors[a].total_cmp(&self.errors[b]));
        let Some(seed) =
            worst.filter(|&seed| self.errors[seed] > tolerance * tolerance * self.frames.len() as f32)
        else {
            return false;
        };
        let parent = self.skin.weights[seed][0].joint;
        let child = self.bones();
        let family = self.skin.members(parent);
        for frame in &mut self.frames {
            frame.bones.push(frame.bones[parent as usize]);
            frame.matrices.push(frame.matrices[parent as usize]);
        }
        // To begin with, a vertex follows the child as far as it misses in the way that the seed does.
        let seeds: Vec<Vec3A> = self.frames.iter().map(|frame| frame.miss(&self.skin, seed)).collect();
        self.reweigh(&family, |solver, vertex| {
            let likeness = solver
                .frames
                .iter()
                .zip(&seeds)
                .map(|(frame, seed)| frame.miss(&solver.skin, vertex).dot(*seed));
            let amount = likeness.sum::<f32>() / solver.errors[seed] * solver.skin.weight(vertex, parent);
            shifted(&solver.skin.weights[vertex], [parent, child], amount)
        });
        for _ in 0..ROUNDS {
            self.fit_bone(child, &family, true);
            self.fit_bone(parent, &family, true);
            self.reweigh(&family, |solver, vertex| {
                solver.balanced(vertex, &solver.skin.weights[vertex], [parent, child])
            });
        }
        self.measure(&family);
        true
    }

    /// Refits every bone and every weight to the others.
    pub fn polish(&mut self) {
        let all: Vec<usize> = (0..self.errors.len()).collect();
        for _ in 0..ROUNDS {
            for other in 1..MOST_WEIGHTS {
                self.reweigh(&all, |solver, vertex| {
                    let weights = &solver.skin.weights[vertex];
                    let pair = weights.get(other).map(|other| [weights[0].joint, other.joint]);
                    pair.map_or_else(|| weights.clone(), |pair| solver.balanced(vertex, weights, pair))
                });
            }
            (0..self.bones()).for_each(|bone| self.fit_bone(bone, &self.skin.members(bone), true));
        }
    }

    /// The largest miss, and the root of the mean square.
    pub fn error(&self) -> (f32, f32) {
        let squares = |frame: &FitFrame| {
            let squares =
                (0..self.errors.len()).map(|vertex| frame.miss(&self.skin, vertex).length_squared());
            squares.fold((0.0f32, 0.0f64), |(max, sum), square| (max.max(square), sum + f64::from(square)))
        };
        let frames: Vec<(f32, f64)> = self.frames.par_iter().map(squares).collect();
        let mean =
            frames.iter().map(|frame| frame.1).sum::<f64>() / (frames.len() * self.errors.len()) as f64;
        (frames.iter().map(|frame| frame.0).fold(0.0, f32::max).sqrt(), mean.sqrt() as f32)
    }

    /// Gives one bone its best transform in every frame, with the others held.
    fn fit_bone(&mut self, bone: u32, vertices: &[usize], may_scale: bool) {
        let skin = &self.skin;
        let members: Vec<(usize, f32)> = vertices
            .iter()
            .map(|&vertex| (vertex, skin.weight(vertex, bone)))
            .filter(|member| member.1 > 0.0)
            .collect();
        self.frames.par_iter_mut().for_each(|frame| {
            let mut moments = PointMoments::default();
            for &(vertex, weight) in &members {
                let goal = frame.miss(skin, vertex) + frame.moved(bone, skin.bind[vertex]) * weight;
                moments.add(weight, skin.bind[vertex], goal.into());
            }
            frame.set(bone, moments.solve(frame.bones[bone as usize], may_scale));
        });
    }

    /// A vertex's weights, with the best share between two bones.
    fn balanced(&self, vertex: usize, weights: &FitWeights, [from, to]: [u32; 2]) -> FitWeights {
        let mut along = 0.0;
        let mut length = f32::MIN_POSITIVE;
        for frame in &self.frames {
            let step = frame.moved(to, self.skin.bind[vertex]) - frame.moved(from, self.skin.bind[vertex]);
            along += frame.miss(&self.skin, vertex).dot(step);
            length += step.length_squared();
        }
        shifted(weights, [from, to], along / length)
    }

    fn reweigh(&mut self, vertices: &[usize], weights_of: impl Fn(&Self, usize) -> FitWeights + Sync) {
        let weights: Vec<FitWeights> = vertices.par_iter().map(|&vertex| weights_of(self, vertex)).collect();
        vertices.iter().zip(weights).for_each(|(&vertex, weights)| self.skin.weights[vertex] = weights);
    }

    fn measure(&mut self, vertices: &[usize]) {
        let error = |&vertex: &usize| {
            self.frames.iter().map(|frame| frame.miss(&self.skin, vertex).length_squared()).sum()
        };
        let errors: Vec<f32> = vertices.par_iter().map(error).collect();
        vertices.iter().zip(errors).for_each(|(&vertex, error)| self.errors[vertex] = error);
    }
}

/// Weights with up to `amount` moved from one bone to another, heaviest first.
fn shifted(weights: &FitWeights, [from, to]: [u32; 2], amount: f32) -> FitWeights {
    let of = |bone| weights.iter().find(|it| it.joint == bone).map_or(0.0, |it| it.weight);
    let total = of(from) + of(to);
    let wanted = of(to) + amount;
    let others = weights.iter().copied().filter(|it| it.joint != from && it.joint != to);
    // A vertex with no room for both bones goes wholly to one of them.
    let least =
        if others.clone().count() + 2 > MOST_WEIGHTS { 0.5 * total } else { LEAST_WEIGHT.min(0.5 * total) };
    let given = if wanted <= least {
        0.0
    } else if wanted > total - least {
        total
    } else {
        wanted
    };
    let pair = [Influence { joint: from, weight: total - given }, Influence { joint: to, weight: given }];
    let mut weights: FitWeights = others.chain(pair).filter(|it| it.weight > 0.0).collect();
    weights.sort_by(|a, b| b.weight.total_cmp(&a.weight));
    weights
}
