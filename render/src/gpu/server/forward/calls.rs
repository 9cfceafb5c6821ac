//! The draw calls of one picture: solid materials by instance batch, and then translucent triangles from the back.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use farshade_assets::material::{Alpha, Material, Reflectance, TextureSlot};
use farshade_math::portable::rotate;
use farshade_sim::vertices::{VertexBlock, position};

use crate::gpu::server::draws::{DrawBatch, GpuDraws};
use crate::shading::Finish;
use crate::view::View;

/// `Material` of `forward.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct MaterialRecord {
    color: [f32; 4],
    factors: [f32; 4],
    has_specular_color: u32,
    alpha_cutoff: f32,
    normal_scale: f32,
    occlusion_strength: f32,
    transmission: f32,
    uv_sets: u32,
    finish: Finish,
}

impl MaterialRecord {
    fn new(material: &Material) -> Self {
        let (factors, has_specular_color) = match material.reflectance {
            Reflectance::MetallicRoughness { metallic, roughness } => ([metallic, roughness, 0.0, 0.0], 0),
            Reflectance::SpecularGlossiness { specular, glossiness } => {
                (specular.extend(glossiness).into(), 1)
            }
            _ => ([0.0; 4], 0),
        };
        Self {
            color: material.color.into(),
            factors,
            has_specular_color,
            alpha_cutoff: if material.alpha == Alpha::Blend {
                -1.0
            } else {
                material.alpha_cutoff().unwrap_or(0.0)
            },
            normal_scale: material.normal_scale,
            occlusion_strength: material.occlusion_strength,
            transmission: material.transmission,
            uv_sets: TextureSlot::ALL
                .iter()
                .map(|&slot| material.maps[slot].map_or(0, |map| map.uv_set as u32) << slot as u32)
                .sum(),
            finish: Finish::of(material),
        }
    }
}

/// Triangles of one material.
pub struct ForwardCall<'a> {
    pub batch: &'a DrawBatch,
    pub material: &'a Material,
    /// Its place in [`Calls::records`].
    pub record: u32,
    pub instances: Range<u32>,
    /// Of the mesh's triangles, or of [`Calls::sorted`] if the material is translucent.
    pub runs: Vec<Range<u32>>,
}

#[derive(Default)]
pub struct Calls<'a> {
    pub calls: Vec<ForwardCall<'a>>,
    pub records: Vec<MaterialRecord>,
    pub sorted: Vec<[u32; 3]>,
}

impl<'a> Calls<'a> {
    /// `vertices` gives those of an instance that has a translucent material, by its place among the caller's.
    pub fn new<'v>(draws: &'a GpuDraws, view: &View, vertices: impl Fn(usize) -> &'v [VertexBlock]) -> Self {
        let mut all = Self::default();
        let mut layers = Vec::new();
        let ahead = rotate(view.rotation, glam::Vec3::NEG_Z);
        for batch in &draws.batches {
            for (material, runs) in batch.runs() {
                let material = &batch.model.model.materials[material as usize];
                let record = all.records.len() as u32;
                all.records.push(MaterialRecord::new(material));
                if !material.is_translucent() {
                    all.calls.push(ForwardCall {
                        batch,
                        material,
                        record,
                        instances: batch.instances.clone(),
                        runs,
                    });
                    continue;
                }
                for (instance, &member) in batch.instances.clone().zip(&batch.members) {
                    for slots in runs
                        .iter()
                        .cloned()
                        .flatten()
                        .map(|triangle| batch.model.geometry.triangles[triangle as usize])
                    {
                        let depth: f32 =
                            slots.iter().map(|&slot| position(vertices(member), slot).dot(ahead)).sum();
                        layers.push((
                            depth,
                            slots,
                            ForwardCall {
                                batch,
                                material,
                                record,
                                instances: instance..instance + 1,
                                runs: Vec::new(),
                            },
                        ));
                    }
                }
            }
        }
        layers.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (number, (_, slots, call)) in (0..).zip(layers) {
            all.sorted.push(slots);
            match all.calls.last_mut() {
                Some(last) if (last.record, &last.instances) == (call.record, &call.instances) => {
                    last.runs[0].end += 1
                }
                _ => all
                    .calls
                    .push(ForwardCall { runs: std::iter::once(number..number + 1).collect(), ..call }),
            }
        }
        all
    }
}
