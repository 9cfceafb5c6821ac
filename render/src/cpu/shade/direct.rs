//! Light from the sun and from lamps: Phong's model, and that of the glTF specification's appendix B.

use super::exact::{power, reciprocal, root, rsqrt, snap, snap3, unit};
use super::{DIELECTRIC, Fragments};
use crate::shading::{Finish, Lamp};
use crate::simd::{Floats, Isa, Vectors};

/// A smoother surface would lose the highlights of point lights between its texels.
const LEAST_ROUGHNESS: f32 = 0.045;
/// A physical lamp is no brighter within this square of a distance: 10 cm.
const NEAREST: f32 = 0.01;

impl<S: Isa> Fragments<S> {
    /// Works out what is the same for every light.
    #[inline(always)]
    pub(super) fn prepare_lobe(&mut self) {
        let roughness = self.share(1).max(LEAST_ROUGHNESS);
        self.spread = (roughness * roughness) * (roughness * roughness);
        self.masking = masking(self.spread, self.seen());
        let dielectric = (Floats::splat(1.0) - self.share(0)) * DIELECTRIC;
        self.head_on = self.base * self.share(0) + Vectors::grey(dielectric);
    }

    /// The way to a lamp and the light that comes from it, unless it reaches no lane.
    #[inline(always)]
    pub(super) fn lamplight(&self, lamp: &Lamp) -> Option<[Vectors<S>; 2]> {
        let to_lamp = snap3(Vectors::splat(lamp.position) - self.point);
        let one = Floats::splat(1.0);
        let distance = to_lamp.dot(to_lamp);
        let reach = (one - distance * lamp.falloff).max(0.0);
        if reach.gt(0.0).is_empty() {
            return None;
        }
        let fall = match lamp.is_physical {
            0 => reach,
            _ => (Floats::splat(2.0) - reach) * reciprocal(distance.max(NEAREST)),
        };
        let way = unit(to_lamp);
        let cone = snap(way.dot_row(lamp.cone)).clamp(0.0, 1.0);
        Some([way, Vectors::splat(lamp.color) * ((reach * fall) * (cone * cone))])
    }

    /// Adds one light of a colour, from the direction `to_light`.
    #[inline(always)]
    pub(super) fn add_light(&mut self, to_light: Vectors<S>, color: Vectors<S>) {
        let finish = self.finish;
        let one = Floats::splat(1.0);
        let facing = snap(self.normal.dot(to_light)).max(0.0);
        if finish.model == Finish::PHONG {
            self.diffuse = self.diffuse + color * facing;
            if finish.specular > 0.0 {
                let mirrored =
                    snap((facing + facing) * self.cosine - to_light.dot(self.to_eye)).clamp(0.0, 1.0);
                // The highlight fades out at the terminator, where plain Phong would end it in a hard line.
                let strength = (facing * 8.0).min(1.0) * finish.specular;
                self.specular = self.specular + color * (power(mirrored, finish.shininess) * strength);
            }
            return;
        }
        // Both cosines of the half vector follow from its length.
        let apart = (to_light.dot(self.to_eye) + 1.0).max(1e-6);
        let scale = rsqrt(apart + apart);
        let facet = snap((facing + self.cosine) * scale).clamp(0.0, 1.0);
        let grazing = power((one - apart * scale).max(0.0), 5);
        let width = (one - facet * facet) + (facet * facet) * self.spread;
        let lobe = (self.spread * facing)
            * reciprocal((width * width) * (masking(self.spread, facing) * self.masking));
        let fresnel = self.head_on * (one - grazing) + Vectors::grey(grazing);
        self.diffuse = self.diffuse + color * (facing * ((one - grazing) * (1.0 - DIELECTRIC)));
        self.specular = self.specular + (color * fresnel) * lobe;
    }
}

/// The denominator of Smith's term for one direction.
#[inline(always)]
fn masking<S: Isa>(spread: Floats<S>, cosine: Floats<S>) -> Floats<S> {
    cosine + root(spread + (Floats::splat(1.0) - spread) * (cosine * cosine))
}
