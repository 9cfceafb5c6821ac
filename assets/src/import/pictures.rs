//! Collects the pictures that materials use, and decodes them within a memory budget.
//!
//! A texture never stops a model from loading. One that cannot be used is left out with a warning.

use std::collections::HashMap;
use std::io::Cursor;

use image::{DynamicImage, ImageFormat, ImageReader, RgbaImage, imageops};
use rayon::prelude::*;

use super::error::{Result, catch_panic, ensure, error};
use super::{basis, limits};
use crate::material::{Map, Texture, TextureSlot, Wrap};
use crate::model::SourceModel;

/// 8192 by 8192.
const PICTURE_TEXELS: u64 = 1 << 26;
/// What a model keeps: 512 MiB. Beyond it, the largest textures are scaled down.
const KEPT_TEXELS: u64 = 1 << 27;
/// What is decoded at all, which bounds the time.
const DECODED_TEXELS: u64 = 1 << 30;

/// A picture whose header has been read.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct PictureId(usize);

/// A texture to be made.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct TextureRecipe {
    pub picture: PictureId,
    /// Another picture, whose alpha (or brightness, if it has no alpha) replaces the first one's.
    pub opacity: Option<PictureId>,
    pub wrap: [Wrap; 2],
}

struct Encoded {
    name: String,
    bytes: Vec<u8>,
    texels: u64,
}

/// The pictures of a document, and the textures that its materials index.
#[derive(Default)]
pub struct Pictures {
    encoded: Vec<Encoded>,
    by_key: HashMap<String, Option<PictureId>>,
    recipes: Vec<TextureRecipe>,
    by_recipe: HashMap<TextureRecipe, u32>,
    bytes: usize,
    texels: u64,
    warnings: Vec<String>,
}

/// Decoded textures, with a gap for each that failed.
pub struct DecodedTextures {
    textures: Vec<Option<Texture>>,
    warnings: Vec<String>,
}

impl Pictures {
    /// The picture known by `key`, fetched on first use. `name` is what warnings call it.
    pub fn picture(
        &mut self,
        key: &str,
        name: &str,
        fetch: impl FnOnce() -> Result<Vec<u8>>,
    ) -> Option<PictureId> {
        if let Some(known) = self.by_key.get(key) {
            return *known;
        }
        let added = fetch().and_then(|bytes| self.add(name, bytes));
        let id = added.map_err(|cause| self.warnings.push(left_out(name, cause))).ok();
        self.by_key.insert(key.to_owned(), id);
        id
    }

    /// The index by which a material names the texture.
    pub fn texture(&mut self, recipe: TextureRecipe) -> Option<u32> {
        if let Some(known) = self.by_recipe.get(&recipe) {
            return Some(*known);
        }
        let sources = std::iter::once(recipe.picture).chain(recipe.opacity);
        let texels = self.texels + sources.map(|id| self.encoded[id.0].texels).sum::<u64>();
        if texels > DECODED_TEXELS {
            let cause = error!("the model is over the limit of {DECODED_TEXELS} texels");
            self.warnings.push(left_out(&self.encoded[recipe.picture.0].name, cause));
            return None;
        }
        self.texels = texels;
        self.recipes.push(recipe);
        Some(*self.by_recipe.entry(recipe).or_insert(self.recipes.len() as u32 - 1))
    }

    fn add(&mut self, name: &str, bytes: Vec<u8>) -> Result<PictureId> {
        let (width, height) = catch_panic(|| dimensions(&bytes))?;
        let texels = u64::from(width) * u64::from(height);
        let fits = (1..=PICTURE_TEXELS).contains(&texels);
        ensure!(fits, "it is {width} by {height}, and the limit is {PICTURE_TEXELS} texels");
        limits::FILE_BYTES.check(self.bytes + bytes.len())?;
        self.bytes += bytes.len();
        self.encoded.push(Encoded { name: name.to_owned(), bytes, texels });
        Ok(PictureId(self.encoded.len() - 1))
    }

    pub fn decode(mut self) -> DecodedTextures {
        let sizes = || self.recipes.iter().map(|recipe| self.encoded[recipe.picture.0].texels);
        let mut most = PICTURE_TEXELS;
        while sizes().map(|texels| texels.min(most)).sum::<u64>() > KEPT_TEXELS {
            most /= 4;
        }
        let make = |recipe: &TextureRecipe| {
            let mut warnings = Vec::new();
            let texture = self.make(recipe, most, &mut warnings).map_err(|error| warnings.push(error.0));
            (texture.ok(), warnings)
        };
        // Near the budget, one picture at a time keeps the peak near it too.
        let (textures, warnings): (Vec<_>, Vec<_>) = if self.texels <= KEPT_TEXELS / 2 {
            self.recipes.par_iter().map(make).unzip()
        } else {
            self.recipes.iter().map(make).unzip()
        };
        if most < PICTURE_TEXELS {
            self.warnings.push(format!("textures were scaled down to fit the limit of {KEPT_TEXELS} texels"));
        }
        self.warnings.extend(warnings.into_iter().flatten());
        DecodedTextures { textures, warnings: self.warnings }
    }

    fn make(&self, recipe: &TextureRecipe, most_texels: u64, warnings: &mut Vec<String>) -> Result<Texture> {
        let mut picture = self.encoded[recipe.picture.0].decode(most_texels)?;
        if let Some(opacity) = recipe.opacity.map(|opacity| &self.encoded[opacity.0]) {
            let applied = opacity.decode(most_texels).and_then(|mask| {
                set_alpha(&mut picture, mask).map_err(|cause| error!("{}", left_out(&opacity.name, cause)))
            });
            warnings.extend(applied.err().map(|error| error.0));
        }
        let (width, height) = picture.dimensions();
        let texels =
            bytemuck::try_cast_vec(picture.into_raw()).unwrap_or_else(|(_, raw)| raw.as_chunks().0.to_vec());
        Ok(Texture { width, height, texels, wrap: recipe.wrap })
    }
}

impl Encoded {
    fn decode(&self, most_texels: u64) -> Result<RgbaImage> {
        let decoded = catch_panic(|| decode(&self.bytes));
        let picture = decoded.map_err(|cause| error!("{}", left_out(&self.name, cause)))?;
        if self.texels <= most_texels {
            return Ok(picture);
        }
        let shrink =
            |side: u32| (f64::from(side) * (most_texels as f64 / self.texels as f64).sqrt()).max(1.0) as u32;
        Ok(imageops::thumbnail(&picture, shrink(picture.width()), shrink(picture.height())))
    }
}

fn dimensions(file: &[u8]) -> Result<(u32, u32)> {
    if basis::is_ktx2(file) {
        return basis::dimensions(file);
    }
    reader(file)
        .into_dimensions()
        .map_err(|_| error!("it is not a readable PNG, JPEG, WebP, KTX2 or TGA picture"))
}

fn decode(file: &[u8]) -> Result<RgbaImage> {
    if basis::is_ktx2(file) {
        return basis::decode(file);
    }
    reader(file).decode().map(DynamicImage::into_rgba8).map_err(|cause| error!("{cause}"))
}

fn reader(file: &[u8]) -> ImageReader<Cursor<&[u8]>> {
    // TGA has no signature, so it is what remains.
    ImageReader::with_format(Cursor::new(file), image::guess_format(file).unwrap_or(ImageFormat::Tga))
}

fn set_alpha(picture: &mut RgbaImage, mut mask: RgbaImage) -> Result<()> {
    if mask.dimensions() != picture.dimensions() {
        mask = imageops::resize(&mask, picture.width(), picture.height(), imageops::Triangle);
    }
    let has_alpha = mask.pixels().any(|texel| texel[3] < u8::MAX);
    // Maya's transparency maps share a slot with opacity maps, and are black where the surface is solid.
    let bright = mask.pixels().filter(|texel| texel[1] > 127).count();
    ensure!(
        has_alpha || 4 * bright >= mask.pixels().len(),
        "as an opacity map it would cut away most of the surface"
    );
    picture
        .pixels_mut()
        .zip(mask.pixels())
        .for_each(|(texel, from)| texel[3] = from[if has_alpha { 3 } else { 1 }]);
    Ok(())
}

fn left_out(name: &str, cause: impl std::fmt::Display) -> String {
    format!("texture \"{name}\" is left out: {cause}")
}

impl DecodedTextures {
    /// Gives the model its textures, and takes from its materials those that cannot be used.
    pub fn add_to(mut self, model: &mut SourceModel) {
        model.warnings.append(&mut self.warnings);
        let mut indices = Vec::with_capacity(self.textures.len());
        for texture in self.textures {
            indices.push(texture.is_some().then_some(model.textures.len() as u32));
            model.textures.extend(texture);
        }
        for material in &mut model.materials {
            for slot in &mut material.maps.0 {
                *slot = slot.and_then(|map| Some(Map { texture: indices[map.texture as usize]?, ..map }));
            }
            let holds_heights = |map: &mut Map| is_grey(&model.textures[map.texture as usize]);
            if material.maps[TextureSlot::Normal].take_if(holds_heights).is_some() {
                let name = &material.name;
                model
                    .warnings
                    .push(format!("material {name:?} has heights for a normal map, which are left out"));
            }
        }
    }
}

/// FBX files put both height maps and normal maps in the slots for bumps. Only the first are grey.
fn is_grey(texture: &Texture) -> bool {
    let mut samples = texture.texels.iter().step_by(texture.texels.len() / 1024 + 1);
    samples.all(|[red, green, blue, _]| red.abs_diff(*blue) < 8 && green.abs_diff(*blue) < 8)
}
