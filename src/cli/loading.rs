//! Opens a dump, with a progress bar if someone is watching.

use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use heapdom_analysis::{Analysis, Cache, Error, OpenOptions, Progress};
use indicatif::{ProgressBar, ProgressStyle};

use super::arguments::{Reading, Rules};
use super::warn;

const TICK: Duration = Duration::from_millis(100);

impl Reading {
    pub(super) fn options(&self) -> Result<OpenOptions, Error> {
        Ok(OpenOptions {
            rules: match self.rules {
                Rules::Collector => heapdom_analysis::Rules::Collector,
                Rules::Mat => heapdom_analysis::Rules::Mat,
                Rules::Devtools => heapdom_analysis::Rules::Devtools,
            },
            snapshot: self.snapshot.map(Into::into),
            layout: self.layout.unwrap_or_default(),
            algorithm: self.algorithm.clone(),
            cache: if self.no_cache { None } else { Cache::from_environment()? },
        })
    }

    pub(super) fn open(&self, dump: &Path) -> Result<Analysis, Error> {
        let (options, progress) = (self.options()?, Progress::default());
        let analysis = watched(&progress, || Analysis::open(dump, &options, &progress))?;
        let source = analysis.document(());
        source.warnings.iter().for_each(|warning| warn(&format!("{}: {warning}", source.source.file)));
        analysis.notes().iter().for_each(|note| warn(note));
        for (phase, time) in progress.timings().into_iter().filter(|_| self.timings) {
            let _ = writeln!(io::stderr(), "{:8.3} s  {phase}", time.as_secs_f64());
        }
        Ok(analysis)
    }
}

/// Shows a spinner while `work` runs.
pub(super) fn busy<T>(phase: &'static str, work: impl FnOnce() -> T) -> T {
    let progress = Progress::default();
    progress.begin(phase, 0);
    watched(&progress, work)
}

fn watched<T>(progress: &Progress, work: impl FnOnce() -> T) -> T {
    if !io::stderr().is_terminal() {
        return work();
    }
    let (running, ended) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let style =
                |template| ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_spinner());
            let bar = ProgressBar::new(100);
            // Nothing is drawn for work that is over within a tick.
            while ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                let (phase, share) = progress.current();
                bar.set_style(style(if share.is_some() {
                    "{spinner} {msg} {bar:30} {percent}%"
                } else {
                    "{spinner} {msg}"
                }));
                bar.set_message(phase);
                bar.set_position((100.0 * share.unwrap_or(0.0)) as u64);
                bar.tick();
            }
            bar.finish_and_clear();
        });
        let _running = running;
        work()
    })
}
