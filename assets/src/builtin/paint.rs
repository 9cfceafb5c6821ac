//! Paints a colour map and its normal map from one pattern.

use glam::{Vec2, Vec3, Vec4};
use rayon::prelude::*;

use crate::material::{Map, Material, Reflectance, Texture, TextureSlot, Wrap};
use crate::model::SourceModel;

/// A pattern's value at one place.
pub struct Paint {
    /// sRGB, from 0 to 1.
    pub color: Vec3,
    /// As a fraction of the texture's width.
    pub height: f32,
}

/// Adds `material` to `model` with maps of `size` texels a side, and gives its index.
pub fn add_material(
    model: &mut SourceModel,
    mut material: Material,
    size: usize,
    pattern: fn(Vec2) -> Paint,
) -> u32 {
    let place = |texel: usize| (Vec2::new((texel % size) as f32, (texel / size) as f32) + 0.5) / size as f32;
    let paints: Vec<Paint> = (0..size * size).into_par_iter().map(|texel| pattern(place(texel))).collect();
    let height = |x: usize, y: usize| paints[y % size * size + x % size].height * size as f32;
    let normals = (0..size * size).map(|texel| {
        let (x, y) = (texel % size + size, texel / size + size);
        let slope = Vec2::new(height(x - 1, y) - height(x + 1, y), height(x, y + 1) - height(x, y - 1));
        slope.extend(2.0).normalize() * 0.5 + 0.5
    });
    let color_map = model.textures.len() as u32;
    model.textures.push(texture(size, paints.iter().map(|paint| paint.color)));
    model.textures.push(texture(size, normals));
    material.maps[TextureSlot::Color] = Some(Map::new(color_map));
    material.maps[TextureSlot::Normal] = Some(Map::new(color_map + 1));
    model.materials.push(Material { color: Vec4::ONE, ..material });
    model.materials.len() as u32 - 1
}

/// An unpainted material.
pub fn finish(name: &str, metallic: f32, roughness: f32) -> Material {
    let reflectance = Reflectance::MetallicRoughness { metallic, roughness };
    Material { name: name.to_owned(), reflectance, ..Material::default() }
}

fn texture(size: usize, values: impl Iterator<Item = Vec3>) -> Texture {
    let texels = values.map(|value| value.extend(1.0).to_array().map(|part| (part * 255.0 + 0.5) as u8));
    Texture { width: size as u32, height: size as u32, texels: texels.collect(), wrap: [Wrap::Repeat; 2] }
}

/// A value from 0 to 1 that is fixed for each cell of a lattice with `period` cells a side.
pub fn cell_value(cell: Vec2, period: f32) -> f32 {
    let [x, y] = cell.to_array().map(|part| (part as i32).rem_euclid(period as i32) as u32);
    let mixed = (x.wrapping_mul(0x9e37_79b1) ^ y.wrapping_mul(0x85eb_ca77)).wrapping_add(period as u32);
    let mixed = (mixed ^ (mixed >> 15)).wrapping_mul(0xc2b2_ae3d);
    f32::from(((mixed ^ (mixed >> 13)) >> 8) as u16) / f32::from(u16::MAX)
}

/// Smooth noise from 0 to 1 that tiles the unit square with `period` features a side.
pub fn noise(place: Vec2, period: f32) -> f32 {
    let cell = (place * period).floor();
    let [x, y] = (place * period - cell).to_array().map(|part| smoothstep(0.0, 1.0, part));
    let row = |cell: Vec2| cell_value(cell, period) * (1.0 - x) + cell_value(cell + Vec2::X, period) * x;
    row(cell) * (1.0 - y) + row(cell + Vec2::Y) * y
}

/// Rises smoothly from 0 at `from` to 1 at `to`.
pub fn smoothstep(from: f32, to: f32, value: f32) -> f32 {
    let t = ((value - from) / (to - from)).clamp(0.0, 1.0);
    t * t * (3.0 - 2.0 * t)
}

/// The cell of a running bond, in which odd rows are shifted by half, and the place in it from -1 to 1.
pub fn bond(place: Vec2, cells: Vec2) -> (Vec2, Vec2) {
    let mut scaled = place * cells;
    scaled.x += 0.5 * (scaled.y.floor() % 2.0);
    let cell = scaled.floor();
    (Vec2::new(cell.x % cells.x, cell.y), (scaled - cell) * 2.0 - 1.0)
}
