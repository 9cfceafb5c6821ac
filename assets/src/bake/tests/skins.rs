use glam::Vec3;

use super::{DRAGON, pipe, rigged, turning};
use crate::bake::{BakeOptions, BoneOrder, CollapseRule, SkinError, SkinGauge, bake};
use crate::model::SourceModel;

/// A root with three children, of which the first and last turn alike.
fn twins() -> SourceModel {
    let mut model =
        rigged(pipe(), &[None, Some(0), Some(0), Some(0)], |at| vec![((at.y as u32).min(3), 1.0)]);
    model.clips.push(turning(&[(1, 1.0), (2, -0.4), (3, 1.0)]));
    model
}

#[test]
fn ordered_bones_beat_dropping_the_deepest() {
    let gauge = SkinGauge::new(&DRAGON.model);
    let deepest = BoneOrder::deepest_last(&DRAGON.model);
    let ordered = BoneOrder::of_rig(&DRAGON.rig);
    assert_eq!(gauge.error(&ordered, 136, 4), SkinError::default());
    for bones in [68, 34, 17] {
        let ours = gauge.error(&ordered, bones, 4);
        let theirs = gauge.error(&deepest, bones, 4);
        assert!(2.0 * ours.max < theirs.max && 2.0 * ours.rms < theirs.rms, "{ours:?} against {theirs:?}");
    }
}

#[test]
fn a_rebuilt_hierarchy_finds_a_twin_in_another_branch() {
    let model = twins();
    let error = |hierarchy| SkinGauge::new(&model).error(&BoneOrder::by_error(&model, hierarchy), 3, 1).max;
    assert_eq!(error(CollapseRule::Rebuilt), 0.0);
    assert!(error(CollapseRule::Artist) > 0.5);
}

#[test]
fn in_the_artists_hierarchy_a_bone_copies_an_ancestor() {
    let model = &DRAGON.model;
    let BoneOrder { order, stand_ins } = BoneOrder::by_error(model, CollapseRule::Artist);
    assert_eq!(order[0], 0);
    for &joint in &order[1..] {
        let mut ancestors =
            std::iter::successors(Some(joint), |&node| model.nodes[node as usize].parent).skip(1);
        assert!(ancestors.any(|ancestor| ancestor == stand_ins[joint as usize]));
    }
}

#[test]
fn a_light_weight_that_matters_comes_before_a_heavy_one_that_does_not() {
    let mut model = rigged(pipe(), &[None, Some(0), Some(0)], |_| vec![(0, 0.6), (1, 0.3), (2, 0.1)]);
    model.clips.push(turning(&[(1, 0.01), (2, 1.0)]));
    let baked = bake(model, &BakeOptions::POSE_ONLY);
    let joints = |list: &[crate::mesh::Influence]| list.iter().map(|it| it.joint).collect::<Vec<_>>();
    // The first ring has vertices on the axis, which neither joint moves.
    assert!(baked.model.mesh.influences.iter().skip(13).all(|list| joints(list) == [0, 2, 1]));
}

#[test]
fn thousands_of_joints_are_all_ordered() {
    let parents: Vec<Option<u32>> =
        (0..4096u32).map(|node| node.checked_sub(1).map(|before| before / 2)).collect();
    let mut model = rigged(pipe(), &parents, |at: Vec3| vec![((at.y * 1000.0) as u32, 1.0)]);
    model.clips.push(turning(&[(1, 1.0)]));
    let order = BoneOrder::by_error(&model, CollapseRule::Rebuilt);
    assert_eq!(order.order.iter().collect::<std::collections::BTreeSet<_>>().len(), 4096);
    assert_eq!(SkinGauge::new(&model).error(&order, 2, 1).max, 0.0);
}
