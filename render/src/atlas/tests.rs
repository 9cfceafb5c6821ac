use glam::Vec2;

use super::*;

fn assert_apart(side: u32, blocks: impl Iterator<Item = AtlasBlock>) {
    let mut taken = vec![false; (side * side) as usize];
    for block in blocks {
        let left = u32::from(block.x);
        let top = u32::from(block.y);
        assert!(left + block.size.width() <= side && top + block.size.height() <= side);
        for y in top..top + block.size.height() {
            for x in left..left + block.size.width() {
                assert!(!std::mem::replace(&mut taken[(y * side + x) as usize], true), "overlap at {x}, {y}");
            }
        }
    }
}

fn random_span(random: &mut fastrand::Rng) -> Vec2 {
    Vec2::new(1.0 + 60.0 * random.f32().powi(3), 1.0 + 60.0 * random.f32().powi(3))
}

#[test]
fn blocks_never_overlap_and_all_room_comes_back() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut atlas = Atlas::new(512);
    let mut blocks = vec![None; 600];
    for _ in 0..20_000 {
        let placed = atlas.place(BlockSize::nearest(random_span(&mut random)));
        std::mem::replace(&mut blocks[random.usize(..600)], placed)
            .into_iter()
            .for_each(|old| atlas.free(old));
    }
    assert!(blocks.iter().flatten().count() > 300);
    assert_apart(512, blocks.iter().flatten().copied());
    blocks.into_iter().flatten().for_each(|block| atlas.free(block));
    assert_eq!(atlas.usage(), 0.0);
    assert!(atlas.place(BlockSize::nearest(Vec2::splat(384.0))).is_some());
}

#[test]
fn a_full_atlas_has_room_again_once_a_block_is_freed() {
    let mut atlas = Atlas::new(64);
    let size = BlockSize::nearest(Vec2::splat(63.0));
    let block = atlas.place(size).unwrap();
    assert_eq!((atlas.usage(), atlas.place(BlockSize::SMALLEST)), (1.0, None));
    atlas.free(block);
    assert_eq!(atlas.place(size), Some(block));
}
