//! What is kept on the device for each model, for as long as the model lives.

use std::any::Any;
use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::{Arc, Weak};

use crate::gpu::{Commands, Gpu, Result};

/// One `T` for each numbered part of each model, or of each list of textures. An owner is known by its
/// address, which the weak reference keeps from being used again.
pub struct Resident<T>(HashMap<(usize, u32), (Weak<dyn Any + Send + Sync>, T)>);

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
        owner: &Arc<impl Any + Send + Sync>,
        part: u32,
        upload: impl FnOnce(&mut Commands) -> Result<T>,
    ) -> Result<&mut T> {
        let (_, value) = match self.0.entry((Arc::as_ptr(owner).addr(), part)) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                let mut commands = gpu.commands()?;
                let value = upload(&mut commands)?;
                commands.submit()?;
                entry.insert((Arc::downgrade(owner) as Weak<_>, value))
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
