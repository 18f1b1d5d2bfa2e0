//! Open files.

use std::ffi::OsString;
use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind};
use std::os::windows::ffi::{OsStrExt, OsStringExt};
use std::os::windows::fs::{FileExt, OpenOptionsExt};
use std::os::windows::io::AsRawHandle;
use std::path::{Path, PathBuf};
use std::ptr::{null, null_mut};
use std::time::UNIX_EPOCH;

use windows_sys::Win32::Storage::FileSystem::{
    BY_HANDLE_FILE_INFORMATION, FILE_BASIC_INFO, FILE_FLAG_BACKUP_SEMANTICS, FILE_FLAG_DELETE_ON_CLOSE, FILE_TYPE_DISK,
    FileBasicInfo, GetDiskFreeSpaceExW, GetFileInformationByHandle, GetFileInformationByHandleEx, GetFileType,
    GetFinalPathNameByHandleW,
};
use windows_sys::Win32::System::IO::DeviceIoControl;
use windows_sys::Win32::System::Ioctl::FSCTL_SET_SPARSE;

use crate::os::{FileIdentity, FileKind, PASSING_PREFIX, Status};

/// In UTF-16 units.
const MAX_PATH: usize = 1 << 15;

/// The flag lets a folder be opened too, so that the caller can say what it is.
pub(crate) fn open(path: &Path) -> io::Result<File> {
    File::options().read(true).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path)
}

/// Every file has a name here, but this one goes with the last handle, however the process ends.
pub(crate) fn create_nameless(folder: &Path) -> io::Result<File> {
    let mut options = File::options();
    options.read(true).write(true).create_new(true).custom_flags(FILE_FLAG_DELETE_ON_CLOSE);
    let made = tempfile::Builder::new()
        .prefix(PASSING_PREFIX)
        .disable_cleanup(true)
        .make_in(folder, |name| options.open(name));
    Ok(made?.into_file())
}

pub(crate) fn create_private(path: &Path) -> io::Result<File> {
    File::create_new(path)
}

/// Gives a file a further name, which must be free, and which stays when the first one goes. FAT cannot.
pub(crate) fn link(file: &File, name: &Path) -> io::Result<()> {
    fs::hard_link(path_of(file)?, name)
}

/// A file takes its folder's access list, and the folders of a user's profile are private.
pub(crate) fn make_private(_: &File) -> io::Result<()> {
    Ok(())
}

/// As for [`make_private`].
pub(crate) fn copy_access(_: &Metadata, _: &File) -> io::Result<()> {
    Ok(())
}

pub(crate) fn file_status(file: &File) -> io::Result<Status> {
    let handle = file.as_raw_handle();
    // SAFETY: the handle is open.
    if unsafe { GetFileType(handle) } != FILE_TYPE_DISK {
        let identity = FileIdentity { device_and_inode: (0, 0), bytes: 0, times: [0; 4] };
        return Ok(Status { kind: FileKind::Stream, bytes: 0, modified: UNIX_EPOCH, is_own: true, identity });
    }
    let mut place = BY_HANDLE_FILE_INFORMATION::default();
    let mut times = FILE_BASIC_INFO::default();
    // SAFETY: the handle is open, and each pointer is to a structure of the kind and size that the call fills.
    unsafe {
        check(GetFileInformationByHandle(handle, &mut place))?;
        check(GetFileInformationByHandleEx(
            handle,
            FileBasicInfo,
            (&raw mut times).cast(),
            size_of_val(&times) as u32,
        ))?;
    }
    let metadata = file.metadata()?;
    let number = u64::from(place.nFileIndexHigh) << 32 | u64::from(place.nFileIndexLow);
    let identity = FileIdentity {
        device_and_inode: (place.dwVolumeSerialNumber.into(), number),
        bytes: metadata.len(),
        times: [times.LastWriteTime, 0, times.ChangeTime, 0],
    };
    let kind = FileKind::of(&metadata);
    let modified = metadata.modified()?;
    Ok(Status { kind, bytes: metadata.len(), modified, is_own: true, identity })
}

pub(crate) fn free_space(file: &File) -> io::Result<u64> {
    // With the backslash at its end, which the root of a share needs.
    let folder = path_of(file)?.parent().ok_or(ErrorKind::NotFound)?.join("");
    let (folder, mut free): (Vec<u16>, _) = (folder.as_os_str().encode_wide().chain([0]).collect(), 0);
    // SAFETY: the path ends in a zero, and the call takes null for the figures that are not wanted.
    check(unsafe { GetDiskFreeSpaceExW(folder.as_ptr(), &mut free, null_mut(), null_mut()) })?;
    Ok(free)
}

pub(crate) fn is_in_memory(_: &File) -> bool {
    false
}

/// This moves the file's cursor, so no file is read both this way and as a stream.
pub(crate) fn read_at(file: &File, bytes: &mut [u8], offset: u64) -> io::Result<()> {
    repeat(bytes.len(), ErrorKind::UnexpectedEof, |done| file.seek_read(&mut bytes[done..], offset + done as u64))
}

pub(crate) fn write_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    repeat(bytes.len(), ErrorKind::WriteZero, |done| file.seek_write(&bytes[done..], offset + done as u64))
}

pub(crate) fn grow_with_hole(file: &File, bytes: u64) -> io::Result<()> {
    // A file system without holes refuses this, and then writes the zeroes.
    // SAFETY: the handle is open, and this request has no buffers.
    unsafe { DeviceIoControl(file.as_raw_handle(), FSCTL_SET_SPARSE, null(), 0, null_mut(), 0, &mut 0, null_mut()) };
    file.set_len(bytes)
}

/// A file that is not marked as sparse gets its blocks with its length.
pub(crate) fn allocate(file: &File, bytes: u64) -> io::Result<()> {
    file.set_len(bytes)
}

/// Calls `step` with the count so far, until the counts that it returns add up to `total`.
fn repeat(total: usize, if_stuck: ErrorKind, mut step: impl FnMut(usize) -> io::Result<usize>) -> io::Result<()> {
    let mut done = 0;
    while done < total {
        match step(done)? {
            0 => return Err(if_stuck.into()),
            count => done += count,
        }
    }
    Ok(())
}

fn path_of(file: &File) -> io::Result<PathBuf> {
    let mut path = vec![0; MAX_PATH];
    // SAFETY: the handle is open, and the buffer is as long as stated.
    let length = unsafe { GetFinalPathNameByHandleW(file.as_raw_handle(), path.as_mut_ptr(), MAX_PATH as u32, 0) };
    match path.get(..length as usize) {
        Some([]) | None => Err(io::Error::last_os_error()),
        Some(path) => Ok(OsString::from_wide(path).into()),
    }
}

fn check(has_succeeded: i32) -> io::Result<()> {
    if has_succeeded == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}
