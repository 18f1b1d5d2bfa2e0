//! Puts the layers together for one dump.

use std::path::Path;
use std::sync::Arc;

use heapdom_parsers::{Dump, Progress};
use heapdom_storage::{catch_out_of_space, os};

use crate::common::{Error, Notice, Values};
use crate::diagnosis;
use crate::index::{FoundAccount, Index, OpenOptions, Purpose};
use crate::names::Names;
use crate::retention::View;
use crate::runtime::Runtime;

pub(crate) const UNUSED_OWN_MEMO: &str = "unused own patterns";

/// A dump that is ready for questions. Ask them of a [`View`].
pub struct Analysis {
    pub index: Arc<Index>,
    pub names: Names,
    /// Why the index could not be kept. That costs time, and changes no answer.
    pub cache_warning: Option<String>,
}

impl Analysis {
    /// `-` is standard input.
    pub fn open(path: &Path, options: &OpenOptions, progress: &Progress) -> Result<Self, Error> {
        os::start_thread_pool();
        progress.begin("opening", 0);
        if let Some(index) = Index::without_unpacking(path, options, progress) {
            return Ok(catch_out_of_space(|| Self::of_index(index, options))?);
        }
        Self::of_dump(heapdom_parsers::open(path, progress)?, options, progress)
    }

    pub fn of_dump(dump: Dump, options: &OpenOptions, progress: &Progress) -> Result<Self, Error> {
        catch_out_of_space(|| {
            let (index, writer) = Index::open(dump, options, progress)?;
            let mut analysis = Self::of_index(index, options);
            if let Some(writer) = writer {
                if writer.can_publish() {
                    analysis.prepare_answer(options.purpose, progress);
                }
                let published = writer.publish(&analysis.index, &analysis.names.runtime.code.unusable_files());
                analysis.cache_warning = published.err().map(|it| options.wording.of(&it));
            }
            Ok(analysis)
        })?
    }

    fn prepare_answer(&self, purpose: Purpose, progress: &Progress) {
        let view = &self.view(Values::Hidden);
        match purpose {
            Purpose::FirstScreen => {
                progress.begin("finding suspects", 0);
                diagnosis::summary(view);
                self.unused_own_patterns();
            }
            Purpose::Series => {
                progress.begin("counting entries", 0);
                diagnosis::prepare_inventory(view);
            }
        }
    }

    fn of_index(index: Index, options: &OpenOptions) -> Self {
        let index = Arc::new(index);
        let mut names = Names::new(index.clone(), Arc::new(Runtime::of(&index, options)), options.wording.clone());
        names.beside = FoundAccount::beside(Path::new(index.heap.dump().name()), options);
        Self { names, index, cache_warning: None }
    }

    /// What is amiss with the options that it was opened with.
    pub fn option_warnings(&self) -> Vec<String> {
        let word = |pattern: String| self.names.wording.of(&Notice::OwnFitsNothing(pattern));
        self.unused_own_patterns().into_iter().map(word).collect()
    }

    fn unused_own_patterns(&self) -> Vec<String> {
        let patterns = self.index.knowledge.own.iter();
        let find = || patterns.filter(|pattern| !self.names.runtime.origins.has_code_like(pattern)).cloned().collect();
        self.index.memoized(UNUSED_OWN_MEMO, find)
    }

    /// From now on no answer has a value, whatever it is asked with: no text, number or key. Nor can one be tested for.
    pub fn withhold_values(&mut self) {
        self.names.values = Values::Hidden;
    }

    /// The heap as it was dumped, before any cut.
    pub fn view(&self, values: Values) -> View<'_> {
        View::new(&self.names, values)
    }
}
