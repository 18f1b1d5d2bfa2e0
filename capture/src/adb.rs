//! A dump of an Android app, through `adb`. The device is the one that `adb` chooses, as by `ANDROID_SERIAL`.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use heapdom_parsers::Account;

use crate::destination::DumpSize;
use crate::{Destination, Error, Listed, Notice, Options, POLL, Route, Runtime, Target};

/// The record that ends an HPROF file: its tag, its time and its length.
const END_RECORD_BYTES: usize = 9;
const END_TAG: u8 = 0x2C;
/// Before Android 10, `am` returns while the app is still writing. The file may stand still for so long.
const WRITING_PATIENCE: Duration = Duration::from_secs(60);
const BETWEEN_LOOKS: Duration = Duration::from_secs(1);
/// `adb` can wait for ever for a device that has gone.
const REMOVAL_PATIENCE: Duration = Duration::from_secs(20);

pub(crate) struct AdbTarget {
    listed: Listed,
    options: Options,
    /// One name for each app, so that a run replaces what a killed one has left.
    on_device: String,
}

impl AdbTarget {
    pub(crate) fn find(package: &str, options: Options) -> Result<Self, Error> {
        // The device's shell reads the name. A process other than an app's first has one like `com.shop:sync`.
        let is_plain = |character: char| character.is_ascii_alphanumeric() || "._:".contains(character);
        if !package.starts_with(|first: char| first.is_ascii_alphabetic()) || !package.chars().all(is_plain) {
            return Err(Error::Other(format!("{package:?} is not the name of a package, such as com.shop.app")));
        }
        let listed = Listed {
            pid: running_process(package, &options)?,
            address: None,
            runtime: Runtime::Android,
            route: Route::Adb,
            program: package.to_owned(),
            resident_bytes: None,
        };
        Ok(Self { listed, options, on_device: format!("/data/local/tmp/heapdom-{}.hprof", package.replace(':', "-")) })
    }

    fn dump_to(&self, file: &Path) -> Result<File, Error> {
        let package = &*self.listed.program;
        let options = &self.options;
        let said = adb(&["shell", "am", "dumpheap", "-g", package, &self.on_device], options, None)?;
        // An old `adb` exits with 0 whatever the device has said.
        if let Some(reason) = refusal(&said.text).or((!said.has_succeeded).then(|| said.text.trim().to_owned())) {
            return Err(Error::Other(format!("cannot dump {package}: {reason}")));
        }
        let mut bytes_so_far = 0;
        let mut last_change = Instant::now();
        while last_change.elapsed() < WRITING_PATIENCE {
            adb(&["pull".as_ref(), self.on_device.as_ref(), file.as_os_str()], options, None)?.check()?;
            let failed = Error::cannot("read the dump");
            let mut dump = File::open(file).map_err(&failed)?;
            if is_whole(&mut dump).map_err(&failed)? {
                return Ok(dump);
            }
            let bytes = dump.metadata().map_err(&failed)?.len();
            if bytes != bytes_so_far {
                bytes_so_far = bytes;
                last_change = Instant::now();
            }
            self.check_same_process()?;
            options.sleep(BETWEEN_LOOKS)?;
        }
        Err(Error::Other(format!("{package} has not finished its dump; the device's storage may be full")))
    }

    /// Android ends apps and starts them again, and the heap is then a new one.
    fn check_same_process(&self) -> Result<(), Error> {
        if running_process(&self.listed.program, &self.options)? == self.listed.pid {
            return Ok(());
        }
        Err(Error::Other(format!("{} has been started again", self.listed.program)))
    }
}

impl Target for AdbTarget {
    fn listed(&self) -> &Listed {
        &self.listed
    }

    fn start_tracing(&mut self) -> Result<(), Error> {
        Err(Error::Other("an Android app cannot be traced".to_owned()))
    }

    fn capture(&mut self, destination: &Destination) -> Result<Option<Account>, Error> {
        destination.check_room(DumpSize::default(), &self.options)?;
        self.check_same_process()?;
        let folder = destination.passing_folder(&self.options)?;
        let dump = self.dump_to(&folder.path().join("heap.hprof"));
        let removal = ["shell", "rm", "-f", &self.on_device];
        if adb(&removal, &self.options.uninterrupted(), Some(REMOVAL_PATIENCE)).and_then(Said::check).is_err() {
            (self.options.notify)(Notice::LeftOnDevice(self.on_device.clone()));
        }
        destination.adopt(dump?, &self.options)?;
        Ok(None)
    }
}

/// `None` if the device cannot tell.
fn running_process(package: &str, options: &Options) -> Result<Option<u32>, Error> {
    let said = adb(&["shell", "pidof", package], options, None)?;
    match said.text.trim() {
        "" => Err(Error::Other(format!("{package} is not running on the device; start it first"))),
        // These come from `adb` itself, as when there is no device or there are several.
        text if text.lines().any(|line| line.starts_with("adb:") || line.starts_with("error:")) => Err(said.failure()),
        text => Ok(text.lines().last().and_then(|line| line.split_whitespace().next()?.parse().ok())),
    }
}

fn refusal(said: &str) -> Option<String> {
    if said.contains("not debuggable") {
        return Some("it is not debuggable. Install a debug build".to_owned());
    }
    if said.contains("Unknown option: -g") {
        return Some("this Android is too old to collect garbage before a dump".to_owned());
    }
    let is_failure = |line: &&str| ["Error", "Exception:", "FAILED"].iter().any(|word| line.contains(word));
    said.lines().filter(|line| !line.starts_with("File:")).find(is_failure).map(|line| line.trim().to_owned())
}

/// It leaves the file at its start.
fn is_whole(dump: &mut File) -> io::Result<bool> {
    let Some(start) = dump.metadata()?.len().checked_sub(END_RECORD_BYTES as u64) else { return Ok(false) };
    let mut end = [0; END_RECORD_BYTES];
    dump.seek(SeekFrom::Start(start))?;
    dump.read_exact(&mut end)?;
    dump.rewind()?;
    Ok(matches!(end, [END_TAG, _, _, _, _, 0, 0, 0, 0]))
}

struct Said {
    /// Standard output and standard error.
    text: String,
    has_succeeded: bool,
}

impl Said {
    fn check(self) -> Result<(), Error> {
        if self.has_succeeded { Ok(()) } else { Err(self.failure()) }
    }

    fn failure(&self) -> Error {
        Error::Other(format!("adb failed. It said: {}", self.text.trim()))
    }
}

fn adb(arguments: &[impl AsRef<OsStr>], options: &Options, patience: Option<Duration>) -> Result<Said, Error> {
    let failed = Error::cannot("run adb, which must be on PATH or in ANDROID_HOME");
    // The server that `adb` may start would keep a pipe open.
    let mut output = tempfile::tempfile().map_err(&failed)?;
    let mut command = Command::new(program());
    command.args(arguments).stdin(Stdio::null());
    command.stdout(output.try_clone().map_err(&failed)?).stderr(output.try_clone().map_err(&failed)?);
    let mut child = command.spawn().map_err(&failed)?;
    let start = Instant::now();
    let status = loop {
        if options.check_interruption().is_err() || patience.is_some_and(|patience| start.elapsed() > patience) {
            let _ = child.kill().and_then(|()| child.wait());
            return Err(Error::Interrupted);
        }
        match child.try_wait().map_err(&failed)? {
            Some(status) => break status,
            None => std::thread::sleep(POLL / 5),
        }
    };
    // Ctrl-C reaches `adb` too.
    options.check_interruption()?;
    let mut bytes = Vec::new();
    output.rewind().and_then(|()| output.read_to_end(&mut bytes)).map_err(&failed)?;
    Ok(Said { text: String::from_utf8_lossy(&bytes).into_owned(), has_succeeded: status.success() })
}

/// That on the `PATH` comes first, since another version would restart the user's server.
fn program() -> PathBuf {
    let name = format!("adb{}", std::env::consts::EXE_SUFFIX);
    let mut folders = Vec::from_iter(std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()));
    folders.extend(std::env::var_os("ANDROID_HOME").map(|home| Path::new(&home).join("platform-tools")));
    folders.into_iter().map(|folder| folder.join(&name)).find(|file| file.is_file()).unwrap_or_else(|| name.into())
}
