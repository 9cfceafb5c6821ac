//! One rig's walk on others, and under root motion.

use std::path::Path;

use farshade::glam::Vec3;
use farshade::hecs::Entity;
use farshade::{ModelOptions, Scene};
use farshade_tests::corpus;

/// Left hip, knee, ankle, shoulder and elbow, in each rig's spelling.
type Joints = [&'static str; 5];

const HUMAN_IK: Joints = ["LeftUpLeg", "LeftLeg", "LeftFoot", "LeftArm", "LeftForeArm"];
const OTHERS: [(&str, Joints); 4] = [
    ("gltf/Knight.glb", ["upperleg.l", "lowerleg.l", "foot.l", "upperarm.l", "lowerarm.l"]),
    ("fbx/quaternius/Alien.fbx", ["UpperLeg.L", "LowerLeg.L", "Foot.L", "UpperArm.L", "LowerArm.L"]),
    ("fbx/ufbx/maya_kenney_character_7700_binary.fbx", HUMAN_IK),
    (
        "fbx/rocketbox/Female_Adult_01.fbx",
        ["Bip01 L Thigh", "Bip01 L Calf", "Bip01 L Foot", "Bip01 L UpperArm", "Bip01 L Forearm"],
    ),
];

fn walker(scene: &mut Scene, corpus: &Path, file: &str) -> Entity {
    let options = ModelOptions::new().animations(corpus.join("fbx/ozz/pab_locomotions.fbx"));
    scene.spawn(&options.load(corpus.join(file)).unwrap()).play("walk").unwrap().id()
}

fn position(scene: &mut Scene, actor: Entity, bone: &str) -> Vec3 {
    scene.actor(actor).unwrap().bone(bone).unwrap().world_transform().translation
}

#[test]
fn other_humanoids_point_their_limbs_as_the_clips_own_rig_does() {
    let Some(corpus) = corpus() else { return };
    let mut scene = Scene::new();
    let own = walker(&mut scene, &corpus, "fbx/ozz/pab_skeleton.fbx");
    let others = OTHERS.map(|(file, _)| walker(&mut scene, &corpus, file));
    for _ in 0..25 {
        scene.step().unwrap();
        let mut limbs = |actor: Entity, joints: Joints| {
            let at = joints.map(|joint| position(&mut scene, actor, joint));
            [at[1] - at[0], at[2] - at[1], at[4] - at[3]]
        };
        let expected = limbs(own, HUMAN_IK);
        for (actor, (file, joints)) in others.into_iter().zip(OTHERS) {
            for (limb, expected) in limbs(actor, joints).into_iter().zip(expected) {
                assert!(
                    limb.angle_between(expected).to_degrees() < 1.0,
                    "{file}: {limb} is not along {expected}"
                );
            }
        }
    }
}

#[test]
fn root_motion_adds_no_slide_to_a_recorded_walk() {
    let Some(corpus) = corpus() else { return };
    let mut scene = Scene::new();
    let [plain, rooted] = [(); 2].map(|()| walker(&mut scene, &corpus, "fbx/ozz/pab_skeleton.fbx"));
    scene.actor(rooted).unwrap().bone("Hips").unwrap().root_motion();
    let gap = |scene: &mut Scene| position(scene, rooted, "LeftFoot") - position(scene, plain, "LeftFoot");
    let first = gap(&mut scene);
    for _ in 0..25 {
        scene.step().unwrap();
        assert!(gap(&mut scene).distance(first) < 1e-3, "at {} s", scene.time());
    }
}
