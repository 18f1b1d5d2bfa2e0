//! The folders under which the server may read.

use std::fmt;
use std::fs::Metadata;
use std::path::{Path, PathBuf};

use heapdom_analysis::Error;

/// A search for dumps looks at no more, so that a home folder does not take minutes.
const MAX_SEARCHED: usize = 200_000;
const ENDINGS: [&str; 3] = [".hprof", ".heapsnapshot", ".heaptimeline"];

/// Each has no symbolic link in its path.
pub(super) struct Folders(Vec<PathBuf>);

pub(super) struct Search {
    pub(super) dumps: Vec<(PathBuf, Metadata)>,
    pub(super) is_complete: bool,
}

impl Folders {
    pub(super) fn new(named: &[PathBuf]) -> Result<Self, Error> {
        let resolve = |folder: &Path| match folder.canonicalize() {
            Ok(resolved) if resolved.is_dir() => Ok(resolved),
            Ok(_) => Err(Error::in_file(folder, None, "this is a file; name the folder that it is in")),
            Err(cause) => Err(Error::in_file(folder, None, cause)),
        };
        if !named.is_empty() {
            return named.iter().map(|folder| resolve(folder)).collect::<Result<_, _>>().map(Self);
        }
        // Some clients start their servers there, and the user cannot have meant every file.
        let working = resolve(Path::new("."))?;
        if working.parent().is_none() {
            return Err(Error::Refused("the working folder is the root; name the folders with the dumps".to_owned()));
        }
        Ok(Self(vec![working]))
    }

    /// A relative path is tried in each folder. The error does not tell whether a file outside them exists.
    pub(super) fn resolve(&self, path: &str) -> Result<PathBuf, Error> {
        // On Windows, even looking at a share would reach another machine.
        let is_remote = |file: &PathBuf| {
            cfg!(windows) && !self.has(file) && file.to_string_lossy().replace('/', "\\").starts_with(r"\\")
        };
        let candidates = self.0.iter().map(|folder| folder.join(path)).filter(|file| !is_remote(file));
        candidates.filter_map(|file| file.canonicalize().ok()).find(|file| self.has(file) && file.is_file()).ok_or_else(|| {
            Error::Refused(format!(
                "`{path}` is no file under {self}, and nothing else is read, not through a link either; list_dumps lists \
                 the dumps there"
            ))
        })
    }

    pub(super) fn paths(&self) -> &[PathBuf] {
        &self.0
    }

    fn has(&self, file: &Path) -> bool {
        self.0.iter().any(|folder| file.starts_with(folder))
    }

    /// By their names, nearest first. It follows no links, and leaves out hidden folders and `node_modules`.
    pub(super) fn search(&self) -> Search {
        let mut pending = std::collections::VecDeque::from(self.0.clone());
        let mut dumps = Vec::new();
        let mut searched = 0;
        while let Some(folder) = pending.pop_front()
            && searched < MAX_SEARCHED
        {
            for entry in folder.read_dir().into_iter().flatten().flatten() {
                searched += 1;
                let (name, Ok(kind)) = (entry.file_name().to_string_lossy().to_lowercase(), entry.file_type()) else {
                    continue;
                };
                if kind.is_dir() && !name.starts_with('.') && name != "node_modules" && !self.0.contains(&entry.path())
                {
                    pending.push_back(entry.path());
                } else if kind.is_file() && ENDINGS.iter().any(|ending| name.contains(ending)) {
                    dumps.extend(entry.metadata().ok().map(|found| (entry.path(), found)));
                }
            }
        }
        Search { dumps, is_complete: searched < MAX_SEARCHED }
    }
}

impl fmt::Display for Folders {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&Vec::from_iter(self.0.iter().map(|folder| folder.to_string_lossy())).join(" or "))
    }
}
