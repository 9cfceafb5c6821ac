//! A mesh at a node.

use super::nodes::FbxNode;
use super::objects::FbxObject;

/// One mesh at one node.
pub struct NodeMesh<'a> {
    pub entry: &'a FbxNode<'a>,
    pub geometry: FbxObject<'a>,
}

impl NodeMesh<'_> {
    pub fn is_painted(&self) -> bool {
        self.geometry.element.child("LayerElementColor").is_some()
    }
}
