//! The jars, wars and folders that the user has named, for a dump whose own paths lead nowhere.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use heapdom_storage::os::{self, FileKind};
use rustc_hash::FxHashMap;

use super::archive::{Archive, is_archive, read_class_file};

/// Where an archive has its own classes, and where its libraries.
const CLASS_FOLDERS: [&str; 3] = ["", "BOOT-INF/classes/", "WEB-INF/classes/"];
const LIBRARY_FOLDERS: [&str; 2] = ["BOOT-INF/lib/", "WEB-INF/lib/"];
/// Among so few archives, each is tried for each class. Among more, only those with the name that the dump has.
const FEW_ARCHIVES: usize = 12;

#[derive(Default)]
pub(super) struct Given {
    /// By file name.
    class_files: FxHashMap<String, Vec<PathBuf>>,
    archives: Vec<GivenArchive>,
}

struct GivenArchive {
    path: PathBuf,
    opened: OnceLock<Option<Archive>>,
}

impl Given {
    pub(super) fn list(paths: &[PathBuf]) -> Self {
        let mut given = Self::default();
        for path in paths {
            let is_folder = os::status(path).is_ok_and(|status| status.kind == FileKind::Folder);
            let files = if is_folder { os::files_below(path).unwrap_or_default() } else { vec![path.clone()] };
            for file in files {
                let name = file.file_name().unwrap_or_default().to_string_lossy().into_owned();
                if name.ends_with(".class") {
                    given.class_files.entry(name).or_default().push(file);
                } else if is_archive(&name) || !is_folder {
                    given.archives.push(GivenArchive { path: file, opened: OnceLock::new() });
                }
            }
        }
        given
    }

    /// Each file that may be the class at `path`, such as `com/shop/Cart.class`. `jar` is the name of the jar that it
    /// was loaded from.
    pub(super) fn classes(&self, path: &str, jar: &str) -> impl Iterator<Item = (&Path, Vec<u8>)> {
        let name = path.rsplit('/').next().unwrap_or(path);
        let files = self.class_files.get(name).into_iter().flatten().filter(move |file| file.ends_with(path));
        let in_archive = move |(file, archive): (_, &Archive)| {
            let bytes = CLASS_FOLDERS.iter().find_map(|folder| archive.class(&format!("{folder}{path}")))?;
            Some((file, bytes))
        };
        let loose = files.filter_map(|file| Some((file.as_path(), read_class_file(file)?)));
        loose.chain(self.archives_for(jar).filter_map(in_archive))
    }

    /// The bytes of a jar that is inside one of the archives.
    pub(super) fn inner_jar(&self, jar: &str) -> Option<Vec<u8>> {
        let find = |(_, archive): (_, &Archive)| {
            LIBRARY_FOLDERS.iter().find_map(|folder| archive.inner_jar(&format!("{folder}{jar}")))
        };
        self.archives_for(jar).find_map(find)
    }

    fn archives_for(&self, jar: &str) -> impl Iterator<Item = (&Path, &Archive)> {
        let are_few = self.archives.len() <= FEW_ARCHIVES;
        let tried = self.archives.iter().filter(move |archive| are_few || archive.path.ends_with(jar));
        tried.filter_map(|it| Some((it.path.as_path(), it.opened.get_or_init(|| Archive::open(&it.path)).as_ref()?)))
    }
}
