//! Finds and reads the files that a model names.

use std::collections::{HashMap, VecDeque};
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use super::error::{Result, ensure, error};
use super::limits;

const ALLOW: &str = "allow it with --allow-outside-files, if you trust the model";
/// What the names of folders that hold textures contain.
const TEXTURE_FOLDERS: [&str; 6] = ["tex", "map", "image", "img", "material", ".fbm"];
/// What a texture may have been converted to since the model was exported.
const PICTURE_TYPES: [&str; 5] = ["png", "tga", "jpg", "jpeg", "webp"];
/// A model may lie in a folder of downloads, so the search for its textures is bounded.
const SEARCHED_ENTRIES: usize = 50_000;
const SEARCHED_DEPTH: usize = 3;

/// The bytes of a file within the size limit.
pub fn read(path: &Path) -> Result<Vec<u8>> {
    let failed = |cause: std::io::Error| error!("{cause}");
    let file = File::open(path).map_err(failed)?;
    let length = usize::try_from(file.metadata().map_err(failed)?.len()).unwrap_or(usize::MAX);
    limits::FILE_BYTES.check(length)?;
    let mut bytes = Vec::with_capacity(length);
    // A pipe reports no length.
    file.take(limits::FILE_BYTES.most as u64 + 1).read_to_end(&mut bytes).map_err(failed)?;
    limits::FILE_BYTES.check(bytes.len())?;
    Ok(bytes)
}

/// The folder of a model.
pub struct Folder {
    /// Canonical. None for a model that came from memory.
    path: Option<PathBuf>,
    allow_outside: bool,
    /// The files where textures are kept, by lower-case name. The nearest of a name wins.
    nearby: OnceLock<HashMap<String, PathBuf>>,
}

impl Folder {
    pub fn of(model: &Path, allow_outside: bool) -> Self {
        let parent = model.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
        Self { path: parent.canonicalize().ok(), allow_outside, nearby: OnceLock::new() }
    }

    pub fn none() -> Self {
        Self { path: None, allow_outside: false, nearby: OnceLock::new() }
    }

    /// The buffer that the model calls `name`.
    ///
    /// Any file would pass for a buffer, and its bytes would be streamed to clients as vertices. So one
    /// outside the model's folder, also by way of a link, needs the user's consent.
    pub fn buffer(&self, name: &str) -> Result<PathBuf> {
        let folder = self.path.as_ref().ok_or_else(|| error!("it is in another file"))?;
        let found = follow(folder, name).ok_or_else(|| error!("there is no such file beside the model"))?;
        ensure!(self.allow_outside || found.starts_with(folder), "it is outside the model's folder: {ALLOW}");
        Ok(found)
    }

    /// The picture that the model calls by any of `names`, which may be paths on the artist's machine.
    pub fn texture(&self, names: &[String]) -> Result<PathBuf> {
        let folder = self.path.as_ref().ok_or_else(|| error!("it is in another file"))?;
        let permitted =
            |path: &PathBuf| self.allow_outside || path.starts_with(folder.parent().unwrap_or(folder));
        let named: Vec<PathBuf> = names.iter().filter_map(|name| follow(folder, name)).collect();
        let readable =
            |path: &&PathBuf| PICTURE_TYPES.contains(&&*lower(path.extension().unwrap_or_default()));
        let searched = names.iter().filter_map(|name| self.search(folder, name));
        let found =
            named.iter().filter(readable).cloned().chain(searched).chain(named.clone()).find(permitted);
        ensure!(found.is_some() || named.is_empty(), "it is outside the folder above the model: {ALLOW}");
        found.ok_or_else(|| error!("it was not found"))
    }

    /// A nearby file of the same name, or failing that, of the same stem.
    fn search(&self, folder: &Path, name: &str) -> Option<PathBuf> {
        let name = name.to_lowercase();
        let mut steps = name.rsplit(['/', '\\']);
        let file = steps.next()?;
        let parent = steps.next().unwrap_or_default();
        // Up to one step of the path often survives a move, as in `../Skins/hero.png`.
        let moved = [format!("{parent}/{file}"), format!("../{parent}/{file}")];
        let (stem, kind) = file.rsplit_once('.').unwrap_or((file, ""));
        let same = PICTURE_TYPES.contains(&kind).then_some(kind);
        let nearby = self.nearby.get_or_init(|| index(folder));
        let mut by_stem =
            same.into_iter().chain(PICTURE_TYPES).filter_map(|kind| nearby.get(&format!("{stem}.{kind}")));
        let by_path = moved
            .iter()
            .filter(|_| same.is_some() && !parent.is_empty())
            .find_map(|path| follow(folder, path));
        by_path.or_else(|| by_stem.next()?.canonicalize().ok().filter(|path| path.is_file()))
    }
}

fn lower(name: &std::ffi::OsStr) -> String {
    name.to_string_lossy().to_lowercase()
}

/// The regular file at `name`, read as Windows would: with either slash, and in any letter case.
fn follow(folder: &Path, name: &str) -> Option<PathBuf> {
    // On Windows, merely looking at a network path would contact its host.
    if matches!(name.as_bytes(), [b'/' | b'\\', b'/' | b'\\', ..]) {
        return None;
    }
    let mut path = folder.join(name);
    if !path.exists() {
        path = if name.starts_with('/') { PathBuf::from("/") } else { folder.to_owned() };
        for step in name.split(['/', '\\']).filter(|step| !step.is_empty()) {
            let exact = path.join(step);
            let wanted = step.to_lowercase();
            let other_case = || {
                entries(&path).into_iter().find(|entry| entry.file_name().map(lower) == Some(wanted.clone()))
            };
            path = if exact.exists() { exact } else { other_case()? };
        }
    }
    path.canonicalize().ok().filter(|path| path.is_file())
}

/// A folder's entries, in an order that is the same on every machine.
fn entries(folder: &Path) -> Vec<PathBuf> {
    let listing = fs::read_dir(folder).into_iter().flatten().flatten().take(SEARCHED_ENTRIES);
    let mut paths: Vec<PathBuf> = listing.map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

/// Lists the model's folder, and the texture folders inside and beside it with all that they hold.
fn index(folder: &Path) -> HashMap<String, PathBuf> {
    let name = |path: &Path| lower(path.file_name().unwrap_or_default());
    let for_textures = |path: &PathBuf| TEXTURE_FOLDERS.iter().any(|word| name(path).contains(word));
    let siblings = folder.parent().map(entries).unwrap_or_default();
    let homes = entries(folder).into_iter().chain(siblings).filter(for_textures);
    let mut pending: VecDeque<(PathBuf, usize)> = homes.map(|home| (home, SEARCHED_DEPTH)).collect();
    pending.push_front((folder.to_owned(), 1));
    let mut files = HashMap::new();
    let mut seen = 0;
    while let Some((next, depth)) = pending.pop_front().filter(|_| seen < SEARCHED_ENTRIES) {
        for path in entries(&next) {
            seen += 1;
            if !path.is_dir() {
                files.entry(name(&path)).or_insert(path);
            } else if depth > 0 {
                pending.push_back((path, depth - 1));
            }
        }
    }
    files
}
