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
        atlas.refit(&mut blocks[random.usize(..600)], random_span(&mut random));
    }
    assert_apart(512, blocks.iter().flatten().copied());
    blocks.into_iter().flatten().for_each(|block| atlas.free(block));
    assert_eq!(atlas.usage(), 0.0);
    assert!(atlas.place(BlockSize::nearest(Vec2::splat(384.0))).is_some());
}

#[test]
fn a_block_stays_put_while_its_size_suits() {
    let mut atlas = Atlas::new(256);
    let mut block = None;
    atlas.refit(&mut block, Vec2::splat(31.0));
    let first = block;
    assert!(atlas.refit(&mut block, Vec2::new(36.0, 27.0)));
    assert_eq!(block, first);
    assert!(atlas.refit(&mut block, Vec2::new(63.0, 31.0)));
    assert_eq!(block.map(|block| (block.size.width(), block.size.height())), Some((64, 32)));
}

#[test]
fn an_overfull_atlas_shrinks_every_block_alike_and_recovers() {
    let mut random = fastrand::Rng::with_seed(2);
    let spans: Vec<Vec2> = (0..2000).map(|_| 3.0 * random_span(&mut random)).collect();
    let mut atlas = Atlas::new(1024);
    atlas.set_demand(spans.iter().copied());
    assert!((0.25..0.4).contains(&atlas.scale()), "{}", atlas.scale());
    let mut blocks = vec![None; spans.len()];
    for (block, &span) in blocks.iter_mut().zip(&spans) {
        assert!(atlas.refit(block, span));
        assert_eq!(block.unwrap().size, BlockSize::nearest(span * atlas.scale()));
    }
    assert_apart(1024, blocks.into_iter().flatten());
    atlas.set_demand(spans[..20].iter().copied());
    assert_eq!(atlas.scale(), 1.0);
}

#[test]
fn without_room_a_block_keeps_what_it_has() {
    let mut atlas = Atlas::new(64);
    let mut block = None;
    assert!(atlas.refit(&mut block, Vec2::splat(63.0)));
    let first = block;
    assert!(!atlas.refit(&mut block, Vec2::splat(127.0)));
    assert_eq!(block, first);
}
