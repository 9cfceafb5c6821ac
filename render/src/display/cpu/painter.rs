//! A screen's work, done by the CPU.

use super::{CpuDisplay, DrawingPart};
use crate::display::screen::{EyeFill, Painter, PendingDrawing};
use crate::display::{AtlasTexels, DisplayLook, Swapchain};
use crate::gpu::Result;
use crate::picture::Picture;
use crate::warp::{Layers, Warper, rotate};

#[derive(Default)]
pub(in crate::display) struct CpuPainter {
    /// These three have one for each eye.
    displays: [CpuDisplay; 2],
    unfinished: [Layers; 2],
    finished: [Layers; 2],
    /// The atlas as it was when a drawing in parts began, since blocks may be given away before it ends.
    held_atlas: Option<AtlasTexels>,
    warper: Warper,
    warped: Picture,
    screen: Picture,
}

impl Painter for CpuPainter {
    fn draw(&mut self, drawing: &PendingDrawing, atlas: &AtlasTexels, part: u32) -> Result<usize> {
        if drawing.parts > 1 && part == 0 {
            self.held_atlas.get_or_insert_with(|| atlas.blank()).catch_up(atlas);
        }
        let atlas = self.held_atlas.as_ref().filter(|_| drawing.parts > 1).unwrap_or(atlas);
        let share = DrawingPart { part, parts: drawing.parts, has_layers: drawing.has_layers };
        for ((view, display), layers) in
            drawing.views.iter().zip(&mut self.displays).zip(&mut self.unfinished)
        {
            if drawing.look == DisplayLook::Shaded {
                display.draw_share(&drawing.frame, atlas, view, share, layers);
            } else {
                display.draw_look(drawing.look, &drawing.frame, atlas, view, &mut layers.picture);
            }
        }
        if part + 1 == drawing.parts {
            std::mem::swap(&mut self.unfinished, &mut self.finished);
        }
        Ok(0)
    }

    fn show(&mut self, eyes: &[EyeFill], overlay: Option<&Picture>) -> Result<()> {
        let width = eyes[0].to.width;
        let height = eyes[0].to.height;
        self.screen.resize(width * eyes.len() as u32, height);
        for eye in eyes {
            let layers = &self.finished[eye.source];
            let out = if eyes.len() == 1 { &mut self.screen } else { &mut self.warped };
            match eye.seconds {
                Some(seconds) => self.warper.warp(layers, &eye.from, &eye.to, seconds, out),
                None if eye.is_copy() => {
                    self.screen.paste(&layers.picture, eye.left);
                    continue;
                }
                None => rotate(&layers.picture, &eye.from, &eye.to, out),
            }
            if eyes.len() > 1 {
                self.screen.paste(&self.warped, eye.left);
            }
        }
        overlay.iter().for_each(|overlay| self.screen.paste(overlay, 0));
        Ok(())
    }

    fn picture(&mut self) -> Result<&Picture> {
        Ok(&self.screen)
    }

    fn present(&mut self, swapchain: &mut Swapchain) -> Result<()> {
        swapchain.present_picture(&self.screen)
    }
}
