//! Things that a client draws by itself, among those of the stream.

use std::collections::BTreeMap;

use farshade_render::atlas::BlockSize;
use farshade_render::display::{Coverage, DisplayMesh, Facing, MeshShape, PatchBlock, PointSample, Tracked};
use farshade_render::srgb;
use glam::{Affine3A, Vec2, Vec3};

use super::blocks::Store;
use crate::shared::check;
use crate::{Error, Result};

/// Unlit triangles with a picture on them, such as a hand or a menu. Both sides are drawn.
#[derive(Clone, Debug)]
pub struct Object {
    points: Vec<Vec3>,
    shape: MeshShape,
    size: BlockSize,
    texels: Vec<[u8; 4]>,
}

/// Names an [`Object`] that a client holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ObjectId(u64);

impl Object {
    /// Each vertex is a position and a place in the picture, from (0, 0) at its top left to (1, 1). The picture is
    /// sRGB with alpha, in rows of `width`. It is resampled to at most 384 texels a side.
    ///
    /// # Errors
    /// If a triangle names no vertex, a number is not finite, or the picture is not whole rows.
    pub fn new(
        vertices: &[(Vec3, Vec2)],
        triangles: &[[u32; 3]],
        width: u32,
        rgba: &[[u8; 4]],
    ) -> Result<Self> {
        let width = check::within("the width of an object's picture", width as usize, 1..=rgba.len().max(1))?;
        if rgba.is_empty() || !rgba.len().is_multiple_of(width) {
            return Err(Error::input(format_args!("{} texels are no whole rows of {width}", rgba.len())));
        }
        if let Some(stray) = triangles.as_flattened().iter().find(|&&index| index as usize >= vertices.len())
        {
            return Err(Error::input(format_args!(
                "a triangle names vertex {stray}, and there are {}",
                vertices.len()
            )));
        }
        if !vertices.iter().all(|(position, uv)| position.is_finite() && uv.is_finite()) {
            return Err(Error::input("an object's vertices must be finite"));
        }
        let whole = Vec2::new(width as f32, (rgba.len() / width) as f32);
        let size = BlockSize::nearest(whole);
        let last = Vec2::new(size.width() as f32, size.height() as f32) - 1.0;
        let texel = |index: u32| {
            let place =
                Vec2::new((index % size.width()) as f32, (index / size.width()) as f32) / last * whole;
            let place = place.min(whole - 1.0).as_usizevec2();
            let [red, green, blue, alpha] = rgba[place.y * width + place.x];
            let covered =
                |level: u8| srgb::encode(srgb::decode_table()[usize::from(level)] * f32::from(alpha) / 255.0);
            [covered(red), covered(green), covered(blue), alpha]
        };
        let coverage =
            if rgba.iter().all(|texel| texel[3] == 255) { Coverage::Opaque } else { Coverage::Blended };
        let uv = |index: u32| vertices[index as usize].1.clamp(Vec2::ZERO, Vec2::ONE);
        let shape = MeshShape {
            triangles: triangles.to_vec(),
            patch_uvs: triangles.iter().map(|triangle| triangle.map(uv)).collect(),
            triangle_patches: vec![0; triangles.len()],
            patches: vec![Facing { double_sided: true, coverage }],
        };
        let points = vertices.iter().map(|&(position, _)| position).collect();
        Ok(Self { points, shape, size, texels: (0..size.texels() as u32).map(texel).collect() })
    }
}

struct LocalMesh {
    mesh: DisplayMesh,
    size: BlockSize,
    texels: Vec<[u8; 4]>,
    /// The [`Store::packings`] for which its block holds.
    packings: u64,
}

/// Their pictures lie in the stream's atlas, so one pass draws and sorts everything.
#[derive(Default)]
pub(super) struct Objects {
    held: BTreeMap<ObjectId, LocalMesh>,
    added: u64,
}

impl Objects {
    pub fn add(&mut self, Object { points, shape, size, texels }: Object, to_world: Affine3A) -> ObjectId {
        let mesh = DisplayMesh {
            shape: Tracked::new(shape),
            shading: Tracked::new(vec![None]),
            samples: vec![PointSample { points: Tracked::new(points), weight: 1.0, rate: 0.0 }],
            to_world,
            to_world_rate: Affine3A::ZERO,
            mirrored: false,
            level: 0,
        };
        self.added += 1;
        self.held.insert(ObjectId(self.added), LocalMesh { mesh, size, texels, packings: 0 });
        ObjectId(self.added)
    }

    pub fn place(&mut self, id: ObjectId, to_world: Affine3A) -> Result<()> {
        self.held.get_mut(&id).map(|held| held.mesh.to_world = to_world).ok_or_else(gone)
    }

    pub fn remove(&mut self, id: ObjectId, store: &mut Store) -> Result<()> {
        let held = self.held.remove(&id).ok_or_else(gone)?;
        held.mesh.shading[0]
            .filter(|_| held.packings == store.packings)
            .into_iter()
            .for_each(|it| store.atlas.free(it.block));
        Ok(())
    }

    /// Gives a block to each that has none.
    pub fn meshes(&mut self, store: &mut Store) -> impl Iterator<Item = DisplayMesh> {
        for held in self
            .held
            .values_mut()
            .filter(|it| it.mesh.shading[0].is_none() || it.packings != store.packings)
            .collect::<Vec<_>>()
        {
            let block =
                store.atlas.place(held.size).inspect(|&block| store.texels.write(block, &held.texels));
            store.is_jammed |= block.is_none();
            held.mesh.shading.edit()[0] = block.map(|block| PatchBlock { block, time: 0.0 });
            held.packings = store.packings;
        }
        self.held.values().map(|held| held.mesh.clone())
    }
}

fn gone() -> Error {
    Error::input("the object was removed, or belongs to another client")
}
