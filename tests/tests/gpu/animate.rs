//! Pose, morph and skin equal the CPU's bit for bit, stage by stage.

use bytemuck::{Pod, cast_slice};
use farshade_render::gpu::Animator;
use farshade_sim::cpu::Poser;
use farshade_sim::job::{PoseInputs, PoseJob};
use farshade_sim::vertices::VertexBlock;
use farshade_tests::on_each_gpu;
use fastrand::Rng;

use crate::models::{DRAGON, Shape, random_job, random_model};

#[track_caller]
fn assert_same_bits<T: Pod>(stage: &str, job: &PoseJob, gpu: &[T], cpu: &[T]) {
    let (gpu, cpu): (&[u32], &[u32]) = (cast_slice(gpu), cast_slice(cpu));
    assert_eq!(gpu.len(), cpu.len(), "the length of {stage}");
    if let Some(word) = (0..cpu.len()).find(|&word| gpu[word] != cpu[word]) {
        panic!("word {word} of {stage} is {:#x}, not {:#x}, in {:?}", gpu[word], cpu[word], job.pose);
    }
}

fn assert_equal_on_each_gpu(jobs: &[PoseJob]) {
    let mut poser = Poser::default();
    on_each_gpu(|gpu| {
        let traces = Animator::new(gpu).trace(&jobs.iter().collect::<Vec<_>>()).unwrap();
        assert_eq!(traces.len(), jobs.len());
        for (job, trace) in jobs.iter().zip(traces) {
            let mut vertices: Vec<VertexBlock> = bytemuck::zeroed_vec(job.blocks());
            poser.run(job, &mut vertices);
            let locals: Vec<_> = (0..poser.nodes().len()).map(|node| poser.local(node)).collect();
            assert_same_bits("locals", job, &trace.locals, &locals);
            assert_same_bits("morphs", job, &trace.morphs, &poser.palette().morphs);
            assert_same_bits("nodes", job, &trace.nodes, poser.nodes());
            assert_same_bits("joints", job, &trace.joints, &poser.palette().joints);
            assert_same_bits("normals", job, &trace.normals, &poser.palette().normals);
            assert_same_bits("duals", job, &trace.duals, &poser.palette().duals);
            assert_same_bits("vertices", job, &trace.vertices, &vertices);
        }
    });
}

#[test]
fn dragons_and_hostile_models_agree_in_every_mode_and_at_every_detail() {
    let mut random = Rng::with_seed(1);
    let mut jobs: Vec<_> = (0..40).map(|_| random_job(&mut random, &DRAGON)).collect();
    for index in 0..24 {
        let nodes = random.u32(1..60);
        let joints = random.u32(1..=nodes);
        let morphs = [0, 3, 40][index % 3];
        let model =
            random_model(&mut random, Shape { nodes, joints, reach: 6, morphs, hostile: index % 2 == 0 });
        jobs.extend((0..24).map(|_| random_job(&mut random, &model)));
    }
    random.shuffle(&mut jobs);
    assert_equal_on_each_gpu(&jobs);
}

#[test]
fn thousands_of_joints_and_a_chain_longer_than_one_pass_agree() {
    let mut random = Rng::with_seed(2);
    let wide =
        random_model(&mut random, Shape { nodes: 4096, joints: 4096, reach: 30, morphs: 0, hostile: false });
    let deep =
        random_model(&mut random, Shape { nodes: 20_000, joints: 8, reach: 1, morphs: 0, hostile: false });
    let mut jobs =
        vec![PoseJob { model: deep.clone(), level: 0, pose: PoseInputs::of_clip(&deep.rig, 0, 0.3) }];
    // Enough palettes to need several submissions.
    jobs.extend((0..40).map(|_| random_job(&mut random, &wide)));
    assert_equal_on_each_gpu(&jobs);
}

#[test]
fn a_crowd_that_fills_several_pages_agrees() {
    let at = |place| PoseInputs::of_clip(&DRAGON.rig, 0, 0.05 * f64::from(place));
    let jobs: Vec<_> =
        (0..67).map(|place| PoseJob { model: DRAGON.clone(), level: 0, pose: at(place) }).collect();
    assert_equal_on_each_gpu(&jobs);
}
