//! A mesh at a node.

use super::nodes::Entry;
use super::objects::Object;

/// One mesh at one node.
pub struct NodeMesh<'a> {
    pub entry: &'a Entry<'a>,
    pub geometry: Object<'a>,
}

impl NodeMesh<'_> {
    pub fn is_painted(&self) -> bool {
        self.geometry.element.child("LayerElementColor").is_some()
    }
}
