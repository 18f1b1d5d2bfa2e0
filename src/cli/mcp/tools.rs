//! The tools. Their names and arguments are public: add to them, but never rename or remove.

use std::num::NonZeroU64;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use heapdom_analysis::names::{ObjectRef, Target};
use heapdom_analysis::questions::Document;
use heapdom_analysis::questions::analyze::AnalyzeRequest;
use heapdom_analysis::questions::cut::{CutRequest, Cuts};
use heapdom_analysis::questions::find::FindRequest;
use heapdom_analysis::questions::histogram::{Grouping, HistogramRequest, Order, Scope};
use heapdom_analysis::questions::inspect::InspectRequest;
use heapdom_analysis::questions::plan::PlanRequest;
use heapdom_analysis::questions::query::{self, DatabaseRequest};
use heapdom_analysis::questions::why::WhyRequest;
use heapdom_analysis::stored::Budget;
use heapdom_analysis::{Error, Question, text};
use rmcp::model::JsonObject;
use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::dumps::Call;
use super::paging::{self, Window};
use crate::cli::page::{Cell, HOW_TO_SEE_MORE, Page, faint};
use crate::cli::pages;
use crate::cli::pages::Stacks;
use crate::cli::series::{self, CheckInputs, Checked, DEFAULT_BUDGET, DumpReader};

/// A query goes on for so many rows after those that are shown, to count them.
const MAX_COUNTED_ROWS: usize = 1_000_000;
/// One query must not take the server's memory from the others. A larger sort goes to scratch files.
const MAX_SQL_TEXT: i32 = 1 << 27;
const MAX_SQL_MEMORY: i64 = 1 << 29;

#[derive(Clone)]
pub(super) struct ToolEntry {
    pub(super) name: &'static str,
    pub(super) about: String,
    pub(super) schema: Arc<JsonObject>,
    run: fn(&ToolEntry, &Call, JsonObject) -> Result<String, Error>,
}

/// The arguments of one tool. Its doc comment and those of its fields are what the assistant reads.
trait Tool: DeserializeOwned + JsonSchema {
    fn run(self, call: &Call) -> Result<String, Error>;
}

pub(super) fn all() -> Vec<ToolEntry> {
    let mut sql = entry::<Query>("query");
    sql.about += &format!("\n{}", query::brief_manual());
    vec![
        entry::<ListDumps>("list_dumps"),
        entry::<Analyze>("analyze"),
        entry::<Why>("why"),
        entry::<Cut>("cut"),
        entry::<Plan>("plan"),
        entry::<Inspect>("inspect"),
        entry::<Find>("find"),
        entry::<Types>("types"),
        entry::<Diff>("diff"),
        entry::<Check>("check"),
        sql,
    ]
}

fn entry<T: Tool>(name: &'static str) -> ToolEntry {
    let settings = SchemaSettings::draft2020_12().with(|it| (it.inline_subschemas, it.meta_schema) = (true, None));
    let mut schema = settings.into_generator().into_root_schema_for::<T>().as_object().cloned().unwrap_or_default();
    schema.remove("title");
    let about =
        schema.remove("description").and_then(|text| Some(text.as_str()?.replace('\n', " "))).unwrap_or_default();
    let run = |tool: &ToolEntry, call: &Call, arguments| {
        serde_json::from_value::<T>(Value::Object(arguments))
            .map_err(|cause| tool.misuse(&cause.to_string()))?
            .run(call)
    };
    ToolEntry { name, about, schema: Arc::new(schema), run }
}

impl ToolEntry {
    pub(super) fn call(&self, call: &Call, mut arguments: JsonObject) -> Result<String, Error> {
        // Models often write null for what they mean to leave out.
        arguments.retain(|_, value| !value.is_null());
        match arguments.keys().find(|key| self.parameters().all(|(name, _)| name != *key)) {
            Some(unknown) => Err(self.misuse(&format!("there is no argument `{unknown}`"))),
            None => (self.run)(self, call, arguments),
        }
    }

    fn parameters(&self) -> impl Iterator<Item = (&String, &Value)> {
        self.schema.get("properties").and_then(Value::as_object).into_iter().flatten()
    }

    fn misuse(&self, problem: &str) -> Error {
        let required = self.schema.get("required").and_then(Value::as_array);
        let describe = |(name, schema): (&String, &Value)| {
            let kind = schema["type"].as_str().or(schema["type"][0].as_str()).unwrap_or("string");
            let is_required = required.is_some_and(|names| names.iter().any(|it| it == name));
            format!("{name} ({kind}{})", if is_required { ", required" } else { "" })
        };
        Error::Refused(format!(
            "{problem}; {} takes {}",
            self.name,
            text::listed(&Vec::from_iter(self.parameters().map(describe)))
        ))
    }
}

#[derive(Deserialize, JsonSchema)]
struct OfDump {
    /// The dump's path.
    dump: String,
    #[serde(flatten)]
    window: Window,
}

impl OfDump {
    /// `page` also gets the live bytes, and the row up to which its lists go.
    fn ask<Q: Question>(
        &self,
        call: &Call,
        request: Q,
        page: impl Fn(&Document<Q::Answer>, u64, usize) -> Page,
    ) -> Result<String, Error> {
        call.with_file(&call.dumps.folders.resolve(&self.dump)?, |view| {
            let document = Document::new(view.names, request.answer(view)?);
            Ok(self.window.of_whole_lists(&document.warnings, |end| page(&document, view.index.live().bytes, end)))
        })
    }
}

/// The heap dumps that can be read, newest first.
#[derive(Deserialize, JsonSchema)]
struct ListDumps {
    #[serde(flatten)]
    window: Window,
}

impl Tool for ListDumps {
    fn run(self, call: &Call) -> Result<String, Error> {
        let mut found = call.dumps.folders.search();
        found.dumps.sort_by_cached_key(|(file, status)| (std::cmp::Reverse(status.modified().ok()), file.clone()));
        let warning =
            (!found.is_complete).then(|| "there are too many files, so not all folders were searched".to_owned());
        Ok(self.window.of_whole_lists(warning.as_slice(), |end| {
            let mut page = Page::default();
            let count = found.dumps.len() as u64;
            page.line(0, [faint(format!("{} under {}", text::counted(count, "dump"), call.dumps.folders))]);
            let rows = found.dumps.iter().take(end).map(|(file, status)| {
                let time =
                    status.modified().ok().filter(|time| time.elapsed().is_ok() && *time >= std::time::UNIX_EPOCH);
                let time = time.map(|time| humantime::format_rfc3339_seconds(time).to_string());
                vec![
                    Cell::bytes(status.len()),
                    Cell::text(time.unwrap_or_default()),
                    Cell::text(file.to_string_lossy()),
                ]
            });
            page.table(&["size", "written", "path"], rows);
            page.more(count, end, "dump");
            page
        }))
    }
}

/// Start here. What fills the heap, who holds it, which field to change, and what that frees. The first call on a dump
/// indexes it, at about 3 s for each GB.
#[derive(Deserialize, JsonSchema)]
struct Analyze {
    #[serde(flatten)]
    of: OfDump,
    /// Further sections. `leaks` is leaks and signs of one by their shape, `waste` is duplicates and empty collections, and
    /// `explain` is why each group of objects was listed or dismissed.
    #[serde(default)]
    sections: Vec<Section>,
}

#[derive(PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Section {
    Threads,
    Loaders,
    Leaks,
    Waste,
    Explain,
}

impl Tool for Analyze {
    fn run(self, call: &Call) -> Result<String, Error> {
        let [threads, loaders, leaks, waste, explanation] =
            [Section::Threads, Section::Loaders, Section::Leaks, Section::Waste, Section::Explain]
                .map(|it| self.sections.contains(&it));
        let request =
            AnalyzeRequest { threads, loaders, leaks, waste, explanation, min_virtual_threads: self.of.window.end() };
        self.of.ask(call, request, |report, _, end| pages::analyze::page(report, None, Stacks::Folded, end))
    }
}

/// Why something is still alive: the paths to it from the GC roots.
#[derive(Deserialize, JsonSchema)]
struct Why {
    #[serde(flatten)]
    of: OfDump,
    /// An id such as 0x7f3a1c20 or @4711, a static field, or a type for all its instances.
    target: String,
    /// An object that the path must not pass.
    avoid: Option<String>,
}

impl Tool for Why {
    fn run(self, call: &Call) -> Result<String, Error> {
        let request = WhyRequest { target: Target::Name(self.target), avoid: self.avoid.map(ObjectRef::Name) };
        self.of.ask(call, request, pages::objects::why)
    }
}

/// Exactly what the collector would free if some references were cleared, and who holds the rest. Use it to test a fix.
/// Nothing is changed, and each call starts from the whole heap.
#[derive(Deserialize, JsonSchema)]
struct Cut {
    #[serde(flatten)]
    of: OfDump,
    /// Each is Type.field, file.js:variable, ID.field, NAME[*] to empty a container, NAME[dead] for its dead entries,
    /// thread:NAME, or an id.
    references: Vec<String>,
}

impl Tool for Cut {
    fn run(self, call: &Call) -> Result<String, Error> {
        if self.references.is_empty() {
            return Err(Error::Refused("give at least one reference, such as Type.field".to_owned()));
        }
        self.of.ask(call, CutRequest { cuts: Cuts { file: None, references: self.references } }, pages::cuts::cut)
    }
}

/// Which fields to clear so that something is freed. None of them can be left out, but a shorter list may exist.
#[derive(Deserialize, JsonSchema)]
struct Plan {
    #[serde(flatten)]
    of: OfDump,
    /// An id, a static field, or a type for all its instances.
    target: String,
}

impl Tool for Plan {
    fn run(self, call: &Call) -> Result<String, Error> {
        self.of.ask(call, PlanRequest { target: Target::Name(self.target) }, pages::cuts::plan)
    }
}

/// One object's fields, entries and referrers.
#[derive(Deserialize, JsonSchema)]
struct Inspect {
    #[serde(flatten)]
    of: OfDump,
    /// An id, a class or a static field. Fields and indices may follow.
    object: String,
}

impl Tool for Inspect {
    fn run(self, call: &Call) -> Result<String, Error> {
        // More lines than are shown give the page its totals.
        let request = InspectRequest {
            object: ObjectRef::Name(self.object),
            limit: self.of.window.end() + 1000,
            counts_entries: true,
        };
        self.of.ask(call, request, |found, _, end| pages::objects::inspect(found, end))
    }
}

/// The instances of a type, those that retain the most first.
#[derive(Deserialize, JsonSchema)]
struct Find {
    #[serde(flatten)]
    of: OfDump,
    /// Such as com.shop.Cart, Cart, com.shop.* or byte[].
    #[serde(rename = "type")]
    type_name: String,
    #[serde(default)]
    subclasses: bool,
    /// Tests of fields, such as status=OPEN, size>100 or owner.name~bob. They need values.
    #[serde(default, rename = "where")]
    conditions: Vec<String>,
    /// Fields to show. They need values.
    #[serde(default)]
    columns: Vec<String>,
    /// Look among the garbage and the weakly held.
    #[serde(default)]
    unreachable: bool,
}

impl Tool for Find {
    fn run(self, call: &Call) -> Result<String, Error> {
        let Self { of, type_name, subclasses, conditions, columns, unreachable } = self;
        let conditions =
            conditions.iter().map(|test| test.parse()).collect::<Result<_, _>>().map_err(Error::Refused)?;
        let text = None;
        let min_retained = 0;
        let limit = of.window.end();
        let request =
            FindRequest { type_name, subclasses, conditions, text, min_retained, unreachable, columns, limit };
        of.ask(call, request, |found, _, end| pages::objects::find(found, end))
    }
}

/// How much there is of each type, package, library or class loader.
#[derive(Deserialize, JsonSchema)]
struct Types {
    #[serde(flatten)]
    of: OfDump,
    /// Only these types: com.shop.*, or any part of a name.
    pattern: Option<String>,
    by: Option<Grouping>,
    sort: Option<Order>,
    /// Count only what this object retains.
    retained_by: Option<String>,
}

impl Tool for Types {
    fn run(self, call: &Call) -> Result<String, Error> {
        let request = HistogramRequest {
            pattern: self.pattern,
            by: self.by.unwrap_or(Grouping::Type),
            scope: self.retained_by.map_or(Scope::Live, |object| Scope::RetainedBy(ObjectRef::Name(object))),
            order: self.sort.unwrap_or(Order::Bytes),
        };
        self.of.ask(call, request, |found, _, end| pages::tables::types(found, end))
    }
}

/// What grows from dump to dump, under which field, and at which line. Five dumps tell a leak from a cache that fills.
#[derive(Deserialize, JsonSchema)]
struct Diff {
    /// The paths of two or more dumps, oldest first.
    dumps: Vec<PathBuf>,
    #[serde(flatten)]
    window: Window,
}

impl Tool for Diff {
    fn run(self, call: &Call) -> Result<String, Error> {
        let diff = series::diff(call, &self.dumps)?.diff;
        Ok(self.window.of_whole_lists(&diff.warnings, |end| pages::growth::diff(&diff, end)))
    }
}

/// What `heapdom check` says in a build: whether a dump is within its budget, or whether anything grows in a series. A
/// failure comes with the suspect and its line. Use it again on new dumps, to see that a fix works.
#[derive(Deserialize, JsonSchema)]
struct Check {
    /// The path of one dump, or of several of one process, oldest first.
    dumps: Vec<PathBuf>,
    /// The path of the budget. The default is heapdom.toml. A series needs none.
    budget: Option<PathBuf>,
    /// The dump or saved baseline that max_growth is measured against.
    baseline: Option<PathBuf>,
    /// How often a test ran its action between two dumps. Whatever gains so many objects in each interval fails.
    loops: Option<NonZeroU64>,
    /// The signatures of leaks that do not count.
    #[serde(default)]
    accept: Vec<String>,
}

impl Check {
    fn read_budget(&self, call: &Call, is_series: bool) -> Result<Option<Budget>, Error> {
        let file = match &self.budget {
            Some(name) => call.locate(name)?,
            None if is_series && self.baseline.is_none() && call.locate(Path::new(DEFAULT_BUDGET)).is_err() => {
                return Ok(None);
            }
            None => call.locate(Path::new(DEFAULT_BUDGET))?,
        };
        // An error quotes the file, which must not become a way to read a dump's values.
        if file.extension().is_none_or(|extension| extension != "toml") {
            return Err(Error::Refused("the name of a budget must end in .toml".to_owned()));
        }
        Budget::read(&file).map(Some)
    }
}

impl Tool for Check {
    fn run(self, call: &Call) -> Result<String, Error> {
        let dumps = series::locate_all(call, &self.dumps)?;
        if self.loops.is_some() && dumps.len() < 2 {
            return Err(Error::Refused("loops needs a series of dumps".to_owned()));
        }
        let budget = self.read_budget(call, dumps.len() > 1)?;
        let accept: Result<Vec<String>, _> = self.accept.iter().map(|typed| Budget::parse_signature(typed)).collect();
        let inputs = CheckInputs {
            dumps: &dumps,
            budget: budget.as_ref(),
            baseline: self.baseline.as_deref(),
            loops: self.loops.map(u64::from),
            accept: &accept.map_err(|reason| Error::Refused(reason.to_owned()))?,
        };
        let Checked { document, live_bytes, .. } = series::check(call, &inputs)?;
        Ok(paging::capped(paging::as_text(&document.warnings, &pages::check::page(&document, live_bytes))))
    }
}

/// Any other question, as a SELECT in SQLite's dialect. Ids are text.
#[derive(Deserialize, JsonSchema)]
struct Query {
    #[serde(flatten)]
    of: OfDump,
    sql: String,
}

impl Tool for Query {
    fn run(self, call: &Call) -> Result<String, Error> {
        let window = self.of.window;
        call.with_file(&call.dumps.folders.resolve(&self.of.dump)?, |view| {
            let mut database = DatabaseRequest.answer(view)?;
            database.limit_memory(MAX_SQL_TEXT, MAX_SQL_MEMORY)?;
            let query = database.prepare(&self.sql)?;
            let columns = query.columns();
            let mut rows = Vec::new();
            let mut count = 0;
            let most = window.end() + MAX_COUNTED_ROWS;
            let own_warnings = query.run(|row| {
                if (window.start()..window.end()).contains(&count) {
                    rows.push(row.into_iter().map(pages::tables::shortened).collect());
                }
                count += 1;
                if count < most { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            })?;
            let total =
                format!("{}{}", if count < most { "" } else { "At least " }, text::counted(count as u64, "row"));
            Ok(window.fit(&[view.names.warnings(), own_warnings].concat(), |end| {
                let mut page = Page::default();
                pages::tables::rows(&mut page, &columns, &rows[..rows.len().min(end - window.start())]);
                page.line(
                    0,
                    [faint(if end < count { format!("{total} in all; {HOW_TO_SEE_MORE}") } else { total.clone() })],
                );
                page
            }))
        })
    }
}
