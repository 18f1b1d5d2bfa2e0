//! Opens a dump, with a progress bar if someone is watching, and a warning if it will be slow.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use clap::ValueEnum;
use heapdom_analysis::index::{Cache, Purpose, Source};
use heapdom_analysis::knowledge::{Knowledge, KnowledgeOptions};
use heapdom_analysis::{Analysis, Error, Notice, OpenOptions, Progress, files, text};
use indicatif::{ProgressBar, ProgressStyle};

use super::arguments::{Reading, RulesArg};
use super::{messages, warn};

const TICK: Duration = Duration::from_millis(100);
const DEFAULT_CACHE_LIMIT: u64 = 20_000_000_000;

/// `None` if there is no folder that this user could keep it in.
pub(super) fn users_cache() -> Result<Option<Cache>, Error> {
    let variable = |name| std::env::var_os(name).filter(|value| !value.is_empty());
    let limit = match variable("HEAPDOM_CACHE_LIMIT") {
        Some(size) => text::parse_bytes(&size.to_string_lossy())
            .map_err(|problem| Error::Refused(format!("HEAPDOM_CACHE_LIMIT: {problem}")))?,
        None => DEFAULT_CACHE_LIMIT,
    };
    let folder = variable("HEAPDOM_CACHE_DIR").map(PathBuf::from).or_else(|| {
        // Without HOME the user would be looked up, for which a static binary loads libraries that may not match it.
        let is_named = cfg!(windows)
            || variable("HOME").is_some()
            || variable("XDG_CACHE_HOME").is_some_and(|it| Path::new(&it).is_absolute());
        let of_user = if is_named { dirs::cache_dir() } else { None };
        of_user.map(|folder| folder.join("heapdom")).or_else(|| files::own_scratch_folder("heapdom-cache"))
    });
    Ok(folder.map(|folder| Cache { folder, limit }))
}

impl Reading {
    pub(super) fn options(&self) -> Result<OpenOptions, Error> {
        Ok(OpenOptions {
            rules: match self.rules {
                RulesArg::Collector => heapdom_analysis::Rules::Collector,
                RulesArg::Mat => heapdom_analysis::Rules::Mat,
                RulesArg::Devtools => heapdom_analysis::Rules::Devtools,
            },
            snapshot: self.snapshot.map(Into::into),
            layout: self.layout.unwrap_or_default(),
            mappings: self.mapping.clone(),
            source_maps: self.source_map.clone(),
            code: self.code.clone(),
            readable_folders: None,
            algorithm: self.algorithm.clone(),
            cache: if self.no_cache { None } else { users_cache()? },
            purpose: Purpose::FirstScreen,
            wording: messages::wording(self.words()),
            knowledge: Arc::new(Knowledge::read(&KnowledgeOptions {
                files: self.knowledge.clone(),
                own: self.own.clone(),
                is_structure_only: self.no_builtin_rules,
            })?),
        })
    }

    /// All that a run reads: these files, and those that the flags name.
    pub(super) fn inputs<'a>(&self, files: impl IntoIterator<Item = &'a Path>) -> Vec<PathBuf> {
        let of_flags = self.knowledge.iter().chain(&self.mapping).chain(&self.source_map).chain(&self.code).cloned();
        files.into_iter().map(Path::to_owned).chain(of_flags).collect()
    }

    /// The options that change a name or a figure.
    fn words(&self) -> Vec<String> {
        let paths = [
            ("--code", &self.code),
            ("--source-map", &self.source_map),
            ("--mapping", &self.mapping),
            ("--knowledge", &self.knowledge),
        ];
        let paths =
            paths.into_iter().flat_map(|(flag, paths)| paths.iter().map(move |it| (flag, it.display().to_string())));
        let rules = if matches!(self.rules, RulesArg::Collector) { None } else { self.rules.to_possible_value() };
        let others = [
            ("--rules", rules.map(|rules| rules.get_name().to_owned())),
            ("--snapshot", self.snapshot.map(|number| number.to_string())),
            ("--layout", self.layout.map(|layout| layout.to_string())),
        ];
        let pairs = paths.chain(self.own.iter().map(|own| ("--own", own.clone())));
        let pairs = pairs.chain(others.into_iter().filter_map(|(flag, value)| Some((flag, value?))));
        let switch = self.no_builtin_rules.then(|| "--no-builtin-rules".to_owned());
        pairs.flat_map(|(flag, value)| [flag.to_owned(), value]).chain(switch).collect()
    }

    pub(super) fn open(&self, dump: &Path) -> Result<Analysis, Error> {
        self.open_with(dump, &self.options()?)
    }

    pub(super) fn open_with(&self, dump: &Path, options: &OpenOptions) -> Result<Analysis, Error> {
        let progress = Progress::default();
        let analysis = watched(&progress, || Analysis::open(dump, options, &progress))?;
        warn_of_dump(&analysis.names.source(), &analysis.names.warnings());
        for warning in analysis.option_warnings().iter().chain(&analysis.cache_warning) {
            warn(warning);
        }
        if self.timings {
            for (phase, time) in progress.timings() {
                let _ = writeln!(io::stderr(), "{:8.3} s  {phase}", time.as_secs_f64());
            }
        }
        Ok(analysis)
    }
}

pub(super) fn warn_of_dump(source: &Source, warnings: &[String]) {
    for warning in warnings {
        warn(&format!("{}: {warning}", source.file));
    }
}

/// Shows a spinner while `work` runs.
pub(super) fn busy<T>(phase: &'static str, work: impl FnOnce() -> T) -> T {
    let progress = Progress::default();
    progress.begin(phase, 0);
    watched(&progress, work)
}

fn watched<T>(progress: &Progress, work: impl FnOnce() -> T) -> T {
    let (running, ended) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        // Without a thread for it, there is no progress bar.
        let _ = std::thread::Builder::new().spawn_scoped(scope, move || {
            let style =
                |template| ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_spinner());
            let bar = if io::stderr().is_terminal() { ProgressBar::new(100) } else { ProgressBar::hidden() };
            let mut has_warned = false;
            loop {
                let is_over = ended.recv_timeout(TICK) != Err(RecvTimeoutError::Timeout);
                if let Some(shortage) = progress.shortage()
                    && !has_warned
                {
                    bar.suspend(|| warn(&messages::notice(&Notice::Slow(shortage))));
                    has_warned = true;
                }
                // So nothing is drawn for work that is over within a tick.
                if is_over {
                    break;
                }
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
