//! The node hierarchy, and which nodes an artist would see.

use std::collections::{HashMap, HashSet};

use super::FbxFile;
use super::objects::FbxObject;
use super::transform::TransformParts;
use crate::import::document::Inherit;
use crate::import::document::{Document, parents_first};
use crate::import::error::Result;
use crate::import::limits;
use crate::model::{Node, NodeTransform};

/// One of the file's nodes.
pub struct FbxNode<'a> {
    pub object: FbxObject<'a>,
    /// Its index in the document.
    pub node: u32,
    pub placement: TransformParts,
    /// Switched off, or a coarser copy of a sibling.
    pub hidden: bool,
}

/// The file's nodes, parents first, under the root that the file only implies.
pub struct FbxHierarchy<'a> {
    pub entries: Vec<FbxNode<'a>>,
    by_object: HashMap<usize, usize>,
}

impl<'a> FbxHierarchy<'a> {
    pub fn read(file: &'a FbxFile<'a>, document: &mut Document) -> Result<Self> {
        let models: Vec<FbxObject<'a>> = file.objects.all("Model").collect();
        limits::NODES.check(models.len())?;
        let places: HashMap<usize, usize> =
            models.iter().zip(0..).map(|(model, place)| (model.index, place)).collect();
        let parent = |model: &FbxObject<'a>| {
            model
                .outputs()
                .filter(|(_, property)| property.is_empty())
                .find_map(|(to, _)| places.get(&to.index).copied())
        };
        let parents: Vec<Option<usize>> = models.iter().map(parent).collect();
        let coarse = coarse_copies(&models);
        let mut hierarchy = Self { entries: Vec::with_capacity(models.len()), by_object: HashMap::new() };
        document.nodes.push(Node { name: String::new(), parent: None, rest: NodeTransform::IDENTITY });
        document.inherits.push(Inherit::Matrix);
        for place in parents_first(&parents)? {
            let object = models[place];
            let properties = models[place].properties();
            let parent = parents[place].and_then(|parent| hierarchy.get(models[parent]));
            // Blender writes the flag, but shows the children of a hidden armature.
            let inherits_visibility =
                !file.is_by_blender() && properties.flag("Visibility Inheritance").unwrap_or(true);
            let hidden = properties.flag("Visibility") == Some(false)
                || coarse.contains(&object.index)
                || (inherits_visibility && parent.is_some_and(|parent| parent.hidden));
            let node = document.nodes.len() as u32;
            let placement = TransformParts::read(properties);
            let parent = Some(parent.map_or(0, |parent| parent.node));
            document.nodes.push(Node { name: object.name(), parent, rest: placement.transform() });
            document.inherits.push(match properties.integer("InheritType") {
                Some(0) => Inherit::OwnAxes,
                Some(2) => Inherit::SkipParent,
                _ => Inherit::Matrix,
            });
            hierarchy.by_object.insert(object.index, hierarchy.entries.len());
            hierarchy.entries.push(FbxNode { object, node, placement, hidden });
        }
        Ok(hierarchy)
    }

    pub fn get(&self, object: FbxObject<'_>) -> Option<&FbxNode<'a>> {
        self.by_object.get(&object.index).map(|entry| &self.entries[*entry])
    }
}

/// The levels of detail after the first, which would be drawn on top of it: the later children of a
/// LOD group, and what Unity's naming marks, such as `Tree_LOD1` where there is a `Tree_LOD0`.
fn coarse_copies(models: &[FbxObject<'_>]) -> HashSet<usize> {
    let groups = models.iter().filter(|model| model.kind() == b"LodGroup");
    let grouped = groups.flat_map(|group| group.slots("Model").skip(1));
    let level = |model: &FbxObject<'_>| {
        let name = model.name();
        let (stem, level) = name.rsplit_once("_LOD")?;
        Some((stem.to_owned(), level.parse::<u8>().ok()?))
    };
    let levels: HashSet<(String, u8)> = models.iter().filter_map(level).collect();
    let is_coarse = |model: &FbxObject<'_>| {
        level(model).is_some_and(|(stem, level)| level > 0 && levels.contains(&(stem, 0)))
    };
    let named = models.iter().copied().filter(is_coarse);
    grouped.filter(|model| level(model).is_none()).chain(named).map(|model| model.index).collect()
}
