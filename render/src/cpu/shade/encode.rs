//! From light to the four bytes of a shaded texel.

use glam::Vec3;

use super::exact::{reciprocal, root, squares, within};
use super::{Fragments, ShadingInputs};
use crate::display::Coverage;
use crate::glow::STRONGEST;
use crate::shading::Finish;
use crate::simd::{Floats, Ints, Isa, Vectors};
use crate::srgb::ENCODE_STEPS;

/// The tone curve is straight up to here, and then bends towards 1 and towards white. It is the shoulder of
/// Khronos's "PBR Neutral", without the toe that darkens shadows.
const KNEE: f32 = 0.76;
const SHOULDER: f32 = 0.24;
const WHITENING: f32 = 0.15;
const BRIGHTEST: f32 = 65_536.0;

impl<S: Isa> Fragments<S> {
    #[inline(always)]
    pub(super) fn encode(&mut self, stage: &ShadingInputs) {
        let finish = self.finish;
        let one = Floats::splat(1.0);
        let exposure = Floats::splat(stage.lights.exposure);
        let mut base = self.base;
        let mut passing = Floats::splat(0.0);
        if finish.model == Finish::PHYSICAL {
            // One alpha cannot tint what shows through, so the colour beyond the grey that passes is scattered.
            passing = (base.x.min(base.y).min(base.z) + base.max_element()) * (self.share(3) * 0.5);
            base = within(base - Vectors::grey(passing), 0.0, 1.0) * (one - self.share(0));
            passing = passing * ((one - self.share(0)) * self.entering);
        }
        let emitted = within(
            (Vectors::splat(finish.emission) * squares(self.words.emission)) * exposure,
            0.0,
            BRIGHTEST,
        );
        let reflected = within((self.diffuse * base + self.specular) * exposure, 0.0, BRIGHTEST);
        let shining = (emitted.max_element() - 0.5).max(0.0) * 2.0;
        let (mut color, glow) = match finish.model {
            Finish::UNLIT => (base, Floats::splat(0.0)),
            Finish::PHONG => (within(reflected + emitted, 0.0, 1.0), shining),
            Finish::PHYSICAL => (toned(reflected + emitted), shining + dazzle(reflected)),
            _ => (toned(emitted), dazzle(emitted)),
        };
        let mut alpha = self.words.albedo >> 24 & 255;
        if finish.coverage == Coverage::Blended as u32 {
            color = color * (alpha.to_floats() * (1.0 / 255.0));
            alpha = (alpha.to_floats() * (one - passing).clamp(0.0, 1.0) + 0.5).to_ints();
        } else if finish.coverage == Coverage::Opaque as u32 && !glow.gt(0.0).is_empty() {
            alpha = alpha - (root((glow * (1.0 / STRONGEST)).min(1.0)) * 255.0 + 0.5).to_ints();
        }
        self.color =
            level(stage, color.x) | level(stage, color.y) << 8 | level(stage, color.z) << 16 | alpha << 24;
    }
}

/// The glow of light that is far past white.
#[inline(always)]
fn dazzle<S: Isa>(light: Vectors<S>) -> Floats<S> {
    (light.max_element() - 2.0).clamp(0.0, 2.0)
}

#[inline(always)]
fn toned<S: Isa>(light: Vectors<S>) -> Vectors<S> {
    let peak = light.max_element().max(KNEE);
    let one = Floats::splat(1.0);
    if peak.gt(KNEE).is_empty() {
        return light;
    }
    let bent = one - reciprocal((peak - KNEE) + SHOULDER) * (SHOULDER * SHOULDER);
    let kept = reciprocal((peak - bent) * WHITENING + 1.0);
    ((light * (reciprocal(peak) * kept) + Vectors::grey(one - kept)) * bent).or_else(peak.gt(KNEE), light)
}

/// The light that the tone curve takes to a colour. What is nearly white gives about 2.
pub(crate) fn untoned(color: Vec3) -> Vec3 {
    let bent = color.max_element();
    if bent <= KNEE {
        return color;
    }
    let peak = SHOULDER * SHOULDER / (1.0 - bent).max(0.04) + KNEE - SHOULDER;
    let kept = 1.0 / ((peak - bent) * WHITENING + 1.0);
    ((color / bent - (1.0 - kept)) * (peak / kept)).max(Vec3::ZERO)
}

#[inline(always)]
fn level<S: Isa>(stage: &ShadingInputs, linear: Floats<S>) -> Ints<S> {
    (linear.clamp(0.0, 1.0) * (ENCODE_STEPS - 1) as f32 + 0.5).to_ints().gather(stage.srgb)
}
