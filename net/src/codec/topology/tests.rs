use super::*;

const ROOM: usize = 1180;

/// With so many bits of its own longest side.
fn encode(topology: &Topology, bits: u32, room: usize) -> EncodedTopology {
    let finite = || topology.rest_points.iter().copied().filter(|point| point.is_finite());
    let size =
        finite().reduce(Vec3::max).unwrap_or_default() - finite().reduce(Vec3::min).unwrap_or_default();
    encode_topology(topology, lattice_step(size.max_element(), bits), room)
}

/// A sheet of `patches` squares of 4 by 4 quads, with every point moved by up to `roughness` of a quad.
fn sheet(patches: u32, roughness: f32) -> Topology {
    let mut random = fastrand::Rng::with_seed(3);
    let mut topology = Topology::default();
    let mut flat = Vec::new();
    for i in 0..5 * (4 * patches + 1) {
        let [x, y, z] = [(); 3].map(|()| random.f32() * roughness);
        flat.push(Vec2::new((i / 5) as f32 + x, (i % 5) as f32 + y));
        topology.rest_points.push(flat[i as usize].extend(z));
    }
    topology.double_sided = (0..patches).map(|patch| patch > 40).collect();
    topology.coverage = (0..patches).map(|patch| (patch / 25 % 3) as u8).collect();
    for quad in 0..16 * patches {
        let patch = quad / 16;
        let at = quad / 4 * 5 + quad % 4;
        for triangle in [[at, at + 5, at + 1], [at + 1, at + 5, at + 6]] {
            topology.triangles.push(triangle);
            topology
                .patch_uvs
                .push(triangle.map(|i| (flat[i as usize] - Vec2::X * (4 * patch) as f32) / 5.0));
            topology.triangle_patches.push(patch);
        }
    }
    topology
}

fn assemble(pieces: &[Vec<u8>]) -> Topology {
    let mut assembler = TopologyAssembler::default();
    let (last, others) = pieces.split_last().unwrap();
    for piece in others.iter().chain(others) {
        assert_eq!(assembler.add(piece), Ok(None));
    }
    assembler.add(last).unwrap().unwrap()
}

#[test]
fn shuffled_and_repeated_pieces_give_the_level() {
    for (roughness, room) in [(0.0, ROOM), (0.7, ROOM), (0.0, MIN_PIECE_ROOM), (0.7, MIN_PIECE_ROOM)] {
        let original = sheet(150, roughness);
        let mut encoded = encode(&original, 16, room);
        assert!(encoded.pieces.iter().all(|piece| piece.len() <= room));
        fastrand::Rng::with_seed(4).shuffle(&mut encoded.pieces);
        let decoded = assemble(&encoded.pieces);
        assert_eq!(decoded.rest_points, encoded.rest_points);
        assert_eq!(decoded.triangles, original.triangles);
        assert_eq!(decoded.triangle_patches, original.triangle_patches);
        assert_eq!(decoded.double_sided, original.double_sided);
        assert_eq!(decoded.coverage, original.coverage);
        let mut points = decoded.rest_points.iter().zip(&original.rest_points);
        assert!(points.all(|(got, &want)| got.abs_diff_eq(want, 601.0 / 65536.0)));
        let mut uvs = decoded.patch_uvs.as_flattened().iter().zip(original.patch_uvs.as_flattened());
        assert!(uvs.all(|(got, &want)| got.abs_diff_eq(want, 0.51 / 4095.0)));
    }
}

#[test]
fn a_regular_mesh_is_far_smaller_than_a_rough_one() {
    let bytes_per_triangle = |roughness| {
        let pieces = encode(&sheet(150, roughness), 16, ROOM).pieces;
        pieces.concat().len() as f32 / (150.0 * 32.0)
    };
    assert!(bytes_per_triangle(0.7) < 7.0, "{}", bytes_per_triangle(0.7));
    assert!(bytes_per_triangle(0.0) < 0.5, "{}", bytes_per_triangle(0.0));
}

#[test]
fn round_coordinates_stay_exact() {
    let original = sheet(3, 0.0);
    assert_eq!(encode(&original, 12, ROOM).rest_points, original.rest_points);
}

#[test]
fn a_point_decodes_to_the_same_bits_in_every_mesh_that_has_it() {
    let points: Vec<Vec3> = sheet(20, 0.7).rest_points.iter().map(|&point| point + 1000.3).collect();
    let decode = |points: &[Vec3]| {
        let topology = Topology { rest_points: points.to_vec(), ..Topology::default() };
        assemble(&encode_topology(&topology, lattice_step(81.0, 20), ROOM).pieces).rest_points
    };
    assert_eq!(decode(&points[..300])[200..], decode(&points[200..])[..100]);
}

#[test]
fn an_empty_level_is_one_piece() {
    assert_eq!(assemble(&encode(&Topology::default(), 12, ROOM).pieces), Topology::default());
}

#[test]
fn extreme_points_arrive_finite() {
    for rest_points in [vec![Vec3::MAX, Vec3::MIN, Vec3::NAN], vec![Vec3::splat(1e-40)], vec![Vec3::MAX]] {
        let encoded = encode(&Topology { rest_points, ..Topology::default() }, 24, MIN_PIECE_ROOM);
        assert!(assemble(&encoded.pieces).rest_points.iter().all(|point| point.is_finite()));
    }
}

#[test]
fn pieces_that_disagree_are_refused() {
    let first_piece = |patches, room| encode(&sheet(patches, 0.7), 16, room).pieces.remove(0);
    let mut assembler = TopologyAssembler::default();
    assembler.add(&first_piece(20, 300)).unwrap();
    assert_eq!(assembler.add(&first_piece(20, 400)), Err(Malformed("two pieces overlap")));
    assert_eq!(
        assembler.add(&first_piece(21, 300)),
        Err(Malformed("a piece belongs to a level of another size"))
    );
}

#[test]
fn an_index_out_of_range_is_refused() {
    let mut topology = sheet(1, 0.0);
    topology.triangles[7][1] = 25;
    let pieces = encode(&topology, 12, ROOM).pieces;
    assert!(TopologyAssembler::default().add(&pieces[1]).is_err());
}

#[test]
fn every_truncation_is_refused() {
    for roughness in [0.0, 0.7] {
        for piece in encode(&sheet(6, roughness), 16, 400).pieces {
            assert!((0..piece.len()).all(|len| TopologyAssembler::default().add(&piece[..len]).is_err()));
        }
    }
}

#[test]
fn damaged_pieces_never_give_a_level_that_cannot_be_drawn() {
    let mut random = fastrand::Rng::with_seed(5);
    let levels = [0.0, 0.7].map(|roughness| encode(&sheet(4, roughness), 16, 400).pieces);
    for round in 0..2000 {
        let mut pieces = levels[round % 2].clone();
        let piece = random.choice(&mut pieces).unwrap();
        *random.choice(piece).unwrap() = random.u8(..);
        let mut assembler = TopologyAssembler::default();
        for level in pieces.iter().filter_map(|piece| assembler.add(piece).ok().flatten()) {
            assert!(level.triangles.as_flattened().iter().all(|&i| (i as usize) < level.rest_points.len()));
            assert!(level.rest_points.iter().all(|point| point.is_finite()));
        }
    }
}
