//! Groups a cluster's triangles into patches.
//!
//! Each patch costs a header, a border and bookkeeping for every instance, and each empty texel of its
//! rectangle costs shading and bits. So the surface is first unfolded into charts as large as distortion
//! allows, and those are then cut only where that saves more than another patch costs.
//!
//! Patches are sorted by material and then by bone, and their triangles into strips. Points are numbered as
//! the triangles first use them, so a run of 64 is compact and moves alike, which the vertex codec relies on.

mod cut;
mod rectangle;
mod surface;
mod unfold;

use glam::Vec2;

use self::cut::{Cutter, PatchCosts};
pub(super) use self::surface::RestFace;
use self::surface::RestMesh;
use self::unfold::{ChartLimits, Unfolding};
use super::Patches;

/// What a patch costs beyond its texels, as a share of a typical patch's area.
const OVERHEAD: f32 = 0.2;
/// The most triangles that are unfolded together.
const CHART_FACES: usize = 512;

/// The triangles of one patch, flattened.
pub(super) struct FlatPatch {
    /// Indices of faces, each with its corners in the unit square.
    pub faces: Vec<(u32, [Vec2; 3])>,
    /// The sides that the unit square stands for.
    pub extent: Vec2,
}

/// What the size of a cluster's patches depends on.
#[derive(Clone, Copy)]
pub(super) struct Sizing {
    /// The triangles of the whole surface, at the cluster's detail.
    pub surface: usize,
    /// Scenery is seen from close by and at a slant, so its patches are no longer than this.
    pub scenery_side: Option<f32>,
}

/// Makes the patches of one cluster.
pub(super) fn build(
    faces: &[RestFace],
    mode: Patches,
    Sizing { surface, scenery_side }: Sizing,
) -> Vec<FlatPatch> {
    if mode == Patches::None {
        return by_material(faces);
    }
    let side = natural_side(faces, surface).min(scenery_side.unwrap_or(f32::INFINITY));
    let crease = side * if scenery_side.is_some() { 0.1 } else { 0.5 };
    let surface = RestMesh::new(faces, 1e-4 * side, crease);
    let limits =
        ChartLimits { reach: 2.0 * side, faces: if mode == Patches::Small { 3 } else { CHART_FACES } };
    let mut unfolding = Unfolding::new(&surface, limits);
    if mode == Patches::Large {
        unfolding.sweep_crumbs();
    }
    let (charts, corners) = unfolding.finish();

    let overhead = OVERHEAD * side * side;
    let tariff = match scenery_side {
        Some(longest) => PatchCosts { overhead, longest_side: (1.1 * longest).min(2.0 * side), few_faces: 2 },
        None => PatchCosts { overhead, longest_side: 3.0 * side, few_faces: 16 },
    };
    let mut cutter = Cutter::new(&surface, &corners, tariff);
    let mut patches = Vec::new();
    for chart in charts {
        cutter.cut(chart, &mut patches);
    }
    let flat = |(faces, rectangle): (Vec<u32>, rectangle::Rectangle)| {
        let uv = |corner| (rectangle.local(corner) / rectangle.size).max(Vec2::ZERO).min(Vec2::ONE);
        let faces = faces.into_iter().map(|face| (face, corners[face as usize].map(uv))).collect();
        FlatPatch { faces, extent: rectangle.size }
    };
    patches.into_iter().map(flat).collect()
}

/// The side of a typical patch.
///
/// A surface with four times the triangles is seen about twice as large. It gets twice the patches, so
/// they grow on the screen as well as in number.
fn natural_side(faces: &[RestFace], surface: usize) -> f32 {
    let per_patch = (surface as f64).sqrt().min(256.0);
    let area: f64 = faces.iter().map(|face| f64::from(face.area())).sum();
    let longest = faces.iter().map(|face| face.positions[0].distance(face.positions[1])).fold(0.0, f32::max);
    let side = (area / faces.len() as f64 * per_patch).sqrt() as f32;
    // A mesh with no area has only its length to go by, and one that is shrunk to a point not even that.
    side.max(1e-2 * longest).max(1e-6)
}

fn by_material(faces: &[RestFace]) -> Vec<FlatPatch> {
    let material = |face: &u32| faces[*face as usize].material;
    let mut order: Vec<u32> = (0..faces.len() as u32).collect();
    order.sort_by_key(material);
    let unflattened = |run: &[u32]| FlatPatch {
        faces: run.iter().map(|&face| (face, [Vec2::ZERO; 3])).collect(),
        extent: Vec2::ZERO,
    };
    order.chunk_by(|a, b| material(a) == material(b)).map(unflattened).collect()
}
