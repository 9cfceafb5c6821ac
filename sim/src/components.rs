//! The components that say what an entity is and where it stands.
//!
//! An entity's transform into the world is `parent · path(time) · placement`. Any of them may be absent.

use std::sync::Arc;

use farshade_assets::baked::BakedModel;
use farshade_assets::model::NodeTransform;
use hecs::Entity;

use crate::job::SkinningMode;

/// An entity that shows a model.
#[derive(Clone, Debug)]
pub struct Instance {
    /// Shared by all instances of it.
    pub model: Arc<BakedModel>,
    /// Overrides the mode that the model's author chose.
    pub skinning: Option<SkinningMode>,
}

impl Instance {
    /// An instance that is skinned as authored.
    pub fn new(model: Arc<BakedModel>) -> Self {
        Self { model, skinning: None }
    }
}

/// A fixed transform, applied before the entity's path and parent.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct FixedTransform(pub NodeTransform);

/// Makes an entity move with another, or with one node of another's model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Parent {
    /// Once it is gone, its children stand as if they had no parent.
    pub entity: Entity,
    /// An index into the nodes of the parent's model.
    pub node: Option<u32>,
}
