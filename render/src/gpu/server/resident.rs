//! What is kept on the device for each model, for as long as the model lives.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::{Arc, Weak};

use farshade_assets::baked::{BakedModel, ModelId};

use crate::gpu::{Commands, Gpu, Result};

/// One `T` for each numbered part of each model.
pub struct Resident<T>(HashMap<(ModelId, u32), (Weak<BakedModel>, T)>);

impl<T> Default for Resident<T> {
    fn default() -> Self {
        Self(HashMap::new())
    }
}

impl<T> Resident<T> {
    /// The entry for a part, which `upload` makes on first use.
    ///
    /// Uploads are submitted apart, so that no entry depends on commands that the caller may yet drop.
    pub fn get(
        &mut self,
        gpu: &Gpu,
        model: &Arc<BakedModel>,
        part: u32,
        upload: impl FnOnce(&mut Commands) -> Result<T>,
    ) -> Result<&mut T> {
        let (_, value) = match self.0.entry((model.id, part)) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                let mut commands = gpu.commands()?;
                let value = upload(&mut commands)?;
                commands.submit()?;
                entry.insert((Arc::downgrade(model), value))
            }
        };
        Ok(value)
    }

    /// Frees the entries of models that no longer exist.
    pub fn sweep(&mut self) {
        self.0.retain(|_, (model, _)| model.strong_count() > 0);
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.0.values_mut().map(|(_, value)| value)
    }
}
