//! An account of a process's memory. Taking it changes nothing in the process.

use std::path::{Path, PathBuf};

use heapdom_parsers::{Account, ControlGroup, Resident};
use procfs::process::MMPermissions;

use super::attach::Attachment;
use super::mappings::{self, JvmFigures, MallocFigures};
use super::process::Process;
use crate::{Error, heap_info, milliseconds_since_1970};

/// Every process has these, so they tell nothing.
const COMMON_LIBRARIES: [&str; 11] =
    ["ld-", "libc", "libm", "libdl", "librt", "libpthread", "libgcc_s", "libstdc++", "libresolv", "libnss_", "libnode"];

/// `heap_info` is the answer to `GC.heap_info`.
pub(super) fn of_jvm(process: &Process, jvm: &Attachment<'_>, heap_info: &str) -> Result<Account, Error> {
    // An older release lacks a command, or answers it with an error, and that figure is then unknown.
    let ask = |command: &str| jvm.command(command).unwrap_or_default();
    let class_data = heap_info::class_data(heap_info).or_else(|| heap_info::class_data(&ask("VM.metaspace basic")));
    // Only two figures are taken from this answer, which also has the whole environment.
    let malloc = heap_info::malloc(&ask("VM.info")).map(|[used, free]| MallocFigures { used, free });
    let figures =
        JvmFigures { heap_addresses: heap_info::addresses(heap_info), class_data: class_data.unwrap_or(0), malloc };
    of_process(process, mappings::of_jvm(&process.mappings()?, &figures))
}

pub(super) fn of_process(process: &Process, resident: Resident) -> Result<Account, Error> {
    let status = process.status()?;
    let started = process.read(procfs::process::Process::stat)?.starttime;
    let control_group = process.control_group().map(|group| ControlGroup {
        limit: group.limit,
        used: group.used,
        page_cache: group.reclaimable,
        shared: group.shared,
        sockets: group.sockets,
        kills: group.kills,
    });
    Ok(Account {
        time: milliseconds_since_1970(),
        process: format!("{}-{started}", process.inner_pid),
        resident,
        swapped: status.vmswap.unwrap_or(0) << 10,
        threads: Some(status.threads),
        native_libraries: native_libraries(process.mapped_files(MMPermissions::EXECUTE)?),
        control_group,
        ..Account::default()
    })
}

/// Without their folders, which may have a user's name.
fn native_libraries(mut code: Vec<PathBuf>) -> Vec<String> {
    // It is JDK/lib/server/libjvm.so.
    let jvm = code.iter().find(|file| file.ends_with("libjvm.so"));
    let of_jdk = jvm.and_then(|jvm| jvm.ancestors().nth(2)).map(Path::to_owned);
    code.retain(|file| of_jdk.as_ref().is_none_or(|folder| !file.starts_with(folder)));
    let mut names: Vec<String> =
        code.iter().filter_map(|file| Some(file.file_name()?.to_string_lossy().into_owned())).collect();
    names.retain(|name| (name.contains(".so") || name.ends_with(".node")) && !is_common(name));
    names.sort_unstable();
    names.dedup();
    names
}

/// `libc` fits `libc.so.6` and `libc-2.28.so`, but not `libcurl.so`.
fn is_common(name: &str) -> bool {
    COMMON_LIBRARIES.iter().any(|start| {
        name.strip_prefix(start).is_some_and(|rest| start.ends_with(['-', '_']) || rest.starts_with(['.', '-']))
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_the_programs_own_libraries_are_listed() {
        let files = [
            "/jdk/bin/java",
            "/jdk/lib/server/libjvm.so",
            "/jdk/lib/libzip.so",
            "/lib/libc-2.28.so",
            "/lib/ld-linux-x86-64.so.2",
            "/lib/libcurl.so.4",
            "/home/ann/sharp.node",
        ];
        assert_eq!(super::native_libraries(files.map(Into::into).into()), ["libcurl.so.4", "sharp.node"]);
    }
}
