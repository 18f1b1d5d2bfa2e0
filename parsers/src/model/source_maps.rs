//! The source maps that the user has on disk, and which script each is for.

use std::io;
use std::path::{Path, PathBuf};

use heapdom_storage::os::{self, FileIdentity, FileKind};

/// A link may lead back to the folder that has it.
const MAX_DEPTH: usize = 16;

/// Its `Debug` text is a part of the key of an index.
#[derive(Clone, Debug, Default)]
pub struct SourceMaps(Vec<MapFile>);

#[derive(Clone, Debug)]
pub(crate) struct MapFile {
    pub(crate) path: PathBuf,
    /// Whether the user named this very file, and not its folder.
    pub(crate) is_named: bool,
    /// Of the map, and of the script beside it.
    _identities: [Option<FileIdentity>; 2],
}

impl SourceMaps {
    /// Adds one map, or all that are in a folder and below it. None is read yet.
    pub fn add(&mut self, path: &Path) -> io::Result<()> {
        if os::status(path)?.kind != FileKind::Folder {
            self.0.push(MapFile { is_named: true, ..MapFile::at(path.to_owned()) });
            return Ok(());
        }
        let (before, mut folders) = (self.0.len(), vec![(path.to_owned(), 0)]);
        let mut seen = rustc_hash::FxHashSet::default();
        while let Some((folder, depth)) = folders.pop() {
            for path in os::list(&folder)? {
                let Ok(status) = os::status(&path) else { continue };
                match status.kind {
                    FileKind::Folder if depth < MAX_DEPTH && seen.insert(status.identity) => {
                        folders.push((path, depth + 1))
                    }
                    FileKind::Regular if path.extension().is_some_and(|it| it == "map") => {
                        self.0.push(MapFile::at(path))
                    }
                    _ => {}
                }
            }
        }
        self.0[before..].sort_by(|one, other| one.path.cmp(&other.path));
        if self.0.len() == before { Err(io::Error::other("there is no .map file in it")) } else { Ok(()) }
    }

    pub(crate) fn files(&self) -> &[MapFile] {
        &self.0
    }

    /// The map of each script, by its place in [`Self::files`]. A map is named after its script, or by the comment at
    /// the script's end. Where names repeat, as `index.js` does, those with the most folders in common belong together.
    pub(crate) fn assign(&self, scripts: &[(&str, Option<String>)]) -> Vec<Option<usize>> {
        let parts = |path: &str| Vec::from_iter(path.rsplit(['/', '\\']).map(str::to_owned));
        let wanted = |(path, comment): &(&str, Option<String>)| {
            let mut wanted = parts(&format!("{path}.map"));
            let other_name = comment.as_deref().map(|url| parts(url).swap_remove(0));
            (wanted.swap_remove(0), other_name, parts(path))
        };
        let mut by_name = rustc_hash::FxHashMap::<String, Vec<(usize, Vec<String>)>>::default();
        for (number, file) in self.0.iter().enumerate() {
            let parts = parts(&os::absolute(&file.path).unwrap_or_else(|_| file.path.clone()).to_string_lossy());
            by_name.entry(parts[0].clone()).or_default().push((number, parts));
        }
        let mut pairs = Vec::new();
        for (script, (name, other_name, folders)) in scripts.iter().map(wanted).enumerate() {
            for (map, parts) in [Some(name), other_name].iter().flatten().filter_map(|it| by_name.get(it)).flatten() {
                // A package's script is not built from the user's map, unless that lies in a package too.
                let is_packaged = |parts: &[String]| parts.iter().any(|part| part == "node_modules");
                let shared = folders.iter().zip(parts).skip(1).take_while(|(one, other)| one == other).count();
                if shared > 0 || !is_packaged(&folders) || self.0[*map].is_named && is_packaged(parts) {
                    pairs.push((std::cmp::Reverse(shared), script, *map));
                }
            }
        }
        pairs.sort_unstable();
        let (mut maps, mut taken_by) = (vec![None; scripts.len()], vec![None; self.0.len()]);
        for (_, script, map) in pairs {
            // One script can be loaded many times.
            if maps[script].is_none() && *taken_by[map].get_or_insert(scripts[script].0) == scripts[script].0 {
                maps[script] = Some(map);
            }
        }
        maps
    }
}

impl MapFile {
    fn at(path: PathBuf) -> Self {
        let identity = |path: &Path| Some(os::status(path).ok()?.identity);
        Self { _identities: [identity(&path), identity(&path.with_extension(""))], path, is_named: false }
    }

    /// Where a bundler puts the script itself.
    pub(crate) fn script_path(&self) -> PathBuf {
        self.path.with_extension("")
    }
}
