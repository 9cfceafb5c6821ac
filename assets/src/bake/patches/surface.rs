//! The triangles of one cluster, and which of them a patch may join.

use glam::Vec3;

/// A hard edge parts two patches where its faces differ by more than 45 degrees.
const CREASE_COSINE: f32 = 0.7;
/// Where more triangles than this share an edge, none are joined across it.
const MOST_ON_EDGE: usize = 8;

/// One triangle in the rest pose.
#[derive(Clone, Copy)]
pub(in crate::bake) struct RestFace {
    /// Three different points.
    pub points: [u32; 3],
    pub positions: [Vec3; 3],
    pub normals: [Vec3; 3],
    pub material: u32,
}

impl RestFace {
    pub fn area(&self) -> f32 {
        0.5 * self.cross().length()
    }

    fn normal(&self) -> Vec3 {
        self.cross().normalize_or_zero()
    }

    fn cross(&self) -> Vec3 {
        let [a, b, c] = self.positions;
        (b - a).cross(c - a)
    }

    fn length(&self, edge: usize) -> f32 {
        self.positions[edge].distance(self.positions[(edge + 1) % 3])
    }
}

/// The edge of a face that runs from its corner `edge` to the next.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct HalfEdge {
    pub face: u32,
    pub edge: u8,
}

pub(super) struct RestMesh {
    /// Each face's edges, all a little too long, so that even a face with no area has a shape.
    pub lengths: Vec<[f32; 3]>,
    /// Across each edge, the face that a patch may grow into.
    pub twins: Vec<[Option<HalfEdge>; 3]>,
    /// What was added to each length. Errors of this size are beneath notice.
    pub slack: f32,
}

impl RestMesh {
    /// Hard edges longer than `crease` part patches, so that a wall's corner stays sharp. Shorter ones do
    /// not, or a flat-shaded character would need a patch for each face.
    pub fn new(faces: &[RestFace], slack: f32, crease: f32) -> Self {
        let mut edges: Vec<(u64, HalfEdge)> = Vec::with_capacity(3 * faces.len());
        for (index, face) in faces.iter().enumerate() {
            for edge in 0..3 {
                let from = face.points[edge];
                let to = face.points[(edge + 1) % 3];
                let key = u64::from(from.min(to)) << 32 | u64::from(from.max(to));
                edges.push((key, HalfEdge { face: index as u32, edge: edge as u8 }));
            }
        }
        edges.sort_unstable();

        let mut twins = vec![[None; 3]; faces.len()];
        for shared in edges.chunk_by(|a, b| a.0 == b.0).filter(|shared| shared.len() <= MOST_ON_EDGE) {
            for (index, &(_, a)) in shared.iter().enumerate() {
                let free = |half: &HalfEdge| twins[half.face as usize][half.edge as usize].is_none();
                let others = shared[index + 1..].iter().map(|other| other.1).filter(|b| free(&a) && free(b));
                let fits = others.filter_map(|b| Some((flatness(faces, a, b, crease)?, b)));
                if let Some((_, b)) = fits.max_by(|x, y| x.0.total_cmp(&y.0)) {
                    twins[a.face as usize][a.edge as usize] = Some(b);
                    twins[b.face as usize][b.edge as usize] = Some(a);
                }
            }
        }
        let lengths = faces.iter().map(|face| [0, 1, 2].map(|edge| face.length(edge) + slack)).collect();
        Self { lengths, twins, slack }
    }

    /// The faces that a patch may grow into from one.
    pub fn neighbours(&self, face: u32) -> impl Iterator<Item = u32> + '_ {
        self.twins[face as usize].iter().flatten().map(|twin| twin.face)
    }
}

/// The cosine between two faces on one edge, if a patch may hold both.
fn flatness(faces: &[RestFace], a: HalfEdge, b: HalfEdge, crease: f32) -> Option<f32> {
    let first = &faces[a.face as usize];
    let second = &faces[b.face as usize];
    let start = a.edge as usize;
    let end = (b.edge as usize + 1) % 3;
    let cosine = first.normal().dot(second.normal());
    let hard = first.normals[start].dot(second.normals[end]) < CREASE_COSINE;
    let creased = hard && cosine < CREASE_COSINE && first.length(start) > crease;
    (first.points[start] == second.points[end] && first.material == second.material && !creased)
        .then_some(cosine)
}
