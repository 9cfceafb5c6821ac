//! Shades once what several clients ask for in the same update.
//!
//! Shading depends on the eye. So each cluster is shaded from the first client's eye that sees it from nearly the
//! same direction, whether or not that client wants it. The choice depends on positions alone, and so a scene at
//! rest keeps its texels.

use std::collections::{BTreeMap, HashMap};

use farshade_assets::baked::Aabb;
use farshade_render::atlas::TexelLattice;
use farshade_render::backend::{Backend, Posed, ShadeItem};
use glam::Vec3;

use crate::Result;

/// The most radians between eyes that share, as seen from a cluster. One person's eyes are that far apart from
/// 1.3 m away, and share their shading anyway.
const SHARED_ANGLE: f32 = 0.05;

/// Some texels, and the number of the client from whose eye they are shaded.
#[derive(Clone, Copy)]
pub(super) struct SeenItem {
    pub eye: usize,
    pub item: ShadeItem,
}

#[derive(PartialEq, Eq, Hash)]
struct ItemKey {
    eye: usize,
    posed: Posed,
    patch: u32,
    size: u8,
    part: [u16; 5],
}

impl SeenItem {
    fn key(&self) -> ItemKey {
        let ShadeItem { posed, patch, size, part: TexelLattice { x, y, width, height, step } } = self.item;
        ItemKey { eye: self.eye, posed, patch, size: size.to_byte(), part: [x, y, width, height, step] }
    }
}

/// What has been shaded in this update.
#[derive(Default)]
pub(super) struct ShadingCache {
    eyes: Vec<Vec3>,
    /// Of each item's first texel.
    places: HashMap<ItemKey, usize>,
    texels: Vec<[u8; 4]>,
}

impl ShadingCache {
    /// Forgets the last update, and takes each client's eye in this one.
    pub fn begin(&mut self, eyes: Vec<Vec3>) {
        self.eyes = eyes;
        self.places.clear();
        self.texels.clear();
    }

    /// The client from whose eye a box is shaded for `client`.
    pub fn eye_for(&self, client: usize, bounds: Aabb) -> usize {
        let own = self.eyes[client];
        let is_alike = |eye: &Vec3| eye.distance(own) <= SHARED_ANGLE * bounds.distance(own);
        self.eyes[..client].iter().position(is_alike).unwrap_or(client)
    }

    /// As [`Backend::shade`].
    pub fn shade(
        &mut self,
        backend: &mut dyn Backend,
        items: &[SeenItem],
        texels: &mut Vec<[u8; 4]>,
    ) -> Result<()> {
        if let [eye] = self.eyes[..] {
            return Ok(backend.shade(eye, &items.iter().map(|it| it.item).collect::<Vec<_>>(), texels)?);
        }
        let mut missing = BTreeMap::<usize, Vec<ShadeItem>>::new();
        for seen in items.iter().filter(|seen| !self.places.contains_key(&seen.key())) {
            missing.entry(seen.eye).or_default().push(seen.item);
        }
        for (eye, items) in missing {
            backend.shade(self.eyes[eye], &items, texels)?;
            let mut place = self.texels.len();
            self.texels.extend_from_slice(texels);
            for item in items {
                self.places.insert(SeenItem { eye, item }.key(), place);
                place += item.part.texels();
            }
        }
        texels.clear();
        for seen in items {
            texels.extend_from_slice(&self.texels[self.places[&seen.key()]..][..seen.item.part.texels()]);
        }
        Ok(())
    }
}

/// The backend as one client shades with it.
pub(super) struct ClientShader<'a> {
    pub backend: &'a mut dyn Backend,
    pub cache: &'a mut ShadingCache,
    /// Its place among the cache's eyes.
    pub client: usize,
}

impl ClientShader<'_> {
    pub fn shade(&mut self, items: &[SeenItem], texels: &mut Vec<[u8; 4]>) -> Result<()> {
        self.cache.shade(self.backend, items, texels)
    }
}

#[cfg(test)]
mod tests {
    use farshade_render::atlas::BlockSize;
    use farshade_render::backend::Casters;
    use farshade_render::cpu::CpuBackend;
    use farshade_render::systems::shadow_frame;
    use farshade_sim::plan::plan_full;
    use glam::Vec2;

    use super::*;
    use crate::{Model, Scene};

    const EYES: [Vec3; 3] = [Vec3::new(0.0, 1.0, 4.0), Vec3::new(0.3, 1.0, 4.0), Vec3::new(4.0, 3.0, 0.0)];

    #[test]
    fn eyes_share_what_is_far_from_them_and_not_what_is_near() {
        let mut cache = ShadingCache::default();
        cache.begin(EYES.into());
        let eyes = |z: f32| [0, 1, 2].map(|client| cache.eye_for(client, Aabb::around([Vec3::Z * z])));
        assert_eq!([eyes(3.0), eyes(-10.0), eyes(-200.0)], [[0, 1, 2], [0, 0, 2], [0, 0, 0]]);
    }

    #[test]
    fn what_is_asked_for_twice_is_shaded_once_and_from_the_right_eye() {
        let mut scene = Scene::new();
        scene.spawn(&Model::dragon());
        let mut backend = CpuBackend::default();
        let mut jobs = Vec::new();
        let mut posed = Vec::new();
        plan_full(&scene.world, 0.0, &mut jobs);
        backend.pose(&[&jobs[0].1], &mut posed).unwrap();
        let lighting = scene.lighting_at(0.0);
        let frame = shadow_frame(&scene.world, 0.0, &lighting);
        backend.light(&lighting, &Casters { frame, eyes: &EYES, still: &[], moving: &posed }).unwrap();
        let model = &jobs[0].1.model;
        let first = model.geometry.clusters[model.levels[0].clusters[0] as usize].patches.start;
        let seen = |eye, y| {
            let part = TexelLattice { x: 0, y, width: 16, height: 4, step: 1 };
            let size = BlockSize::nearest(Vec2::splat(15.0));
            SeenItem { eye, item: ShadeItem { posed: posed[0], patch: first, size, part } }
        };
        let mut cache = ShadingCache::default();
        let mut texels = Vec::new();
        cache.begin(EYES.into());
        cache.shade(&mut backend, &[seen(0, 4)], &mut texels).unwrap();
        let asked = [seen(2, 4), seen(0, 8), seen(0, 4)];
        cache.shade(&mut backend, &asked, &mut texels).unwrap();
        assert_eq!(cache.texels.len(), 3 * 64);
        assert_ne!(texels[..64], texels[128..]);
        for (SeenItem { eye, item }, found) in asked.into_iter().zip(texels.chunks(64)) {
            let mut alone = Vec::new();
            backend.shade(EYES[eye], &[item], &mut alone).unwrap();
            assert_eq!(found, alone);
        }
    }
}
