//! Reads FBX 7, binary or ASCII.
//!
//! Both forms are parsed into one tree (`tree.rs`), which `objects.rs` indexes as objects and their
//! connections. The other modules each read one kind of object. The format has no public
//! specification: the rules here are those that exporters follow, checked against their own output.

mod array;
mod ascii;
mod binary;
mod curve;
mod geometry;
mod instance;
mod layering;
mod layers;
mod material;
mod nodes;
mod objects;
mod polygons;
mod shaders;
mod shapes;
mod skin;
mod takes;
mod tangents;
mod transform;
mod tree;

use glam::{Mat3, Vec3};
use rayon::prelude::*;

use super::document::{Context, Document};
use super::error::{Result, ensure};
use super::space::Space;
use nodes::FbxHierarchy;
use objects::{FbxObjects, Properties};
use shapes::Shapes;
use tree::{Element, ElementTree};

/// A parsed file.
struct FbxFile<'a> {
    root: Element<'a>,
    /// The program that wrote it.
    creator: &'a [u8],
    objects: FbxObjects<'a>,
    context: &'a Context,
}

impl FbxFile<'_> {
    fn is_by_blender(&self) -> bool {
        self.creator.starts_with(b"Blender")
    }
}

pub fn is_binary(bytes: &[u8]) -> bool {
    bytes.starts_with(b"Kaydara FBX Binary")
}

pub fn is_text(start: &str) -> bool {
    start.trim_start().starts_with("; FBX") || start.contains("FBXHeaderExtension")
}

pub fn read_binary(bytes: &[u8], context: &Context) -> Result<Document> {
    read(&binary::parse(bytes)?, context)
}

pub fn read_text(text: &str, context: &Context) -> Result<Document> {
    read(&ascii::parse(text)?, context)
}

fn check_version(version: i64) -> Result<()> {
    let major = version / 1000;
    let minor = version % 1000 / 100;
    ensure!(
        major == 7,
        "this is FBX {major}.{minor}, and only FBX 7 is read: export it again as FBX 2011 or later, \
         or convert it with the Autodesk FBX Converter"
    );
    Ok(())
}

fn read(tree: &ElementTree<'_>, context: &Context) -> Result<Document> {
    let root = tree.root();
    let creator = root.child("FBXHeaderExtension").map_or(&[][..], |header| header.word("Creator"));
    let file = FbxFile { root, creator, objects: FbxObjects::read(root)?, context };
    let mut document = Document::default();
    document.space = space(root, &mut document.warnings);
    let hierarchy = FbxHierarchy::read(&file, &mut document)?;
    let shapes = Shapes::read(&file, &mut document)?;
    if context.with_meshes {
        let instances = geometry::instances(&file, &hierarchy, &mut document.warnings)?;
        let surfaces = material::read(&file, &instances, &mut document)?;
        let scene = geometry::MeshContext {
            file: &file,
            hierarchy: &hierarchy,
            shapes: &shapes,
            surfaces: &surfaces,
        };
        let parts: Vec<_> = instances.par_iter().map(|instance| instance.read(&scene)).collect();
        for part in parts {
            let (part, warnings) = part?;
            document.parts.push(part);
            document.warnings.extend(warnings);
        }
    }
    takes::read(&file, &hierarchy, &shapes, &mut document)?;
    Ok(document)
}

fn space(root: Element<'_>, warnings: &mut Vec<String>) -> Space {
    let settings = Properties::of(root.child("GlobalSettings"), None);
    let axis = |name: &str, usual: f64| {
        let index = settings.number(name).unwrap_or(usual) as usize;
        let sign =
            if settings.number(&format!("{name}Sign")).is_some_and(|sign| sign < 0.0) { -1.0 } else { 1.0 };
        Vec3::AXES.get(index).map_or(Vec3::ZERO, |axis| *axis * sign)
    };
    let mut axes =
        Mat3::from_cols(axis("CoordAxis", 0.0), axis("UpAxis", 1.0), axis("FrontAxis", 2.0)).transpose();
    if axes.determinant() == 0.0 {
        warnings.push("the file's axes are not at right angles, and Y is taken as up".to_owned());
        axes = Mat3::IDENTITY;
    }
    let mut centimetres = settings.number("UnitScaleFactor").unwrap_or(1.0);
    if !(1e-7..=1e7).contains(&centimetres) {
        warnings.push(format!("the file's unit of {centimetres} cm is not usable, and is taken as 1 cm"));
        centimetres = 1.0;
    }
    Space { axes, metres_per_unit: (centimetres / 100.0) as f32 }
}
