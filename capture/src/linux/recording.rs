//! A flight recording that has only samples of long-lived objects, with the stacks that made them.

use std::io::Read;

use heapdom_parsers::RawStack;

use super::attach::Attachment;
use super::folder::{DUMP_NAME, PrivateFolder};
use super::process::Process;
use super::watchdog::{Task, Watchdog};
use crate::{Error, Options, heap_info};

/// Before this release the sampler could crash the JVM, and before 17 its settings need a file.
const SAFE_SINCE: [u32; 3] = [17, 0, 3];
/// With ZGC the sampler stalls allocations. Shenandoah has it switched off, for breaking the collector's invariants.
const UNSAFE_COLLECTORS: [(&str, &str); 2] = [("-XX:+UseZGC", "ZGC"), ("-XX:+UseShenandoahGC", "Shenandoah")];
/// The search for paths to the roots would pause the process, and the dump has those.
const SETTINGS: &str = "settings=none +jdk.OldObjectSample#enabled=true +jdk.OldObjectSample#stackTrace=true \
                        +jdk.OldObjectSample#cutoff=0ns disk=false";
const MAX_FILE_BYTES: u64 = 64 << 20;

pub(super) struct Recording {
    name: String,
    watchdog: Watchdog,
}

impl Recording {
    pub(super) fn start(process: &Process, options: &Options) -> Result<Self, Error> {
        let jvm = Attachment::new(process, options)?;
        let refuse = |reason: &str| Error::Other(format!("cannot trace process {}: {reason}", process.pid));
        if heap_info::version(&jvm.command("VM.version")?).is_none_or(|version| version < SAFE_SINCE) {
            return Err(refuse("sampling its objects is safe only from JDK 17.0.3 on"));
        }
        let flags = jvm.command("VM.flags")?;
        if let Some((_, collector)) = UNSAFE_COLLECTORS.iter().find(|(flag, _)| flags.contains(flag)) {
            return Err(refuse(&format!("sampling its objects is not safe with {collector}")));
        }
        let name = format!("heapdom-{}", std::process::id());
        let watchdog = Watchdog::start(process, &Task::StopRecording(name.clone()), options)?;
        let answer = jvm.command(&format!("JFR.start name={name} {SETTINGS}"))?;
        if !answer.contains("Started recording") {
            watchdog.dismiss();
            return Err(refuse(&format!(
                "its flight recorder did not start. It said: {}",
                heap_info::last_line(&answer)
            )));
        }
        Ok(Self { name, watchdog })
    }

    /// Their addresses are the dump's ids until the next collection, so this follows the dump at once.
    pub(super) fn samples(&self, jvm: &Attachment<'_>, staging: &PrivateFolder<'_>) -> Result<Vec<RawStack>, Error> {
        let name = format!("{DUMP_NAME}.jfr");
        let path = staging.folder.path.join(&name);
        let answer = jvm.command(&format!("JFR.dump name={} filename=\"{}\"", self.name, path.display()))?;
        let failed =
            Error::cannot(format!("read the recording, of which the JVM said: {}", heap_info::last_line(&answer)));
        let mut bytes = Vec::new();
        staging
            .folder
            .read(name.as_ref())
            .and_then(|file| file.take(MAX_FILE_BYTES).read_to_end(&mut bytes))
            .map_err(failed)?;
        heapdom_parsers::old_object_samples(&bytes).ok_or_else(|| Error::Other("the recording is damaged".to_owned()))
    }

    pub(super) fn finish(self, process: &Process, options: &Options) -> Result<(), Error> {
        let stopped = stop(process, &self.name, &options.uninterrupted());
        if stopped.is_ok() || process.status().is_err() {
            self.watchdog.dismiss();
            return Ok(());
        }
        stopped
    }
}

pub(super) fn stop(process: &Process, name: &str, options: &Options) -> Result<(), Error> {
    Attachment::new(process, options)?.command(&format!("JFR.stop name={name}")).map(drop)
}
