//! A dump of a HotSpot JVM, which writes it into its own file system.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use heapdom_parsers::{Account, Packing, RawStack};

use super::account;
use super::attach::Attachment;
use super::folder::{DUMP_NAME, Folder, PrivateFolder};
use super::process::Process;
use super::recording::Recording;
use crate::destination::DumpSize;
use crate::{Destination, Error, Notice, Options, heap_info};

/// The first release whose attach protocol takes a level of gzip. An older one ignores it.
const GZIP_SINCE: u32 = 16;
/// The protocol takes 1,024 bytes for an argument, and our own names are added to the folder's.
const MAX_FOLDER_PATH: usize = 960;

pub(super) fn is_hotspot(process: &Process, code: &[PathBuf]) -> Result<bool, Error> {
    let has = |start: &str| {
        code.iter().any(|file| file.file_name().is_some_and(|name| name.as_bytes().starts_with(start.as_bytes())))
    };
    if has("libj9vm") {
        return Err(Error::Other(format!("process {} runs OpenJ9, whose dumps heapdom cannot read", process.pid)));
    }
    Ok(has("libjvm.so"))
}

/// The main class, module or jar.
pub(super) fn program(arguments: &[String]) -> Option<&str> {
    const WITH_VALUE: [&str; 14] = [
        "-cp",
        "-classpath",
        "--class-path",
        "-p",
        "--module-path",
        "--upgrade-module-path",
        "--add-modules",
        "--add-opens",
        "--add-exports",
        "--add-reads",
        "--patch-module",
        "--limit-modules",
        "--enable-native-access",
        "--source",
    ];
    // Another launcher has flags of its own, whose values could be secret.
    let mut words = arguments.split_first().filter(|(launcher, _)| launcher.ends_with("java"))?.1.iter();
    while let Some(word) = words.next() {
        if WITH_VALUE.contains(&&**word) {
            words.next();
        } else if !word.starts_with(['-', '@']) {
            return Some(word);
        }
    }
    None
}

pub(super) struct Dumped {
    pub(super) account: Result<Account, Error>,
    /// Those of the recording, if there is one.
    pub(super) samples: Vec<RawStack>,
}

pub(super) fn capture(
    process: &Process,
    recording: Option<&Recording>,
    destination: &Destination,
    options: &Options,
) -> Result<Dumped, Error> {
    let folders = staging_folders(process, destination);
    for folder in &folders {
        folder.sweep(options);
    }
    // The request for the size may already pause it, so a folder that is of no use is found out first.
    destination.check_room(DumpSize::default(), options)?;
    let jvm = Attachment::new(process, options)?;
    let ask = |command: &str| jvm.command(command);
    let about_heap = ask("GC.heap_info")?;
    let used = match heap_info::used_heap(&about_heap) {
        Some(bytes) => bytes,
        None => process.own_memory()?,
    };
    let release = heap_info::release(&ask("VM.version")?);
    let size = heap_info::dump_size(used, release, || ask("VM.flags -all").ok());

    // A JVM that packs the dump itself needs less of its disk.
    let packs_itself = destination.packing == Packing::Gzip && release.is_some_and(|release| release >= GZIP_SINCE);
    let (level, written): (&[u8], u64) = if packs_itself { (b"1", size.packed) } else { (b"", size.plain) };
    let peak = heap_info::peak_on_disk(written, release);
    let needed_in = |folder: &Folder<'_>| {
        let is_packed_here = destination.packing != Packing::None && !packs_itself;
        let shares_its_disk = destination.folder().is_some_and(|own| folder.is_on_disk_of(own));
        if is_packed_here && shares_its_disk { peak.max(written.saturating_add(size.packed)) } else { peak }
    };
    destination.check_room(size, options)?;
    let staging = first_with_room(process, &folders, needed_in, options)?;

    // The dump's collection changes what is resident.
    let account = account::of_jvm(process, &jvm, &about_heap);
    let path = staging.folder.path.join(DUMP_NAME);
    let answer = jvm.request("dumpheap", [path.as_os_str().as_bytes(), b"-live", level])?;
    heap_info::check_dumped(process.pid, &answer)?;
    let samples = recording.map_or(Ok(Vec::new()), |recording| recording.samples(&jvm, &staging));
    destination.adopt(staging.folder.read(DUMP_NAME.as_ref()).map_err(Error::cannot("read the dump"))?, options)?;
    let samples = samples.unwrap_or_else(|failure| {
        (options.notify)(Notice::NoStacks(failure.to_string()));
        Vec::new()
    });
    Ok(Dumped { account, samples })
}

/// Where the JVM could write. The destination's own folder is best, if the JVM has it too, because it spares a copy.
fn staging_folders<'a>(process: &'a Process, destination: &Destination) -> Vec<Folder<'a>> {
    // A JVM may expand `%p` in a path.
    let is_plain =
        |path: &PathBuf| path.as_os_str().len() < MAX_FOLDER_PATH && !path.as_os_str().as_bytes().contains(&b'%');
    let shared = destination.folder().and_then(|own| own.canonicalize().ok()).filter(is_plain);
    let shared = shared.and_then(|own| Folder::open(process, &own).ok().filter(|folder| folder.is_same_as(&own)));
    let mut others: Vec<Folder<'_>> =
        ["/tmp", "/var/tmp", "."].iter().filter_map(|path| Folder::open(process, Path::new(path)).ok()).collect();
    others.sort_by_key(Folder::is_in_memory);
    shared.into_iter().chain(others).collect()
}

fn first_with_room<'a>(
    process: &Process,
    folders: &'a [Folder<'a>],
    needed_in: impl Fn(&Folder<'_>) -> u64,
    options: &Options,
) -> Result<PrivateFolder<'a>, Error> {
    let mut too_small: Vec<PrivateFolder<'_>> = Vec::new();
    for writable in folders.iter().filter_map(|folder| folder.create_private().ok()) {
        if writable.folder.room() >= needed_in(writable.parent) {
            return Ok(writable);
        }
        too_small.push(writable);
    }
    match too_small.into_iter().max_by_key(|writable| writable.folder.room()) {
        Some(largest) if options.ignores_estimates => Ok(largest),
        Some(PrivateFolder { parent, .. }) => {
            Err(Error::NoRoom { needed: needed_in(parent), free: parent.room(), place: parent.title() })
        }
        None => Err(Error::Other(format!(
            "process {} cannot write to /tmp, /var/tmp or its working folder; write the dump to a folder that it shares",
            process.pid
        ))),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_program_is_the_first_word_that_no_flag_takes() {
        let program =
            |line: &str| super::program(&line.split(' ').map(str::to_owned).collect::<Vec<_>>()).map(str::to_owned);
        assert_eq!(program("/bin/java -Dkey=secret -cp a.jar com.shop.Main secret").unwrap(), "com.shop.Main");
        assert_eq!(program("java @flags --add-opens a/b=c -jar shop.jar").unwrap(), "shop.jar");
        assert_eq!(program("jsvc -password secret"), None);
    }
}
