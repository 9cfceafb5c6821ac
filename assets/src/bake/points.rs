//! Finds the vertices that share a position in every pose.

use glam::Vec3;

use crate::mesh::SourceMesh;

/// The mesh's vertices, welded across the seams of their normals, texture coordinates and colours.
pub(super) struct Points {
    /// For each vertex, the first vertex of its point.
    pub of_vertex: Vec<u32>,
}

impl Points {
    pub fn weld(mesh: &SourceMesh) -> Self {
        let keys: Vec<[u32; 5]> = (mesh.positions.iter().zip(motion_keys(mesh)))
            .map(|(&position, motion)| {
                let [x, y, z] = bits(position);
                [x, y, z, motion as u32, (motion >> 32) as u32]
            })
            .collect();
        Self { of_vertex: first_equals(&keys) }
    }

    /// The points of vertices that never move.
    pub fn at(positions: &[Vec3]) -> Self {
        Self {
            of_vertex: first_equals(&positions.iter().map(|&position| bits(position)).collect::<Vec<_>>()),
        }
    }

    /// The points at a triangle's corners.
    pub fn of_triangle(&self, triangle: [u32; 3]) -> [u32; 3] {
        triangle.map(|vertex| self.of_vertex[vertex as usize])
    }

    /// Whether a triangle has three points. One that has not has no area in any pose.
    pub fn span(&self, triangle: [u32; 3]) -> bool {
        let [a, b, c] = self.of_triangle(triangle);
        a != b && b != c && c != a
    }

    /// For each vertex, the first vertex that some triangles connect it to.
    pub fn parts(&self, triangles: impl Iterator<Item = [u32; 3]>) -> Vec<u32> {
        fn root(links: &mut [u32], mut vertex: u32) -> u32 {
            while links[vertex as usize] != vertex {
                links[vertex as usize] = links[links[vertex as usize] as usize];
                vertex = links[vertex as usize];
            }
            vertex
        }
        let mut links = self.of_vertex.clone();
        for triangle in triangles {
            let roots = triangle.map(|vertex| root(&mut links, vertex));
            let lowest = roots[0].min(roots[1]).min(roots[2]);
            roots.iter().for_each(|&root| links[root as usize] = lowest);
        }
        (0..links.len() as u32).map(|vertex| root(&mut links, vertex)).collect()
    }
}

/// For each key, the index of the first that equals it.
pub(super) fn first_equals<const N: usize>(keys: &[[u32; N]]) -> Vec<u32> {
    if keys.is_empty() {
        return Vec::new();
    }
    let (count, classes) = meshopt::generate_vertex_remap(keys, None);
    let mut firsts = vec![u32::MAX; count];
    let first = |(index, &class): (usize, &u32)| {
        let first = &mut firsts[class as usize];
        *first = (*first).min(index as u32);
        *first
    };
    classes.iter().enumerate().map(first).collect()
}

/// A hash, for each vertex, of all that moves it: influences, skinning mode and morph offsets.
pub(super) fn motion_keys(mesh: &SourceMesh) -> Vec<u64> {
    let mut keys: Vec<u64> = (mesh.influences.iter())
        .map(|list| {
            // A sum, because equal weights may be listed in either order.
            let terms = list.iter().map(|influence| mix(mix(1, influence.joint), influence.weight.to_bits()));
            terms.fold(0, u64::wrapping_add)
        })
        .collect();
    for (key, share) in keys.iter_mut().zip(&mesh.dual_shares) {
        *key = mix(*key, share.to_bits());
    }
    for (index, target) in mesh.morphs.iter().enumerate() {
        for offset in target.offsets.iter().filter(|offset| offset.position != Vec3::ZERO) {
            let key = &mut keys[offset.vertex as usize];
            *key = bits(offset.position).into_iter().fold(mix(*key, index as u32), mix);
        }
    }
    keys
}

/// Adding zero turns -0 into +0.
pub(super) fn bits(vector: Vec3) -> [u32; 3] {
    (vector + 0.0).to_array().map(f32::to_bits)
}

/// One round of the SplitMix64 finaliser over a state and a word.
pub(super) fn mix(state: u64, word: u32) -> u64 {
    let mut z = state.wrapping_add(0x9e37_79b9_7f4a_7c15_u64.wrapping_mul(u64::from(word) + 1));
    z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}
