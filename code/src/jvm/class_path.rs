//! Finds the bytes of a class, and refuses those of another build.
//!
//! A checksum from the process settles the build. Without one, the file must have the fields of the loaded class, and
//! must not have changed since the dump was taken.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::SystemTime;

use heapdom_storage::os;

use super::archive::{Archive, is_archive, read_class_file};
use super::checksums::Checksums;
use super::given::Given;

/// What the URLs of code may start with, and what stands between an archive and a path in it.
const SCHEMES: [&str; 4] = ["jar:", "war:", "nested:", "file:"];
const INTO_ARCHIVE: [&str; 3] = ["!/", "/!", "*/"];

/// Gives the central directory that the process had of the jar with this path.
type CentralDirectories = Box<dyn Fn(&Path) -> Option<Vec<u8>> + Send + Sync>;

/// Where classes were loaded from: a folder, an archive, or a folder or a jar inside an archive.
pub struct Location {
    file: PathBuf,
    /// The path inside the archive. Empty for its top.
    inner: String,
    checksums: OnceLock<Option<Checksums>>,
    /// The innermost archive.
    archive: OnceLock<Option<Archive>>,
    /// The jar of that name inside an archive that the user has given.
    given_jar: OnceLock<Option<Archive>>,
}

pub struct ClassPath {
    locations: Vec<Location>,
    given_paths: Vec<PathBuf>,
    given: OnceLock<Given>,
    /// If there are any, a file that the user has not given is read only under these folders.
    readable_folders: Option<Vec<PathBuf>>,
    dumped_at: Option<SystemTime>,
    central_directories: CentralDirectories,
    log: Mutex<Log>,
}

#[derive(Default)]
struct Log {
    /// The locations at which a class was not found.
    missing: BTreeSet<usize>,
    /// By location, a file that is of another build.
    other_builds: BTreeSet<(usize, PathBuf)>,
}

impl Location {
    /// From the path of a URL, such as `file:/app.jar!/BOOT-INF/lib/h2.jar!/`. `None` unless it is of this machine.
    pub fn of_url(url: &str) -> Option<Self> {
        let decoded = percent_encoding::percent_decode_str(url).decode_utf8().ok()?;
        let path = SCHEMES.iter().fold(&*decoded, |path, scheme| path.strip_prefix(scheme).unwrap_or(path));
        let path = path.strip_prefix("//").filter(|rest| rest.starts_with('/')).unwrap_or(path);
        // Two slashes would lead to a share on another machine.
        if !path.starts_with('/') || path[1..].starts_with(['/', '\\']) {
            return None;
        }
        let end = INTO_ARCHIVE.iter().filter_map(|mark| path.find(mark)).min();
        let (file, inner) = end.map_or((path, ""), |end| (&path[..end], &path[end + 2..]));
        let has_drive = cfg!(windows) && file.get(2..3) == Some(":");
        Some(Self::at(PathBuf::from(if has_drive { &file[1..] } else { file }), inner.trim_end_matches(['/', '!'])))
    }

    /// For a class that does not tell where it is from. Only the user's paths can have it.
    pub fn unknown() -> Self {
        Self::at(PathBuf::new(), "")
    }

    fn at(file: PathBuf, inner: &str) -> Self {
        Self {
            file,
            inner: inner.to_owned(),
            checksums: OnceLock::new(),
            archive: OnceLock::new(),
            given_jar: OnceLock::new(),
        }
    }

    /// The file name of the innermost archive, or of the folder.
    fn name(&self) -> &str {
        let of_file = self.file.file_name().and_then(|name| name.to_str()).unwrap_or_default();
        self.inner.rsplit('/').next().filter(|name| is_archive(name)).unwrap_or(of_file)
    }

    /// The path of a class in the innermost archive.
    fn path_in_archive(&self, path: &str) -> String {
        let is_folder = !self.inner.is_empty() && !is_archive(&self.inner);
        if is_folder { format!("{}/{path}", self.inner) } else { path.to_owned() }
    }
}

impl ClassPath {
    pub fn new(
        locations: Vec<Location>,
        given_paths: Vec<PathBuf>,
        readable_folders: Option<Vec<PathBuf>>,
        dumped_at: Option<SystemTime>,
        central_directories: CentralDirectories,
    ) -> Self {
        let given = OnceLock::new();
        let log = Mutex::default();
        Self { locations, given_paths, given, readable_folders, dumped_at, central_directories, log }
    }

    /// `path` is like `com/shop/Cart.class`. `has_its_fields` tests a file that no checksum vouches for.
    pub(super) fn read(&self, at: usize, path: &str, has_its_fields: impl Fn(&[u8]) -> bool) -> Option<Vec<u8>> {
        let location = &self.locations[at];
        let by_checksum = |bytes: &[u8]| self.checksums(location)?.agree(&location.path_in_archive(path), bytes);
        let mut refused = None;
        let given = self.given.get_or_init(|| Given::list(&self.given_paths));
        for (file, bytes) in given.classes(path, location.name()) {
            if by_checksum(&bytes).unwrap_or_else(|| has_its_fields(&bytes)) {
                return Some(bytes);
            }
            refused = Some(file.to_owned());
        }
        let given_jar = location.given_jar.get_or_init(|| self.inner_jar(at, given.inner_jar(location.name())?));
        if let Some(bytes) = given_jar.as_ref().and_then(|jar| jar.class(path)).filter(|bytes| has_its_fields(bytes)) {
            return Some(bytes);
        }
        if let Some((file, bytes)) = self.at_own_path(at, path) {
            let has_checked_jar = is_archive(&location.inner) && self.checksums(location).is_some();
            let is_plausible = || has_checked_jar || has_its_fields(&bytes) && !self.has_changed(&file);
            if by_checksum(&bytes).unwrap_or_else(is_plausible) {
                return Some(bytes);
            }
            refused = Some(file);
        }
        let mut log = self.log();
        log.missing.insert(at);
        log.other_builds.extend(refused.map(|file| (at, file)));
        None
    }

    fn at_own_path(&self, at: usize, path: &str) -> Option<(PathBuf, Vec<u8>)> {
        let location = &self.locations[at];
        if location.inner.is_empty() && !is_archive(location.name()) {
            let file = location.file.join(path);
            let bytes = self.may_read(&file).then(|| read_class_file(&file))??;
            return Some((file, bytes));
        }
        let open = || {
            let outer = self.may_read(&location.file).then(|| Archive::open(&location.file))??;
            if is_archive(&location.inner) {
                self.inner_jar(at, outer.inner_jar(&location.inner)?)
            } else {
                Some(outer)
            }
        };
        let bytes = location.archive.get_or_init(open).as_ref()?.class(&location.path_in_archive(path))?;
        Some((location.file.clone(), bytes))
    }

    /// The process has only the checksum of the whole of a jar that is inside another.
    fn inner_jar(&self, at: usize, bytes: Vec<u8>) -> Option<Archive> {
        let location = &self.locations[at];
        if self.checksums(location).and_then(|checksums| checksums.agree(&location.inner, &bytes)) == Some(false) {
            self.log().other_builds.insert((at, location.file.join(&location.inner)));
            return None;
        }
        Archive::of_bytes(bytes)
    }

    fn checksums<'l>(&self, location: &'l Location) -> Option<&'l Checksums> {
        let read = || Some(Checksums::of(&(self.central_directories)(&location.file)?));
        location.checksums.get_or_init(read).as_ref()
    }

    fn may_read(&self, file: &Path) -> bool {
        file.is_absolute() && self.readable_folders.as_ref().is_none_or(|folders| os::is_under(file, folders))
    }

    fn has_changed(&self, file: &Path) -> bool {
        os::status(file).ok().zip(self.dumped_at).is_some_and(|(status, dumped_at)| status.modified > dumped_at)
    }

    /// A file that was refused in the place of one at this location.
    pub(super) fn other_build(&self, at: usize) -> Option<PathBuf> {
        self.log().other_builds.iter().find(|(location, _)| *location == at).map(|(_, file)| file.clone())
    }

    /// Where something was missing or of another build. A change there may give more lines.
    pub(super) fn unusable_files(&self) -> Vec<PathBuf> {
        let log = self.log();
        let missing = log.missing.iter().flat_map(|&at| self.given_paths.iter().chain([&self.locations[at].file]));
        missing.chain(log.other_builds.iter().map(|(_, file)| file)).cloned().collect()
    }

    fn log(&self) -> MutexGuard<'_, Log> {
        self.log.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_leads_to_a_file_of_this_machine_and_into_it() {
        let parts = |url| Location::of_url(url).map(|it| format!("{} | {}", it.file.display(), it.inner));
        for (url, wanted) in [
            ("/srv/my%20shop/classes/", Some("/srv/my shop/classes/ | ")),
            ("file:/app.jar!/BOOT-INF/lib/h2.jar!/", Some("/app.jar | BOOT-INF/lib/h2.jar")),
            ("nested:/app.jar/!BOOT-INF/classes/!/", Some("/app.jar | BOOT-INF/classes")),
            ("war:file:///shop.war*/WEB-INF/lib/a.jar", Some("/shop.war | WEB-INF/lib/a.jar")),
            ("file://server/share/app.jar", None),
            ("/\\server\\share\\app.jar", None),
            ("https://example.test/app.jar!/", None),
        ] {
            assert_eq!(parts(url).as_deref(), wanted, "{url}");
        }
    }
}
