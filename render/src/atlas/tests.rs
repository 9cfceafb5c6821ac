use super::*;

fn assert_apart(side: u32, blocks: impl Iterator<Item = Block>) {
    let mut taken = vec![false; (side * side) as usize];
    for block in blocks {
        let (left, top) = (u32::from(block.x), u32::from(block.y));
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
fn an_overfull_atlas_finds_one_scale_at_which_all_fit_and_recovers() {
    let mut random = fastrand::Rng::with_seed(2);
    let spans: Vec<Vec2> = (0..2000).map(|_| 3.0 * random_span(&mut random)).collect();
    let mut atlas = Atlas::new(1024);
    atlas.set_demand(spans.iter().copied().map(Atlas::demand).sum());
    let scale = atlas.scale();
    assert!((0.25..0.4).contains(&scale), "{scale}");
    assert_apart(1024, spans.iter().map(|span| atlas.place(BlockSize::nearest(span * scale)).unwrap()));
    atlas.set_demand(spans[..1900].iter().copied().map(Atlas::demand).sum());
    assert_eq!(atlas.scale(), scale, "a small change of demand moves nothing");
    atlas.set_demand(spans[..20].iter().copied().map(Atlas::demand).sum());
    assert_eq!(atlas.scale(), 1.0);
}

#[test]
fn a_full_atlas_has_room_again_once_a_block_is_freed() {
    let (mut atlas, size) = (Atlas::new(64), BlockSize::nearest(Vec2::splat(63.0)));
    let block = atlas.place(size).unwrap();
    assert_eq!((atlas.usage(), atlas.place(BlockSize::SMALLEST)), (1.0, None));
    atlas.free(block);
    assert_eq!(atlas.place(size), Some(block));
}
