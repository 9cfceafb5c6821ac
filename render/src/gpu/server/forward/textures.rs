//! A material's maps as mipmapped images.

use std::sync::Arc;

use farshade_assets::baked::BakedModel;
use farshade_assets::material::{Material, Texture, TextureSlot, Wrap};
use vulkano::command_buffer::{BlitImageInfo, CopyBufferToImageInfo, ImageBlit};
use vulkano::descriptor_set::WriteDescriptorSet;
use vulkano::format::Format;
use vulkano::image::sampler::{Filter, Sampler, SamplerAddressMode, SamplerCreateInfo};
use vulkano::image::view::ImageView;
use vulkano::image::{
    Image, ImageCreateInfo, ImageSubresourceLayers, ImageUsage, max_mip_levels, mip_level_extent,
};

use crate::gpu::server::resident::Resident;
use crate::gpu::{Commands, Gpu, GpuError, Result};

/// The binding of the first slot's image. Its sampler and the other slots follow.
const FIRST_BINDING: u32 = 9;

/// The maps that materials have used.
#[derive(Default)]
pub struct Textures(Resident<(Arc<ImageView>, Arc<Sampler>)>);

impl Textures {
    /// The descriptors of every slot. An empty one gets a texture that changes nothing.
    pub fn descriptors(
        &mut self,
        gpu: &Gpu,
        model: &BakedModel,
        material: &Material,
    ) -> Result<Vec<WriteDescriptorSet>> {
        let mut writes = Vec::new();
        for (binding, slot) in (FIRST_BINDING..).step_by(2).zip(TextureSlot::ALL) {
            let texture = material.maps.texture(slot);
            let is_srgb = material.is_srgb(slot);
            let format = if is_srgb { Format::R8G8B8A8_SRGB } else { Format::R8G8B8A8_UNORM };
            let part = texture
                .map_or((slot == TextureSlot::Normal).into(), |index| 2 + 2 * index + u32::from(is_srgb));
            let (view, sampler) = self.0.get(gpu, &model.textures, part, |commands| {
                let neutral = if slot == TextureSlot::Normal { [128, 128, 255, 255] } else { [255; 4] };
                let plain = Texture { width: 1, height: 1, texels: vec![neutral], wrap: Default::default() };
                let texture = texture.map_or(&plain, |index| &model.textures[index as usize]);
                Ok((ImageView::new_default(upload(commands, texture, format)?)?, sampler(gpu, texture.wrap)?))
            })?;
            writes.extend([
                WriteDescriptorSet::image_view(binding, view.clone()),
                WriteDescriptorSet::sampler(binding + 1, sampler.clone()),
            ]);
        }
        Ok(writes)
    }

    pub fn sweep(&mut self) {
        self.0.sweep();
    }
}

/// The device makes each level from the one before, in linear light.
fn upload(commands: &mut Commands, texture: &Texture, format: Format) -> Result<Arc<Image>> {
    let gpu = commands.gpu();
    let extent = [texture.width, texture.height, 1];
    let longest = gpu.device().physical_device().properties().max_image_dimension2_d;
    GpuError::check(
        "a texture's side, in texels,",
        texture.width.max(texture.height).into(),
        longest.into(),
    )?;
    let usage = ImageUsage::SAMPLED | ImageUsage::TRANSFER_SRC | ImageUsage::TRANSFER_DST;
    let create_info =
        ImageCreateInfo { format, extent, mip_levels: max_mip_levels(extent), usage, ..Default::default() };
    let image = Image::new(gpu.memory().clone(), create_info, Default::default())?;
    let staging = gpu.staging(texture.texels.as_flattened())?;
    commands.builder().copy_buffer_to_image(CopyBufferToImageInfo::buffer_image(staging, image.clone()))?;
    let layers = |mip_level| ImageSubresourceLayers { mip_level, ..image.subresource_layers() };
    let corners = |level| [[0; 3], mip_level_extent(extent, level).unwrap_or([1; 3])];
    for level in 1..image.mip_levels() {
        let region = ImageBlit {
            src_subresource: layers(level - 1),
            src_offsets: corners(level - 1),
            dst_subresource: layers(level),
            dst_offsets: corners(level),
            ..Default::default()
        };
        let whole = BlitImageInfo::images(image.clone(), image.clone());
        commands.builder().blit_image(BlitImageInfo {
            regions: [region].into(),
            filter: Filter::Linear,
            ..whole
        })?;
    }
    Ok(image)
}

fn sampler(gpu: &Gpu, wrap: [Wrap; 2]) -> Result<Arc<Sampler>> {
    let [u, v] = wrap.map(|wrap| match wrap {
        Wrap::Repeat => SamplerAddressMode::Repeat,
        Wrap::Clamp => SamplerAddressMode::ClampToEdge,
        Wrap::Mirror => SamplerAddressMode::MirroredRepeat,
    });
    let device = gpu.device();
    let most = device.physical_device().properties().max_sampler_anisotropy;
    let create_info = SamplerCreateInfo {
        address_mode: [u, v, SamplerAddressMode::Repeat],
        anisotropy: device.enabled_features().sampler_anisotropy.then_some(most),
        ..SamplerCreateInfo::simple_repeat_linear()
    };
    Ok(Sampler::new(device.clone(), create_info)?)
}
