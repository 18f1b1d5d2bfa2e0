//! A JVM, over a series of dumps.

use std::time::Duration;

use heapdom_parsers::{Account, RawStack};

use super::process::Process;
use super::recording::Recording;
use super::{account_or_notice, dump_alive, hotspot};
use crate::{Destination, Error, Listed, Options, Target};

pub(super) struct JvmTarget {
    process: Process,
    listed: Listed,
    options: Options,
    recording: Option<Recording>,
    /// Those of the last dump.
    samples: Vec<RawStack>,
}

impl JvmTarget {
    pub(super) fn new(process: Process, listed: Listed, options: Options) -> Self {
        Self { process, listed, options, recording: None, samples: Vec::new() }
    }
}

impl Target for JvmTarget {
    fn listed(&self) -> &Listed {
        &self.listed
    }

    fn capture(&mut self, destination: &Destination) -> Result<Option<Account>, Error> {
        let Self { process, listed, options, recording, .. } = self;
        let dumped =
            dump_alive(process, listed, || hotspot::capture(process, recording.as_ref(), destination, options))?;
        self.samples = dumped.samples;
        Ok(account_or_notice(dumped.account, options))
    }

    fn processor_time(&mut self) -> Option<Duration> {
        self.process.processor_time()
    }

    fn start_tracing(&mut self) -> Result<(), Error> {
        self.process.check_not_stopped()?;
        self.recording = Some(Recording::start(&self.process, &self.options)?);
        Ok(())
    }

    fn take_samples(&mut self) -> Vec<RawStack> {
        std::mem::take(&mut self.samples)
    }

    fn finish(&mut self, outcome: Result<(), Error>) -> Result<(), Error> {
        let stopped = self.recording.take().map_or(Ok(()), |recording| recording.finish(&self.process, &self.options));
        stopped.and(outcome)
    }
}
