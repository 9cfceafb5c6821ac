//! Keeps the clusters of big meshes on disk, under a hash of all that they were made from.
//!
//! An entry is some lists, each after its length in bytes, and then a hash of them and of its key. One that is
//! missing, short or changed is made again. A folder that cannot be written only costs time.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use blake3::Hasher;
use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use glam::{Vec2, Vec3};

use super::source::BakeSource;
use crate::baked::{Aabb, Cluster, Geometry, Group, Patch};

/// Rises whenever baking gives another result for the same model.
pub const REVISION: u32 = 2;

/// Past this many bytes, the entries that have gone longest unused are deleted.
const MOST_BYTES: u64 = 8 << 30;

const EXTENSION: &str = "clusters";
const NO_SOURCE: u32 = u32::MAX;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct StoredPatch {
    triangles: [u32; 2],
    material: u32,
    extent: Vec2,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct StoredCluster {
    group: u32,
    source: u32,
    triangles: [u32; 2],
    patches: [u32; 2],
    bounds: [Vec3; 2],
    seam: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct StoredGroup {
    error: f32,
    fine: [u32; 2],
    bounds: [Vec3; 2],
    area: f32,
}

/// The geometry that `make` gives for a source and these settings, from the folder if it is there.
pub(super) fn cached(
    folder: &Path,
    source: &BakeSource,
    settings: &str,
    make: impl FnOnce() -> Geometry,
) -> Geometry {
    let key = key(source, settings);
    let path = folder.join(key.to_hex().as_str()).with_extension(EXTENSION);
    read(&path, key).unwrap_or_else(|_| {
        let geometry = make();
        trim_to(folder, MOST_BYTES);
        write(folder, &path, key, &geometry).ok();
        geometry
    })
}

fn key(source: &BakeSource, settings: &str) -> blake3::Hash {
    let mesh = source.mesh();
    let mut hasher = Hasher::new();
    let mut add = |bytes: &[u8]| {
        hasher.update(&(bytes.len() as u64).to_le_bytes()).update_rayon(bytes);
    };
    let version = env!("CARGO_PKG_VERSION");
    let materials = &source.poser.model.materials;
    add(format!("{version} {REVISION} {settings} {} {materials:?}", source.is_rigid).as_bytes());
    add(cast_slice(&mesh.positions));
    add(cast_slice(&mesh.normals));
    add(cast_slice(&mesh.uvs));
    add(cast_slice(&mesh.second_uvs));
    add(cast_slice(&mesh.colors));
    add(cast_slice(&mesh.dual_shares));
    add(cast_slice(&mesh.triangles));
    add(cast_slice(&mesh.triangle_materials));
    let mut words = Vec::new();
    for list in mesh.influences.iter() {
        words.push(list.len() as u32);
        words.extend(list.iter().flat_map(|influence| [influence.joint, influence.weight.to_bits()]));
    }
    add(cast_slice(&words));
    add(cast_slice(&source.poser.model.joints.iter().map(|joint| joint.node).collect::<Vec<_>>()));
    for target in &mesh.morphs {
        add(cast_slice(&target.offsets.iter().map(|it| it.vertex).collect::<Vec<_>>()));
        add(cast_slice(&target.offsets.iter().map(|it| [it.position, it.normal]).collect::<Vec<_>>()));
    }
    for pose in &source.poser.poses {
        add(cast_slice(&pose.palette.iter().map(|matrix| matrix.to_cols_array()).collect::<Vec<_>>()));
        add(cast_slice(&pose.morphs));
    }
    hasher.finalize()
}

fn write(folder: &Path, path: &Path, key: blake3::Hash, geometry: &Geometry) -> io::Result<()> {
    let ends = |range: &std::ops::Range<u32>| [range.start, range.end];
    let patch =
        |it: &Patch| StoredPatch { triangles: ends(&it.triangles), material: it.material, extent: it.extent };
    let cluster = |it: &Cluster| StoredCluster {
        group: it.group,
        source: it.source.unwrap_or(NO_SOURCE),
        triangles: ends(&it.triangles),
        patches: ends(&it.patches),
        bounds: [it.bounds.min, it.bounds.max],
        seam: it.seam.len() as u32,
    };
    let group = |it: &Group| StoredGroup {
        error: it.error,
        fine: ends(&it.fine),
        bounds: [it.bounds.min, it.bounds.max],
        area: it.area,
    };
    fs::create_dir_all(folder)?;
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    let mut hasher = Hasher::new_keyed(key.as_bytes());
    let mut list = |bytes: &[u8]| {
        let length = (bytes.len() as u64).to_le_bytes();
        hasher.update(&length).update_rayon(bytes);
        file.write_all(&length).and_then(|()| file.write_all(bytes))
    };
    list(cast_slice(&geometry.triangles))?;
    list(cast_slice(&geometry.patch_uvs))?;
    list(cast_slice(&geometry.triangle_patches))?;
    list(cast_slice(&geometry.patches.iter().map(patch).collect::<Vec<_>>()))?;
    list(cast_slice(&geometry.clusters.iter().map(cluster).collect::<Vec<_>>()))?;
    list(cast_slice(&geometry.clusters.iter().flat_map(|it| &it.seam).copied().collect::<Vec<_>>()))?;
    list(cast_slice(&geometry.groups.iter().map(group).collect::<Vec<_>>()))?;
    file.write_all(hasher.finalize().as_bytes())?;
    file.persist(path).map(drop).map_err(|failure| failure.error)
}

/// An entry that is being read.
struct CacheEntry {
    file: File,
    /// No list may claim more bytes than this.
    left: u64,
    hasher: Hasher,
}

impl CacheEntry {
    fn list<T: Pod>(&mut self) -> io::Result<Vec<T>> {
        let mut length = [0; 8];
        self.file.read_exact(&mut length)?;
        let bytes = u64::from_le_bytes(length);
        self.left = self.left.checked_sub(bytes).ok_or(io::ErrorKind::InvalidData)?;
        let mut list: Vec<T> = bytemuck::zeroed_vec(bytes as usize / size_of::<T>());
        self.file.read_exact(cast_slice_mut(&mut list))?;
        self.hasher.update(&length).update_rayon(cast_slice(&list));
        Ok(list)
    }
}

fn read(path: &Path, key: blake3::Hash) -> io::Result<Geometry> {
    let file = File::open(path)?;
    let mut entry =
        CacheEntry { left: file.metadata()?.len(), file, hasher: Hasher::new_keyed(key.as_bytes()) };
    let triangles = entry.list()?;
    let patch_uvs = entry.list()?;
    let triangle_patches = entry.list()?;
    let patches = entry.list()?;
    let clusters = entry.list()?;
    let seams = entry.list()?;
    let groups = entry.list()?;
    let mut hash = [0; blake3::OUT_LEN];
    entry.file.read_exact(&mut hash)?;
    if entry.hasher.finalize() != hash {
        return Err(io::ErrorKind::InvalidData.into());
    }
    entry.file.set_modified(SystemTime::now()).ok();

    let range = |[start, end]: [u32; 2]| start..end;
    let aabb = |[min, max]: [Vec3; 2]| Aabb { min, max };
    let mut seams = seams.into_iter();
    let patch =
        |it: StoredPatch| Patch { triangles: range(it.triangles), material: it.material, extent: it.extent };
    let cluster = |it: StoredCluster| Cluster {
        group: it.group,
        source: (it.source != NO_SOURCE).then_some(it.source),
        triangles: range(it.triangles),
        patches: range(it.patches),
        bounds: aabb(it.bounds),
        seam: seams.by_ref().take(it.seam as usize).collect(),
    };
    let group = |it: StoredGroup| Group {
        error: it.error,
        fine: range(it.fine),
        coarse: Vec::new(),
        bounds: aabb(it.bounds),
        area: it.area,
    };
    let geometry = Geometry {
        triangles,
        patch_uvs,
        triangle_patches,
        patches: patches.into_iter().map(patch).collect(),
        clusters: clusters.into_iter().map(cluster).collect(),
        groups: groups.into_iter().map(group).collect(),
        ..Geometry::default()
    };
    Ok(super::geometry::linked(geometry))
}

/// Brings the folder's entries within a limit. It touches no other file.
pub(super) fn trim_to(folder: &Path, most_bytes: u64) {
    let describe = |entry: fs::DirEntry| -> Option<(SystemTime, u64, PathBuf)> {
        let path = entry.path();
        let metadata = entry.metadata().ok()?;
        (path.extension()? == EXTENSION).then_some((metadata.modified().ok()?, metadata.len(), path))
    };
    let mut entries: Vec<_> =
        fs::read_dir(folder).into_iter().flatten().flatten().filter_map(describe).collect();
    entries.sort_unstable_by(|a, b| b.cmp(a));
    let mut total = 0;
    for (_, bytes, path) in entries {
        total += bytes;
        if total > most_bytes {
            fs::remove_file(path).ok();
        }
    }
}
