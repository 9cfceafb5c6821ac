//! Turns a tile's samples and blended layers into pixels.
//!
//! As in multisampling hardware, a surface is shaded once in a pixel however many samples it covers. Colours are
//! mixed as their squares, like those of the atlas.

use glam::Vec3A;

use super::tile::{BlendedStamp, SampleMasks};
use super::{Fragment, PixelStamp, RasterTile};
use crate::glow::{GlowSource, STRONGEST};
use crate::samples::Samples;
use crate::simd::{Floats, Ints, Isa, Mask, Vectors};
use crate::view::{NEAR, SKY_FROM};

/// Gives fragments their colours.
pub(crate) trait FragmentShader {
    /// Whether it reads the fragments' draws and triangles.
    const IDS: bool;

    /// The lanes in which one colour will do for both.
    fn is_alike<S: Isa>(a: &Fragment<S>, b: &Fragment<S>) -> Mask;

    /// The colours of some lanes, as shaded texels. It is asked in the same order whatever it answers.
    fn shade<S: Isa>(&mut self, fragment: &Fragment<S>, lanes: Mask) -> Ints<S>;
}

/// Writes a tile's pixels into its band of the picture, and appends the light that glows.
#[inline(always)]
pub(crate) fn resolve<S: Isa, H: FragmentShader>(
    tile: &RasterTile,
    shader: &mut H,
    background: [u8; 3],
    band: &mut [[u8; 4]],
    glow: &mut Vec<GlowSource>,
) {
    let background = Ints::<S>::splat(i32::from_le_bytes([background[0], background[1], background[2], 0]));
    let mut layers = &tile.layers[..];
    for stamp in tile.stamps() {
        let skipped = layers.iter().take_while(|layer| layer.stamp < stamp.index).count();
        let own = layers[skipped..].iter().take_while(|layer| layer.stamp == stamp.index).count();
        let (own, later) = layers[skipped..].split_at(own);
        layers = later;
        let pixels = match tile.is_touched {
            true => resolve_stamp(stamp, tile.samples.count(), own, shader, background, glow),
            false => background,
        };
        stamp.write(band, &bytemuck::cast(pixels.to_array()));
    }
}

#[inline(always)]
fn resolve_stamp<S: Isa, H: FragmentShader>(
    stamp: PixelStamp,
    count: usize,
    mut layers: &[BlendedStamp],
    shader: &mut H,
    background: Ints<S>,
    glow: &mut Vec<GlowSource>,
) -> Ints<S> {
    let mut pending = [Mask::NONE; Samples::MOST];
    let mut is_first = layers.is_empty();
    for (sample, pending) in pending[..count].iter_mut().enumerate() {
        *pending = stamp.sample::<S>(sample, false).depth.gt(0.0) & stamp.inside();
    }
    if is_first && pending == [Mask::NONE; Samples::MOST] {
        return background;
    }
    let mut mix = Mix::new(count);
    // One loop for the layers and then the solid surfaces, so that the shader is inlined once.
    loop {
        let layer = layers.split_off_first();
        let (fragment, covered) = match layer {
            Some(layer) => (fragment_of(layer), layer.covered),
            None if pending == [Mask::NONE; Samples::MOST] => break,
            None => take_surface::<S, H>(stamp, &mut pending[..count]),
        };
        let texels = shader.shade(&fragment, covered.iter().fold(Mask::NONE, |all, &some| all | some));
        if layer.is_some() {
            mix.add_blended(texels, &covered[..count]);
            continue;
        }
        let is_surface = fragment.depth.gt(NEAR / SKY_FROM);
        let glows = !(texels >> 24).eq(-1) & (fragment.varyings & 1).eq(0);
        let is_whole = covered[..count].iter().all(|&lanes| lanes == Mask::ALL);
        if std::mem::take(&mut is_first) && is_whole && glows.is_empty() {
            return (texels | 255 << 24).or_else(is_surface, texels & 0xff_ffff);
        }
        glow.extend(
            mix.add_solid(texels, &covered[..count], is_surface, glows)
                .map(|light| GlowSource { pixel: stamp.origin(), light }),
        );
    }
    mix.finish(background)
}

#[inline(always)]
fn fragment_of<S: Isa>(layer: &BlendedStamp) -> Fragment<S> {
    Fragment {
        depth: Floats::load(&layer.depth),
        varyings: Ints::load(&layer.varyings),
        draw: Ints::splat(layer.draw as i32),
        triangle: Ints::splat(layer.triangle as i32),
    }
}

/// Each pixel's first sample that is still pending, and the samples that it stands for, which then are not.
#[inline(always)]
fn take_surface<S: Isa, H: FragmentShader>(
    stamp: PixelStamp,
    pending: &mut [Mask],
) -> (Fragment<S>, SampleMasks) {
    let mut first = stamp.sample::<S>(0, H::IDS);
    let mut chosen = pending[0];
    let mut covered = [Mask::NONE; Samples::MOST];
    covered[0] = std::mem::replace(&mut pending[0], Mask::NONE);
    for (sample, pending) in pending.iter_mut().enumerate().skip(1) {
        let next = stamp.sample::<S>(sample, H::IDS);
        let fresh = *pending & !chosen;
        first = next.or_else(fresh, first);
        covered[sample] = *pending & H::is_alike(&first, &next);
        chosen = chosen | fresh;
        *pending = *pending & !covered[sample];
    }
    (first, covered)
}

/// The pixels of a stamp, as they are composited from front to back.
struct Mix<S: Isa> {
    count: usize,
    /// The share of its pixel that each sample still lets through, once a layer has been added.
    open: Option<[Floats<S>; Samples::MOST]>,
    squares: Vectors<S>,
    /// The shares of each pixel that are taken, and that surfaces have taken.
    taken: Floats<S>,
    coverage: Floats<S>,
}

impl<S: Isa> Mix<S> {
    #[inline(always)]
    fn new(count: usize) -> Self {
        let zero = Floats::splat(0.0);
        Self { count, open: None, squares: Vectors::grey(zero), taken: zero, coverage: zero }
    }

    /// The share of each pixel that some of its samples let through.
    #[inline(always)]
    fn share(&self, covered: &[Mask]) -> Floats<S> {
        let mut sum = Floats::splat(0.0);
        let whole = Floats::splat(1.0 / self.count as f32);
        for (sample, &lanes) in covered.iter().enumerate() {
            let open = if let Some(open) = &self.open { open[sample] } else { whole };
            sum = (sum + open).or_else(lanes, sum);
        }
        sum
    }

    /// The colours are multiplied by their alpha already.
    #[inline(always)]
    fn add_blended(&mut self, texels: Ints<S>, covered: &[Mask]) {
        let share = self.share(covered);
        let alpha = texels.byte(3) * (1.0 / 255.0);
        self.squares = self.squares + Vectors::bytes(texels) * Vectors::bytes(texels) * share;
        self.taken = self.taken + alpha * share;
        self.coverage = self.taken;
        let open = self.open.get_or_insert([Floats::splat(1.0 / self.count as f32); Samples::MOST]);
        for (open, &lanes) in open.iter_mut().zip(covered) {
            *open = (*open - *open * alpha).or_else(lanes, *open);
        }
    }

    /// Gives the light that glows, if there is any.
    #[inline(always)]
    fn add_solid(
        &mut self,
        texels: Ints<S>,
        covered: &[Mask],
        is_surface: Mask,
        glows: Mask,
    ) -> Option<Vec3A> {
        let share = self.share(covered);
        let light = Vectors::bytes(texels) * Vectors::bytes(texels) * share;
        self.squares = self.squares + light;
        self.taken = self.taken + share;
        self.coverage = self.coverage + share.or_else(is_surface, 0.0);
        if (glows & share.gt(0.0)).is_empty() {
            return None;
        }
        let root = (Floats::splat(255.0) - texels.byte(3)).or_else(glows, 0.0) * (1.0 / (255.0 * 255.0));
        let Vectors { x, y, z } = light * (root * root * STRONGEST);
        Some(Vec3A::from([x.to_array(), y.to_array(), z.to_array()].map(|lanes| lanes.iter().sum())))
    }

    #[inline(always)]
    fn finish(&self, background: Ints<S>) -> Ints<S> {
        let rest = (Floats::splat(1.0) - self.taken).max(0.0);
        let Vectors { x, y, z } =
            self.squares + Vectors::bytes(background) * Vectors::bytes(background) * rest;
        let mut pixels = Ints::splat(0).or_else(self.coverage.lt(0.5), 255 << 24);
        for (shift, square) in [(0, x), (8, y), (16, z)] {
            pixels = pixels | (square.sqrt() + 0.5).to_ints().min(255) << shift;
        }
        pixels
    }
}
