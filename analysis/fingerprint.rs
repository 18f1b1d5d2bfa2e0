//! A hash of a crate's files, of those of the heapdom crates that it depends on, and of the lock file.

use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io;
use std::path::{Path, PathBuf};

/// Adds each file and folder that the hash depends on to `inputs`.
pub(crate) fn of_crate(folder: &Path, inputs: &mut Vec<PathBuf>) -> io::Result<u64> {
    let mut hasher = DefaultHasher::new();
    let first = inputs.len();
    list_inputs(folder, inputs)?;
    inputs.push(folder.join("../Cargo.lock"));
    // A published crate has no siblings. Its version, which is in the cache's key too, stands for them.
    inputs.retain(|input| input.exists());
    for input in &inputs[first..] {
        hash_all(input, &mut hasher)?;
    }
    Ok(hasher.finish())
}

fn list_inputs(folder: &Path, inputs: &mut Vec<PathBuf>) -> io::Result<()> {
    for path in sorted_entries(folder)? {
        if !path.ends_with("tests") && !path.ends_with("target") {
            inputs.push(path);
        }
    }
    let manifest = fs::read_to_string(folder.join("Cargo.toml"))?;
    for line in manifest.lines() {
        let name = line.strip_prefix("heapdom-").and_then(|rest| rest.strip_suffix(".workspace = true"));
        if let Some(dependency) = name.map(|name| folder.join("..").join(name))
            && dependency.is_dir()
        {
            list_inputs(&dependency, inputs)?;
        }
    }
    Ok(())
}

fn hash_all(path: &Path, hasher: &mut DefaultHasher) -> io::Result<()> {
    path.file_name().hash(hasher);
    if path.is_dir() {
        for entry in sorted_entries(path)? {
            hash_all(&entry, hasher)?;
        }
    } else {
        fs::read(path)?.hash(hasher);
    }
    Ok(())
}

/// Without hidden files, such as those that editors leave.
fn sorted_entries(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut entries = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        if !entry.file_name().as_encoded_bytes().starts_with(b".") {
            entries.push(entry.path());
        }
    }
    entries.sort();
    Ok(entries)
}
