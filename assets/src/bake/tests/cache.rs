use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, SystemTime};

use super::*;
use crate::bake::{Patches, bake_with, cache};

/// Just large enough to be cached.
fn hills(height: f32) -> SourceModel {
    sheet([160, 160], |u, v| Vec3::new(u, height * (u * (1.0 - u) * v * (0.6 - v)), -v) * 20.0)
}

/// All that baking gave, and whether it had to work for it.
fn baked(model: SourceModel, options: &BakeOptions, folder: &Path) -> (String, bool) {
    let has_worked = AtomicBool::new(false);
    let baked = bake_with(model, options, Some(folder), &|_| has_worked.store(true, Ordering::Relaxed));
    (format!("{:?}", baked.geometry), has_worked.into_inner())
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut entries: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    entries.sort();
    entries
}

#[test]
fn an_entry_gives_what_baking_gave_unless_it_is_damaged() {
    let folder = tempfile::tempdir().unwrap();
    let options = BakeOptions::default();
    let (fresh, has_worked) = baked(hills(1.0), &options, folder.path());
    assert!(has_worked && baked(hills(1.0), &options, folder.path()) == (fresh.clone(), false));

    let [entry] = &entries(folder.path())[..] else { panic!("not one entry") };
    let whole = fs::read(entry).unwrap();
    let changed = |at: usize| [&whole[..at], &[!whole[at]], &whole[at + 1..]].concat();
    for damaged in [whole[..whole.len() / 2].to_vec(), changed(7), changed(whole.len() / 2)] {
        fs::write(entry, damaged).unwrap();
        assert!(baked(hills(1.0), &options, folder.path()) == (fresh.clone(), true));
        assert!(fs::read(entry).unwrap() == whole);
    }
}

#[test]
fn another_mesh_or_setting_has_another_entry_and_the_oldest_go_first() {
    let folder = tempfile::tempdir().unwrap();
    let options = BakeOptions::default();
    baked(hills(1.0), &options, folder.path());
    assert!(baked(hills(1.001), &options, folder.path()).1);
    assert!(baked(hills(1.0), &BakeOptions { patches: Patches::None, ..options }, folder.path()).1);

    let all = entries(folder.path());
    let long_ago = SystemTime::now() - Duration::from_secs(3600);
    fs::File::open(&all[1]).unwrap().set_modified(long_ago).unwrap();
    let bytes: u64 = all.iter().map(|entry| fs::metadata(entry).unwrap().len()).sum();
    let notes = folder.path().join("notes.txt");
    fs::write(&notes, vec![0; bytes as usize]).unwrap();
    cache::trim_to(folder.path(), bytes - 1);
    assert_eq!([&all[0], &all[1], &all[2], &notes].map(|path| path.exists()), [true, false, true, true]);
}

#[test]
fn a_folder_that_cannot_be_made_only_costs_time() {
    let file = tempfile::NamedTempFile::new().unwrap();
    assert!(baked(hills(1.0), &BakeOptions::default(), &file.path().join("cache")).1);
}
