//! Where the user wants the dump.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, Write};
use std::path::{Path, PathBuf};

use heapdom_parsers::{Account, Packing, Worker};
use heapdom_storage::os::{self, Access, IfTaken, PASSING_PREFIX};
use tempfile::TempDir;

use crate::{Error, Notice, Options};

/// The most bytes that a dump may take.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct DumpSize {
    pub(crate) plain: u64,
    pub(crate) packed: u64,
}

pub struct Destination {
    /// `None` for standard output.
    file: Option<PathBuf>,
    pub(crate) packing: Packing,
    /// How many dumps still go to this folder, with this one.
    dumps_left: u64,
    if_taken: IfTaken,
}

impl Destination {
    /// `-` is standard output. The name's ending chooses the packing.
    pub fn new(path: &Path, dumps_left: u64, if_taken: IfTaken) -> Result<Self, Error> {
        let packing = Packing::of_name(path).map_err(Error::Other)?;
        let file = if path == Path::new("-") { None } else { Some(std::path::absolute(path)) };
        let file = file.transpose().map_err(Error::cannot("find the working folder"))?;
        Ok(Self { file, packing, dumps_left, if_taken })
    }

    /// `None` if the dump goes to a pipe or a device.
    pub(crate) fn folder(&self) -> Option<&Path> {
        let file = self.file.as_deref()?;
        let is_stream = os::status(file).is_ok_and(|status| status.kind == os::FileKind::Stream);
        if is_stream || file.starts_with("/dev/fd") || file.starts_with("/dev/stdout") { None } else { file.parent() }
    }

    /// `None` if the dump goes to a pipe or a device, and so has nothing beside it.
    fn file_in_folder(&self) -> Option<&Path> {
        self.folder().and(self.file.as_deref())
    }

    pub(crate) fn of_worker(&self, worker: &Worker) -> Option<Self> {
        Some(Self { file: Some(worker.path_beside(self.file_in_folder()?)), ..*self })
    }

    /// Call it once the dump is stored, which stays whatever happens here. Returns the dumps of the workers.
    pub fn keep_beside(&self, account: Option<Account>, options: &Options) -> Vec<PathBuf> {
        let Some(dump) = self.file_in_folder() else { return Vec::new() };
        let file = Account::path_beside(dump);
        // An account is worth nothing without its dump, which is gone by now. Any other file of that name stays.
        let is_replaceable = self.if_taken == IfTaken::Replace || matches!(Account::read(&file), Some(Ok(_)));
        if is_replaceable {
            let _ = os::remove(&file);
        }
        let Some(account) = account else { return Vec::new() };
        let of_workers = account.workers.iter().map(|worker| worker.path_beside(dump)).collect();
        let written = os::status(dump).and_then(|status| {
            let account = Account { dump_bytes: status.bytes, ..account };
            os::write_whole(&file, Access::Private, IfTaken::Fail, |out| account.write(out))
        });
        if let Err(cause) = written {
            (options.notify)(Notice::NoAccount(format!("cannot write {}: {cause}", file.display())));
        }
        of_workers
    }

    /// A private folder for a dump that another program writes. It is on the destination's disk, which spares a copy.
    pub(crate) fn passing_folder(&self, options: &Options) -> Result<TempDir, Error> {
        let parent = self.folder().map_or_else(os::scratch_folder, PathBuf::from);
        // Nothing tells here whether the run that made such a folder still goes on, so it stays.
        let entries = parent.read_dir().into_iter().flatten().flatten();
        let names = entries.map(|entry| entry.file_name().to_string_lossy().into_owned());
        let names: Vec<String> = names.filter(|name| name.starts_with(PASSING_PREFIX)).collect();
        if !names.is_empty() {
            (options.notify)(Notice::EarlierDumps { names, place: parent.display().to_string() });
        }
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
        builder
            .prefix(PASSING_PREFIX)
            .tempdir_in(&parent)
            .map_err(Error::cannot(format!("write to {}", parent.display())))
    }

    pub(crate) fn stored_bytes(&self, size: DumpSize) -> u64 {
        if self.packing == Packing::None { size.plain } else { size.packed }
    }

    /// Finds out before the process pauses whether a dump of about this size can be stored.
    pub(crate) fn check_room(&self, size: DumpSize, options: &Options) -> Result<(), Error> {
        let Some(folder) = self.folder() else { return Ok(()) };
        let free = os::File::private_in(folder).and_then(|probe| probe.free_space());
        let free = free.map_err(Error::cannot(format!("write to {}", folder.display())))?;
        let needed = self.stored_bytes(size).saturating_mul(self.dumps_left);
        if needed > free && !options.ignores_estimates {
            return Err(Error::NoRoom { needed, free, place: folder.display().to_string() });
        }
        Ok(())
    }

    /// Stores what `write` writes, whole or not at all.
    pub(crate) fn write(&self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Error> {
        self.write_packed(self.packing, write)
    }

    /// Stores a dump that the process has written, without a copy if that is possible.
    pub(crate) fn adopt(&self, mut dump: File, options: &Options) -> Result<(), Error> {
        let mut start = [0; 2];
        dump.read_exact(&mut start).and_then(|()| dump.rewind()).map_err(Error::cannot("read the dump"))?;
        let packing = if start == [0x1f, 0x8b] { Packing::None } else { self.packing };
        if let (Packing::None, Some(file)) = (packing, &self.file)
            && !file.symlink_metadata().is_ok_and(|old| !old.is_file())
            && dump.try_clone().and_then(|dump| os::File::from(dump).adopt_as(file, self.if_taken)).is_ok()
        {
            return Ok(());
        }
        self.write_packed(packing, |out| {
            const STEP: u64 = 16 << 20;
            while io::copy(&mut (&dump).take(STEP), out)? > 0 {
                options.check_interruption().map_err(io::Error::other)?;
            }
            Ok(())
        })
    }

    fn write_packed(
        &self,
        packing: Packing,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Error> {
        let written = match &self.file {
            Some(file) => os::write_whole(file, Access::Private, self.if_taken, |out| packing.write(out, write)),
            None => {
                let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
                packing.write(&mut out, write).and_then(|()| out.flush())
            }
        };
        let name = self.file.as_ref().map_or("the dump".into(), |file| file.to_string_lossy());
        match written {
            // The reader has seen enough, as `head` does.
            Err(cause) if cause.kind() == io::ErrorKind::BrokenPipe => Ok(()),
            written => written.map_err(Error::cannot(format!("write {name}"))),
        }
    }
}
