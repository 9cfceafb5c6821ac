//! Shows images in a window.
//!
//! The host waits for each image to be free and then to be filled, so no frame ever queues behind another
//! and the head pose in it is as new as it can be.

#![allow(unsafe_code, reason = "vulkano's safe presentation needs its futures, which panic on a lost device")]

use std::sync::Arc;
use std::time::Duration;

use vulkano::command_buffer::BlitImageInfo;
use vulkano::format::NumericFormat;
use vulkano::image::{Image, ImageUsage, SampleCount};
use vulkano::swapchain::{
    self, AcquireNextImageInfo, PresentInfo, PresentMode, Surface, SwapchainCreateInfo, SwapchainPresentInfo,
};
use vulkano::sync::fence::Fence;
use vulkano::{Validated, VulkanError};

use super::images;
use crate::gpu::{Commands, Gpu, GpuError, Result};
use crate::picture::Picture;

/// A hidden window may give no image at all. Its frames are dropped after this long.
const PATIENCE: Duration = Duration::from_millis(250);

/// The images of a window, which are made anew whenever it changes.
pub struct Swapchain {
    gpu: Gpu,
    surface: Arc<Surface>,
    chain: Option<(Arc<swapchain::Swapchain>, Vec<Arc<Image>>)>,
    /// The size that the chain was made for, unless the window has changed since.
    size: Option<[u32; 2]>,
    /// Where a picture from the host lands.
    landing: Option<Arc<Image>>,
}

impl Swapchain {
    /// For a device and a surface from [`Gpu::open_presenting`].
    pub fn new(gpu: &Gpu, surface: Arc<Surface>) -> Self {
        Self { gpu: gpu.clone(), surface, chain: None, size: None, landing: None }
    }

    /// Shows a picture, stretched over the window.
    pub fn present_picture(&mut self, picture: &Picture) -> Result<()> {
        let size = [picture.width, picture.height];
        let landing = match self.landing.take().filter(|image| images::size(image) == size) {
            Some(image) => image,
            None => images::new(&self.gpu, images::COLOR, size, SampleCount::Sample1)?.image().clone(),
        };
        let mut commands = self.gpu.commands()?;
        images::upload(&mut commands, picture, &[[0, 0, picture.width, picture.height]], &landing)?;
        self.landing = Some(landing.clone());
        self.present(commands, &landing)
    }

    /// Shows an image once `commands` have run.
    pub(super) fn present(&mut self, mut commands: Commands, image: &Arc<Image>) -> Result<()> {
        let Some((info, target)) = self.acquire(images::size(image))? else { return commands.finish() };
        commands.builder().blit_image(BlitImageInfo::images(image.clone(), target))?;
        commands.finish()?;
        let info = PresentInfo { swapchain_infos: vec![info], ..Default::default() };
        // SAFETY: the image was acquired, and the commands that left it ready to present have finished.
        let results =
            self.gpu.queue().with(|mut queue| unsafe { queue.present(&info) }.map(Vec::from_iter))?;
        for result in results {
            match result {
                Ok(false) => {}
                Ok(true) | Err(VulkanError::OutOfDate) => self.size = None,
                Err(error) => return Err(error.into()),
            }
        }
        Ok(())
    }

    /// The next image, unless the window has none to give just now.
    fn acquire(&mut self, size: [u32; 2]) -> Result<Option<(SwapchainPresentInfo, Arc<Image>)>> {
        if self.size != Some(size) {
            self.rebuild(size)?;
        }
        let (Some((chain, images)), Some(_)) = (&self.chain, self.size) else { return Ok(None) };
        let fence = Arc::new(Fence::from_pool(self.gpu.device().clone())?);
        let info = AcquireNextImageInfo {
            timeout: Some(PATIENCE),
            fence: Some(fence.clone()),
            ..Default::default()
        };
        // SAFETY: the fence is new, and is waited for before it is dropped.
        match unsafe { chain.acquire_next_image(&info) } {
            Ok(acquired) => {
                fence.wait(None)?;
                let info = SwapchainPresentInfo::swapchain_image_index(chain.clone(), acquired.image_index);
                Ok(Some((info, images[acquired.image_index as usize].clone())))
            }
            Err(Validated::Error(VulkanError::Timeout | VulkanError::NotReady)) => Ok(None),
            Err(Validated::Error(VulkanError::OutOfDate)) => {
                self.size = None;
                Ok(None)
            }
            Err(error) => Err(error.into()),
        }
    }

    /// Leaves `size` unset if the window is minimised, or is changing too fast to catch.
    fn rebuild(&mut self, size: [u32; 2]) -> Result<()> {
        self.gpu.queue().with(|mut queue| queue.wait_idle())?;
        let info = self.create_info(size)?;
        let device = self.gpu.device().clone();
        self.size = None;
        if info.image_extent.contains(&0) {
            return Ok(());
        }
        let (extent, made) = match &self.chain {
            Some((old, _)) => (info.image_extent, old.recreate(info)),
            None => (info.image_extent, swapchain::Swapchain::new(device, self.surface.clone(), info)),
        };
        match made {
            Ok(chain) => (self.chain, self.size) = (Some(chain), Some(size)),
            Err(_) if self.create_info(size)?.image_extent != extent => self.chain = None,
            Err(error) => return Err(error.into()),
        }
        Ok(())
    }

    fn create_info(&self, size: [u32; 2]) -> Result<SwapchainCreateInfo> {
        let device = self.gpu.device().physical_device();
        let able = device.surface_capabilities(&self.surface, Default::default())?;
        let mut formats = device.surface_formats(&self.surface, Default::default())?.into_iter();
        let srgb = formats.find(|(format, _)| format.numeric_format_color() == Some(NumericFormat::SRGB));
        let (image_format, image_color_space) =
            srgb.ok_or(GpuError::Unavailable("the window has no sRGB format".into()))?;
        // The viewer keeps its own clock, and a mailbox never makes it wait for the monitor's.
        let has_mailbox =
            device.surface_present_modes(&self.surface, Default::default())?.contains(&PresentMode::Mailbox);
        let within = |axis: usize| size[axis].clamp(able.min_image_extent[axis], able.max_image_extent[axis]);
        Ok(SwapchainCreateInfo {
            min_image_count: (able.min_image_count + 1).min(able.max_image_count.unwrap_or(u32::MAX)),
            image_format,
            image_color_space,
            image_extent: able.current_extent.unwrap_or_else(|| [0, 1].map(within)),
            image_usage: ImageUsage::TRANSFER_DST,
            composite_alpha: able.supported_composite_alpha.into_iter().next().expect("a surface has a mode"),
            present_mode: if has_mailbox { PresentMode::Mailbox } else { PresentMode::Fifo },
            ..Default::default()
        })
    }
}
