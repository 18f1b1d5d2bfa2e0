//! The scripts and source maps that the user has given, and which script of a snapshot each is for.

use std::cmp::Reverse;
use std::io;
use std::path::{Path, PathBuf};

use heapdom_storage::os::{self, FileIdentity, FileKind};
use rustc_hash::FxHashMap;

pub(crate) const SCRIPT_EXTENSIONS: [&str; 3] = ["js", "mjs", "cjs"];

/// Its `Debug` text is a part of the key of an index.
#[derive(Clone, Debug, Default)]
pub struct SourceMaps {
    given: Vec<GivenScript>,
    /// Files and folders with the program's code. They need not have a script, or a map.
    pub code: Vec<PathBuf>,
    /// If there are any, a script that the user has not given is read only under these folders. They have no links.
    pub readable_folders: Option<Vec<PathBuf>>,
}

/// A script, a map, or both.
#[derive(Clone, Debug)]
pub(crate) struct GivenScript {
    /// If only the map is there, this is where a bundler would have put the script.
    pub(crate) script: PathBuf,
    /// The map that has the script's name.
    pub(crate) map: Option<PathBuf>,
    /// Whether the user named this very file, and not its folder.
    pub(crate) is_named: bool,
    /// Whether it is among [`SourceMaps::code`].
    pub(crate) is_code: bool,
    _identities: [Option<FileIdentity>; 2],
}

impl SourceMaps {
    /// Adds one map or script, or all that are in a folder and below it. None is read yet.
    pub fn add(&mut self, path: &Path) -> io::Result<()> {
        if os::status(path)?.kind != FileKind::Folder {
            self.given.push(GivenScript { is_named: true, ..GivenScript::at(path) });
            return Ok(());
        }
        let files = os::files_below(path)?;
        let wanted = files.iter().filter(|file| is_script(file) || file.extension().is_some_and(|it| it == "map"));
        let mut found: Vec<GivenScript> = wanted.map(|file| GivenScript::at(file)).collect();
        if found.is_empty() {
            return Err(io::Error::other("there is no .map file in it, and no script"));
        }
        found.sort_by(|one, other| one.script.cmp(&other.script));
        found.dedup_by(|one, other| one.script == other.script);
        self.given.extend(found);
        Ok(())
    }

    /// The same, with the scripts in [`Self::code`] among those that are given.
    pub(crate) fn with_code(&self) -> Self {
        let files = self.code.iter().flat_map(|path| os::files_below(path).unwrap_or_else(|_| vec![path.clone()]));
        let scripts =
            files.filter(|file| is_script(file)).map(|file| GivenScript { is_code: true, ..GivenScript::at(&file) });
        Self { given: self.given.iter().cloned().chain(scripts).collect(), ..self.clone() }
    }

    pub(crate) fn given(&self) -> &[GivenScript] {
        &self.given
    }

    /// Whether a file that only the snapshot names may be read.
    pub(crate) fn may_read(&self, file: &Path) -> bool {
        self.readable_folders.as_ref().is_none_or(|folders| os::is_under(file, folders))
    }

    /// For each script, by its path and its map's URL, the place in [`Self::given`] that has the name of either. Where
    /// names repeat, as `index.js` does, those with the most folders in common belong together.
    pub(crate) fn assign(&self, scripts: &[(&str, Option<&str>)]) -> Vec<Option<usize>> {
        let mut by_name = FxHashMap::<String, Vec<(usize, Vec<String>)>>::default();
        for (number, given) in self.given.iter().enumerate() {
            let path = os::absolute(&given.script).unwrap_or_else(|_| given.script.clone());
            let parts = parts_from_the_end(&path.to_string_lossy());
            by_name.entry(parts[0].clone()).or_default().push((number, parts));
        }
        let is_packaged = |parts: &[String]| parts.iter().any(|part| part == "node_modules");
        let mut pairs = Vec::new();
        for (script, (path, map_url)) in scripts.iter().enumerate() {
            let own = parts_from_the_end(&percent_decoded(path));
            let of_map = map_url.and_then(|url| url.strip_suffix(".map"));
            let of_map = of_map.map(|url| parts_from_the_end(&percent_decoded(url)).swap_remove(0));
            let names = [Some(own[0].clone()), Some(parts_from_the_end(path).swap_remove(0)), of_map];
            for (number, parts) in names.iter().flatten().filter_map(|name| by_name.get(name)).flatten() {
                // A package's script is not built from the user's map, unless that lies in a package too.
                let shared = own.iter().zip(parts).skip(1).take_while(|(one, other)| one == other).count();
                if shared > 0 || !is_packaged(&own) || self.given[*number].is_named && is_packaged(parts) {
                    pairs.push((Reverse(shared), script, *number));
                }
            }
        }
        pairs.sort_unstable();
        let mut assigned = vec![None; scripts.len()];
        let mut taken_by = vec![None; self.given.len()];
        for (_, script, number) in pairs {
            // One script can be loaded many times.
            let path = scripts[script].0;
            if assigned[script].is_none() && *taken_by[number].get_or_insert(path) == path {
                assigned[script] = Some(number);
            }
        }
        assigned
    }
}

impl GivenScript {
    fn at(file: &Path) -> Self {
        let identity = |path: &Path| Some(os::status(path).ok()?.identity);
        let (script, map) = if is_script(file) {
            (file.to_owned(), file.with_added_extension("map"))
        } else {
            (file.with_extension(""), file.to_owned())
        };
        let identities = [identity(&script), identity(&map)];
        Self { script, map: identities[1].map(|_| map), is_named: false, is_code: false, _identities: identities }
    }

    /// The file to speak of.
    pub(crate) fn name(&self) -> std::path::Display<'_> {
        self.map.as_ref().unwrap_or(&self.script).display()
    }
}

fn is_script(file: &Path) -> bool {
    file.extension().is_some_and(|extension| SCRIPT_EXTENSIONS.iter().any(|it| extension == *it))
}

fn parts_from_the_end(path: &str) -> Vec<String> {
    path.rsplit(['/', '\\']).map(str::to_owned).collect()
}

fn percent_decoded(url: &str) -> String {
    percent_encoding::percent_decode_str(url).decode_utf8_lossy().into_owned()
}
