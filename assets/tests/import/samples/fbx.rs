//! Writes ASCII FBX, with one element to a line.

use std::fmt::{Display, Write};

const TICKS_PER_SECOND: f64 = 46_186_158_000.0;
/// Key flags.
pub const STEP: u32 = 0x2;
pub const LINEAR: u32 = 0x4;
pub const AUTOMATIC: u32 = 0x108;

/// A file in the making. Its unit is the metre unless its settings say otherwise.
#[derive(Clone, Default)]
pub struct Fbx {
    pub settings: String,
    objects: String,
    connections: String,
    last_id: i64,
}

pub fn array<T: Display>(name: &str, numbers: impl IntoIterator<Item = T>) -> String {
    let mut list = String::new();
    let mut count = 0;
    for number in numbers {
        write!(list, "{number},").unwrap();
        count += 1;
    }
    format!("{name}: *{count} {{ a: {} }}\n", list.trim_end_matches(','))
}

/// A list of properties, each a name and its values as the file has them.
pub fn properties(list: &[(&str, &str)]) -> String {
    let lines = list.iter().map(|(name, values)| format!("P: \"{name}\", \"\", \"\", \"A\", {values}\n"));
    format!("Properties70: {{\n{}}}\n", lines.collect::<String>())
}

/// A layer element of a mesh. Without indices, it is direct.
pub fn layer(element: &str, mapping: &str, values: (&str, &[f32]), indices: &[i32]) -> String {
    let (name, numbers) = values;
    let reference = if indices.is_empty() { "Direct" } else { "IndexToDirect" };
    let index_name = if name == "Colors" { "ColorIndex".to_owned() } else { format!("{name}Index") };
    format!(
        "LayerElement{element}: 0 {{\nMappingInformationType: \"{mapping}\"\nReferenceInformationType: \"{reference}\"\n{}{}}}\n",
        array(name, numbers),
        array(&index_name, indices),
    )
}

/// Two unit squares side by side in the XY plane, facing +Z, on the points `3 * y + x`.
pub fn squares() -> String {
    array("Vertices", [0, 0, 0, 1, 0, 0, 2, 0, 0, 0, 1, 0, 1, 1, 0, 2, 1, 0])
        + &array("PolygonVertexIndex", [0, 1, 4, !3, 1, 2, 5, !4])
}

impl Fbx {
    pub fn object(&mut self, class: &str, name: &str, kind: &str, body: &str) -> i64 {
        self.last_id += 1;
        writeln!(self.objects, "{class}: {}, \"{class}::{name}\", \"{kind}\" {{\n{body}}}", self.last_id)
            .unwrap();
        self.last_id
    }

    /// Connects to a property, or to the whole object if that is empty. Gives `source` back.
    pub fn connect(&mut self, source: i64, destination: i64, property: &str) -> i64 {
        match property {
            "" => writeln!(self.connections, "C: \"OO\", {source}, {destination}"),
            _ => writeln!(self.connections, "C: \"OP\", {source}, {destination}, \"{property}\""),
        }
        .unwrap();
        source
    }

    /// An object that is part of another. Each of `head` is the class, the name and the kind.
    pub fn part(&mut self, owner: i64, head: [&str; 3], body: &str) -> i64 {
        let part = self.object(head[0], head[1], head[2], body);
        self.connect(part, owner, "")
    }

    /// A node under `parent`, or under the root if that is 0.
    pub fn node(&mut self, name: &str, parent: i64, list: &[(&str, &str)]) -> i64 {
        self.part(parent, ["Model", name, "Mesh"], &properties(list))
    }

    pub fn mesh(&mut self, node: i64, body: &str) -> i64 {
        self.part(node, ["Geometry", "", "Mesh"], body)
    }

    /// Binds points to a bone that stood at `at` when the skin was made.
    pub fn cluster(&mut self, skin: i64, bone: i64, at: [f32; 3], weights: &[(usize, f32)]) {
        let matrix = |sign: f32| glam::Mat4::from_translation(glam::Vec3::from(at) * sign).to_cols_array();
        let body = [
            array("Indexes", weights.iter().map(|(point, _)| point)),
            array("Weights", weights.iter().map(|(_, weight)| weight)),
            array("Transform", matrix(-1.0)),
            array("TransformLink", matrix(1.0)),
        ];
        let cluster = self.part(skin, ["Deformer", "", "Cluster"], &body.concat());
        self.connect(bone, cluster, "");
    }

    /// A texture on a property of a material. `content` is embedded, unless it is empty.
    pub fn texture(&mut self, material: i64, property: &str, path: &str, content: &[u8]) {
        let path = format!("RelativeFilename: \"{path}\"\n");
        let texture = self.object("Texture", "", "", &path);
        self.part(
            texture,
            ["Video", "", "Clip"],
            &format!("{path}Content: , \"{}\"\n", super::base64(content)),
        );
        self.connect(texture, material, property);
    }

    /// A take from 0 to `seconds`, and its base layer.
    pub fn take(&mut self, name: &str, seconds: f64) -> (i64, i64) {
        let stop = (seconds * TICKS_PER_SECOND).to_string();
        let stack = self.object("AnimationStack", name, "", &properties(&[("LocalStop", &stop)]));
        (stack, self.part(stack, ["AnimationLayer", "", ""], ""))
    }

    /// Animates one component of a property, given as in `("Lcl Rotation", "Z")`. Keys are seconds and values.
    pub fn animate(&mut self, layer: i64, target: (i64, &str, &str), flags: u32, keys: &[(f64, f32)]) {
        let (object, property, component) = target;
        let node = self.part(layer, ["AnimationCurveNode", "", ""], "");
        let body = [
            array("KeyTime", keys.iter().map(|(time, _)| (time * TICKS_PER_SECOND) as i64)),
            array("KeyValueFloat", keys.iter().map(|(_, value)| value)),
            array("KeyAttrFlags", [flags]),
            array("KeyAttrDataFloat", [0; 4]),
            array("KeyAttrRefCount", [keys.len()]),
        ];
        let curve = self.object("AnimationCurve", "", "", &body.concat());
        self.connect(node, object, property);
        self.connect(curve, node, &format!("d|{component}"));
    }

    pub fn text(&self) -> String {
        let metres = properties(&[("UnitScaleFactor", "100")]);
        let settings = if self.settings.is_empty() { &metres } else { &self.settings };
        format!(
            "; FBX 7.4.0 project file\nFBXHeaderExtension: {{\nFBXVersion: 7400\n}}\nFileId: \"sample\"\n\
             GlobalSettings: {{\n{settings}}}\nObjects: {{\n{}}}\nConnections: {{\n{}}}",
            self.objects, self.connections
        )
    }

    /// An arm along X with a bit of everything. In the take `bend`, its right square swings up about
    /// (1, 0, 0) in 1 s, while a shape lifts point 0 by 1 along Z.
    pub fn arm() -> Self {
        let mut file = Self::default();
        let shoulder = file.node("rig:shoulder", 0, &[("InheritType", "0")]);
        let elbow = file.node("rig:elbow", shoulder, &[("Lcl Translation", "1,0,0"), ("InheritType", "2")]);
        let node = file.node("arm", 0, &[("RotationPivot", "1,0,0")]);
        let normals = layer("Normal", "AllSame", ("Normals", &[0.0, 0.0, 1.0]), &[]);
        let uvs = layer("UV", "ByVertice", ("UV", &[0.0, 0.0, 1.0, 1.0]), &[0, 0, 1, 0, 1, 1]);
        let mesh = file.mesh(node, &(squares() + &normals + &uvs));
        let material = file.part(node, ["Material", "skin", ""], &properties(&[("DiffuseColor", "1,0,0")]));
        file.texture(
            material,
            "DiffuseColor",
            "skin.png",
            &super::picture([9, 8, 7, 255], image::ImageFormat::Png),
        );
        let skin = file.part(mesh, ["Deformer", "", "Skin"], "");
        file.cluster(skin, shoulder, [0.0; 3], &[(0, 1.0), (1, 1.0), (3, 1.0), (4, 0.5)]);
        file.cluster(skin, elbow, [1.0, 0.0, 0.0], &[(2, 1.0), (5, 1.0), (4, 0.5)]);
        let shapes = file.part(mesh, ["Deformer", "", "BlendShape"], "");
        let channel = file.part(shapes, ["Deformer", "lift", "BlendShapeChannel"], "");
        file.part(
            channel,
            ["Geometry", "", "Shape"],
            &(array("Indexes", [0]) + &array("Vertices", [0, 0, 1])),
        );
        let (_, base) = file.take("bend", 1.0);
        file.animate(base, (elbow, "Lcl Rotation", "Z"), AUTOMATIC, &[(0.0, 0.0), (1.0, 90.0)]);
        file.animate(base, (channel, "DeformPercent", "DeformPercent"), LINEAR, &[(0.0, 0.0), (1.0, 100.0)]);
        file.animate(base, (node, "Lcl Scaling", "X"), STEP, &[(0.0, 1.0), (0.5, 2.0)]);
        file
    }

    /// A rippled sheet of `side` by `side` quads, with normals and uvs by corner as Maya writes them, on
    /// a chain of bones that wave for 1 s.
    pub fn sheet(side: usize, bones: usize) -> Self {
        let mut file = Self::default();
        let row = side + 1;
        let place = |point: usize| [point % row, point / row].map(|step| step as f32 / side as f32);
        let quad = |first: usize| [first, first + 1, first + row + 1, first + row];
        let corners: Vec<usize> = (0..side * row).filter(|point| point % row < side).flat_map(quad).collect();
        let points = || (0..row * row).map(place);
        let normal = |[x, y]: [f32; 2]| {
            glam::Vec3::new(-(40.0 * x).cos(), -(30.0 * y).cos(), 4.0).normalize().to_array()
        };
        let normals: Vec<f32> = corners.iter().flat_map(|point| normal(place(*point))).collect();
        let indices: Vec<i32> = corners.iter().map(|point| *point as i32).collect();
        let body = [
            array(
                "Vertices",
                points().flat_map(|[x, y]| [x, y, (40.0 * x).sin() / 160.0 + (30.0 * y).sin() / 120.0]),
            ),
            array(
                "PolygonVertexIndex",
                indices.chunks(4).flat_map(|quad| [quad[0], quad[1], quad[2], !quad[3]]),
            ),
            layer("Normal", "ByPolygonVertex", ("Normals", &normals), &[]),
            layer("UV", "ByPolygonVertex", ("UV", &points().flatten().collect::<Vec<_>>()), &indices),
        ];
        let node = file.node("sheet", 0, &[]);
        let mesh = file.mesh(node, &body.concat());
        let skin = file.part(mesh, ["Deformer", "", "Skin"], "");
        let base = file.take("wave", 1.0).1;
        let length = 1.0 / (bones - 1) as f32;
        let mut weights = vec![Vec::new(); bones + 1];
        for (point, [x, _]) in points().enumerate() {
            weights[(x / length) as usize].push((point, 1.0 - (x / length).fract()));
            weights[(x / length) as usize + 1].push((point, (x / length).fract()));
        }
        let mut bone = 0;
        for (index, weights) in weights[..bones].iter().enumerate() {
            let offset = format!("{},0,0", if index == 0 { 0.0 } else { length });
            bone = file.node(&format!("bone{index}"), bone, &[("Lcl Translation", &offset)]);
            file.cluster(skin, bone, [index as f32 * length, 0.0, 0.0], weights);
            file.animate(base, (bone, "Lcl Rotation", "Y"), LINEAR, &[(0.0, 0.0), (1.0, 90.0 * length)]);
        }
        file
    }
}
