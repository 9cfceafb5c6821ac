//! Writes glTF and GLB.

use bytemuck::Pod;
use serde_json::{Value, json};

/// A file in the making, with one buffer.
#[derive(Clone)]
pub struct Gltf {
    pub json: Value,
    pub buffer: Vec<u8>,
}

/// A type that an accessor can hold.
pub trait Component: Pod {
    const CODE: u32;
}

macro_rules! components {
    ($($type:ty = $code:expr),*) => { $(impl Component for $type { const CODE: u32 = $code; })* };
}
components!(i8 = 5120, u8 = 5121, i16 = 5122, u16 = 5123, u32 = 5125, f32 = 5126);

impl Gltf {
    /// One node with one unindexed primitive, which has only these positions.
    pub fn of_points(points: &[[f32; 3]]) -> Self {
        let json = json!({
            "asset": { "version": "2.0" },
            "nodes": [{ "name": "body", "mesh": 0 }],
            "meshes": [{ "primitives": [{ "attributes": {} }] }],
        });
        let mut file = Self { json, buffer: Vec::new() };
        file.attribute("POSITION", points);
        file
    }

    /// The origin, X and Y, facing +Z, with normals.
    pub fn triangle() -> Self {
        let mut file = Self::of_points(&[[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]]);
        file.attribute("NORMAL", &[[0.0, 0.0, 1.0_f32]; 3]);
        file
    }

    /// The triangle with a bit of everything: indices, a skin, a sparse morph target, a texture and three kinds of keys.
    pub fn rich() -> Self {
        let mut file = Self::triangle();
        file.primitive()["indices"] = file.accessor(&[[0_u16], [1], [2]]).into();
        file.attribute("TEXCOORD_0", &[[0.0, 0.0], [1.0, 0.0], [0.0, 1.0_f32]]);
        file.attribute("COLOR_0", &[[255_u8; 4]; 3]);
        file.skin(&[[0.0; 3], [1.0, 0.0, 0.0]], &[[0, 1, 0, 0]; 3], &[[0.5, 0.5, 0.0, 0.0_f32]; 3]);
        file.sparse_target(2, [0.0, 0.0, 1.0]);
        let picture = super::base64(&super::picture([9, 8, 7, 255], image::ImageFormat::Png));
        file.texture(&format!("data:image/png;base64,{picture}"));
        file.animate((0, "weights"), "STEP", &[0.0, 0.5], &[[0.0], [1.0_f32]]);
        file.animate(
            (1, "rotation"),
            "LINEAR",
            &[0.0, 1.0],
            &[[0.0, 0.0, 0.0, 1.0], [0.0, 0.0, 0.6, 0.8_f32]],
        );
        file.animate(
            (2, "scale"),
            "CUBICSPLINE",
            &[0.0, 1.0],
            &[0.0, 1.0, 0.0, 0.0, 2.0, 0.0_f32].map(|x| [x; 3]),
        );
        file
    }

    /// Two GPU instances of the triangle, the second turned and doubled; a spot light; and a camera.
    pub fn grove() -> Self {
        let mut file = Self::triangle();
        let attributes = json!({
            "TRANSLATION": file.accessor(&[[10.0, 0.0, 0.0], [20.0, 0.0, 0.0_f32]]),
            "ROTATION": file.accessor(&[[0, 0, 0, 32_767], [0, 0, 23_170, 23_170_i16]]),
            "SCALE": file.accessor(&[[1.0; 3], [2.0_f32; 3]]),
        });
        file.json["nodes"][0]["extensions"] =
            json!({ "EXT_mesh_gpu_instancing": { "attributes": attributes } });
        let spot = json!({
            "type": "spot", "color": [1, 0.5, 0], "intensity": 40, "range": 6, "spot": { "innerConeAngle": 0.25 },
        });
        file.json["extensions"] = json!({ "KHR_lights_punctual": { "lights": [spot] } });
        file.json["extensionsRequired"] = json!(["EXT_mesh_gpu_instancing", "KHR_lights_punctual"]);
        file.push(
            "nodes",
            json!({ "name": "lamp", "extensions": { "KHR_lights_punctual": { "light": 0 } } }),
        );
        file.push("cameras", json!({ "type": "perspective", "perspective": { "yfov": 0.75, "znear": 0.1 } }));
        file.push("nodes", json!({ "name": "eye", "camera": 0, "translation": [0, 0, 3] }));
        file
    }

    /// The rich triangle, with a KTX2 file for its only picture.
    pub fn with_basis(picture: &[u8]) -> Self {
        let mut file = Self::rich();
        file.json["images"][0] = json!({ "bufferView": file.view(picture), "mimeType": "image/ktx2" });
        file.json["textures"][0] = json!({ "extensions": { "KHR_texture_basisu": { "source": 0 } } });
        file.json["extensionsRequired"] = json!(["KHR_texture_basisu"]);
        file
    }

    /// Takes apart a GLB file that has one buffer.
    pub fn of_glb(bytes: &[u8]) -> Self {
        let (json, rest) = bytes[20..].split_at(bytemuck::pod_read_unaligned::<u32>(&bytes[12..16]) as usize);
        Self { json: serde_json::from_slice(json).unwrap(), buffer: rest[8..].to_vec() }
    }

    /// Appends to a top-level array, and gives the new index.
    pub fn push(&mut self, key: &str, item: Value) -> usize {
        append(&mut self.json[key], item)
    }

    pub fn view(&mut self, bytes: &[u8]) -> usize {
        let view = json!({ "buffer": 0, "byteOffset": self.buffer.len(), "byteLength": bytes.len() });
        self.buffer.extend(bytes);
        self.buffer.resize(self.buffer.len().next_multiple_of(4), 0);
        self.push("bufferViews", view)
    }

    pub fn accessor<T: Component, const N: usize>(&mut self, elements: &[[T; N]]) -> usize {
        let view = self.view(bytemuck::cast_slice(elements));
        let kind = match N {
            1 => "SCALAR".to_owned(),
            16 => "MAT4".to_owned(),
            _ => format!("VEC{N}"),
        };
        self.push(
            "accessors",
            json!({ "bufferView": view, "componentType": T::CODE, "count": elements.len(), "type": kind }),
        )
    }

    pub fn primitive(&mut self) -> &mut Value {
        &mut self.json["meshes"][0]["primitives"][0]
    }

    /// Sets an attribute, and gives its accessor.
    pub fn attribute<T: Component, const N: usize>(&mut self, name: &str, elements: &[[T; N]]) -> &mut Value {
        let accessor = self.accessor(elements);
        self.primitive()["attributes"][name] = accessor.into();
        &mut self.json["accessors"][accessor]
    }

    /// Skins the mesh to new nodes, which have been moved by `offsets` since it was bound.
    pub fn skin<T: Component>(&mut self, offsets: &[[f32; 3]], joints: &[[u16; 4]], weights: &[[T; 4]]) {
        let node = |(index, offset)| {
            self.push("nodes", json!({ "name": format!("bone{index}"), "translation": offset }))
        };
        let nodes: Vec<usize> = offsets.iter().enumerate().map(node).collect();
        let binds = self.accessor(&vec![glam::Mat4::IDENTITY.to_cols_array(); nodes.len()]);
        self.json["nodes"][0]["skin"] =
            self.push("skins", json!({ "joints": nodes, "inverseBindMatrices": binds })).into();
        self.attribute("JOINTS_0", joints);
        self.attribute("WEIGHTS_0", weights);
    }

    /// Adds to the triangle a morph target that moves one vertex.
    pub fn sparse_target(&mut self, vertex: u8, offset: [f32; 3]) {
        let indices = json!({ "bufferView": self.view(&[vertex]), "componentType": u8::CODE });
        let sparse = json!({ "count": 1, "indices": indices, "values": { "bufferView": self.view(bytemuck::bytes_of(&offset)) } });
        let accessor = self.push(
            "accessors",
            json!({ "componentType": f32::CODE, "count": 3, "type": "VEC3", "sparse": sparse }),
        );
        append(&mut self.primitive()["targets"], json!({ "POSITION": accessor }));
    }

    /// Gives the primitive a material with a colour map.
    pub fn texture(&mut self, uri: &str) {
        self.push("images", json!({ "uri": uri }));
        self.push("textures", json!({ "source": 0 }));
        self.primitive()["material"] = self
            .push("materials", json!({ "pbrMetallicRoughness": { "baseColorTexture": { "index": 0 } } }))
            .into();
    }

    /// Adds a channel for a node and a path to the one animation.
    pub fn animate<T: Component, const N: usize>(
        &mut self,
        target: (usize, &str),
        interpolation: &str,
        times: &[f32],
        values: &[[T; N]],
    ) {
        let input = self.accessor(times.as_chunks::<1>().0);
        let output = self.accessor(values);
        if self.json["animations"].is_null() {
            self.push("animations", json!({}));
        }
        let animation = &mut self.json["animations"][0];
        let sampler = append(
            &mut animation["samplers"],
            json!({ "input": input, "output": output, "interpolation": interpolation }),
        );
        append(
            &mut animation["channels"],
            json!({ "sampler": sampler, "target": { "node": target.0, "path": target.1 } }),
        );
    }

    /// The JSON, with its buffer at `uri`.
    pub fn text_with(&self, uri: Option<&str>) -> String {
        let mut json = self.json.clone();
        json["buffers"] = json!([{ "byteLength": self.buffer.len(), "uri": uri }]);
        serde_json::to_string_pretty(&json).unwrap()
    }

    /// The JSON, with its buffer in a data URI.
    pub fn text(&self) -> String {
        self.text_with(Some(&format!("data:application/octet-stream;base64,{}", super::base64(&self.buffer))))
    }

    pub fn glb(&self) -> Vec<u8> {
        let mut json = serde_json::from_str::<Value>(&self.text_with(None)).unwrap().to_string().into_bytes();
        json.resize(json.len().next_multiple_of(4), b' ');
        let word = |number: usize| (number as u32).to_le_bytes();
        let header =
            [*b"glTF", word(2), word(28 + json.len() + self.buffer.len()), word(json.len()), *b"JSON"];
        [header.as_flattened(), &json, &word(self.buffer.len()), b"BIN\0", &self.buffer].concat()
    }
}

fn append(list: &mut Value, item: Value) -> usize {
    if list.is_null() {
        *list = json!([]);
    }
    let list = list.as_array_mut().unwrap();
    list.push(item);
    list.len() - 1
}
