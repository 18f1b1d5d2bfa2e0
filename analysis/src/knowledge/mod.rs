//! What is known about libraries, as data: the files in `analysis/knowledge/`, and those that the user adds.
//!
//! This module only reads the rules. `runtime` applies them. The format is public, and `docs/knowledge.md` describes it.

mod condition;
mod layout;
mod rules;
mod template;

use std::hash::{Hash, Hasher};
use std::path::PathBuf;

use serde::Deserialize;

use crate::common::{Error, files};
pub(crate) use condition::{Comparison, RuleCondition};
pub(crate) use layout::{ChainEnds, ContainerRule, Layout, Part};
pub(crate) use rules::{
    BookkeepingRule, ClassPattern, ComponentRule, FixedRule, HandleRule, LimitRule, NativeRule, PinRule, RecorderRule,
    RegistryRule, StateRule, ValueRule,
};
pub use rules::{LeakShape, Verdict};
pub(crate) use template::{Piece, Slice, SliceEnd, Template};

/// A file without `version` is of this version.
const VERSION: u32 = 1;

/// Of two rules that fit, the first counts. So the JDK, whose classes the others extend, comes last.
const BUILT_IN: &[&str] = &[
    include_str!("../../knowledge/androidx.toml"),
    include_str!("../../knowledge/caffeine.toml"),
    include_str!("../../knowledge/clojure.toml"),
    include_str!("../../knowledge/groovy.toml"),
    include_str!("../../knowledge/guava.toml"),
    include_str!("../../knowledge/http.toml"),
    include_str!("../../knowledge/jdbc.toml"),
    include_str!("../../knowledge/jetty.toml"),
    include_str!("../../knowledge/kotlin.toml"),
    include_str!("../../knowledge/leakcanary.toml"),
    include_str!("../../knowledge/netty.toml"),
    include_str!("../../knowledge/react.toml"),
    include_str!("../../knowledge/rxjs.toml"),
    include_str!("../../knowledge/scala.toml"),
    include_str!("../../knowledge/spark.toml"),
    include_str!("../../knowledge/spring.toml"),
    include_str!("../../knowledge/testing.toml"),
    include_str!("../../knowledge/tomcat.toml"),
    include_str!("../../knowledge/ws.toml"),
    include_str!("../../knowledge/browser.toml"),
    include_str!("../../knowledge/node.toml"),
    include_str!("../../knowledge/v8.toml"),
    include_str!("../../knowledge/common.toml"),
    include_str!("../../knowledge/android.toml"),
    include_str!("../../knowledge/jdk.toml"),
];

/// What the user says about their program.
#[derive(Default)]
pub struct KnowledgeOptions {
    pub files: Vec<PathBuf>,
    /// Patterns for the user's own classes or jars, in place of the guess.
    pub own: Vec<String>,
    /// Leaves out the built-in rules that judge objects. Those that only read or measure them, or choose a path, stay.
    pub is_structure_only: bool,
}

pub struct Knowledge {
    /// The user's come first.
    pub(crate) libraries: Vec<Library>,
    /// Those that the user has added.
    pub(crate) files: Vec<PathBuf>,
    pub(crate) own: Vec<String>,
    /// Differs whenever an answer could.
    pub(crate) fingerprint: u64,
}

/// One file.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Library {
    version: Option<u32>,
    pub(crate) name: String,
    /// Whether it is the platform itself.
    #[serde(default)]
    pub(crate) runtime: bool,
    /// A class whose name starts with one of these is never guessed to be the user's own.
    #[serde(default)]
    pub(crate) packages: Vec<String>,
    /// A class whose name starts with one of these says nothing about a program, as a `HashMap` or a `Tuple2` does not.
    #[serde(default)]
    pub(crate) platform: Vec<String>,
    /// A class of the platform that extends one of these is a collection, even if its layout is unknown.
    #[serde(default)]
    pub(crate) collections: Vec<String>,
    /// Under these starts of names, a nested `Node` or `Entry` is a part of a collection.
    #[serde(default)]
    pub(crate) collection_parts: Vec<String>,
    #[serde(default)]
    pub(crate) container: Vec<ContainerRule>,
    #[serde(default)]
    pub(crate) state: Vec<StateRule>,
    #[serde(default)]
    pub(crate) registry: Vec<RegistryRule>,
    #[serde(default)]
    pub(crate) component: Vec<ComponentRule>,
    #[serde(default)]
    pub(crate) limit: Vec<LimitRule>,
    #[serde(default)]
    pub(crate) recorder: Vec<RecorderRule>,
    #[serde(default)]
    pub(crate) pin: Vec<PinRule>,
    #[serde(default)]
    pub(crate) fixed: Vec<FixedRule>,
    #[serde(default)]
    pub(crate) bookkeeping: Vec<BookkeepingRule>,
    #[serde(default)]
    pub(crate) native: Vec<NativeRule>,
    #[serde(default)]
    pub(crate) handle: Vec<HandleRule>,
    #[serde(default)]
    pub(crate) value: Vec<ValueRule>,
}

impl Knowledge {
    pub fn read(options: &KnowledgeOptions) -> Result<Self, Error> {
        let mut libraries = Vec::new();
        let mut hasher = xxhash_rust::xxh3::Xxh3::new();
        (&options.own, options.is_structure_only).hash(&mut hasher);
        for path in &options.files {
            let source = files::read_text(path)?;
            source.hash(&mut hasher);
            libraries.push(Library::parse(&source).map_err(|(line, problem)| Error::in_file(path, line, problem))?);
        }
        for source in BUILT_IN {
            let mut library = Library::parse(source).expect("the built-in files are tested");
            if options.is_structure_only {
                library.state.clear();
                library.registry.clear();
                library.limit.clear();
                library.recorder.clear();
                library.pin.clear();
                library.fixed.clear();
                library.component.clear();
            }
            libraries.push(library);
        }
        Ok(Self { libraries, files: options.files.clone(), own: options.own.clone(), fingerprint: hasher.finish() })
    }

    /// The rules of one kind from all files, in order.
    pub(crate) fn rules<'a, T: 'a>(&'a self, kind: fn(&Library) -> &Vec<T>) -> impl Iterator<Item = &'a T> {
        self.libraries.iter().flat_map(kind)
    }

    fn conditions(&self) -> impl Iterator<Item = (&ClassPattern, &RuleCondition)> {
        let rules = (self.rules(|it| &it.state).map(|rule| (&rule.class, &rule.when)))
            .chain(self.rules(|it| &it.registry).map(|rule| (&rule.class, &rule.when)))
            .chain(self.rules(|it| &it.limit).map(|rule| (&rule.class, &rule.when)))
            .chain(self.rules(|it| &it.handle).map(|rule| (&rule.class, &rule.when)))
            .chain(self.rules(|it| &it.native).map(|rule| (&rule.class, &rule.when)));
        rules.flat_map(|(class, conditions)| conditions.iter().map(move |condition| (class, condition)))
    }

    /// The fields and the states that conditions name.
    pub(crate) fn words(&self) -> impl Iterator<Item = &str> {
        let texts = self.conditions().flat_map(|(_, condition)| condition.choices.iter().chain([&condition.path]));
        texts.flat_map(|text| text.split('.')).filter(|word| word.parse::<i64>().is_err())
    }

    /// Classes, each with the paths from an instance to the numbers that a rule reads. A constant counts as a field.
    pub(crate) fn paths_to_numbers(&self) -> Vec<(ClassPattern, Vec<&str>)> {
        let is_no_number = |choice: &String| matches!(&**choice, "null" | "absent" | "true" | "false");
        let mut found = Vec::new();
        for (class, condition) in self.conditions().filter(|(_, it)| !it.choices.iter().all(is_no_number)) {
            found
                .push((class.clone(), condition.choices.iter().chain([&condition.path]).map(String::as_str).collect()));
        }
        for rule in self.rules(|it| &it.native) {
            found.push((rule.class.clone(), rule.address.iter().chain([&rule.bytes]).map(String::as_str).collect()));
        }
        for rule in self.rules(|it| &it.container) {
            let numbers = rule.layout.numbers().into_iter().map(String::as_str).collect();
            found.push((ClassPattern::Exact(rule.class.clone()), numbers));
        }
        found
    }

    pub(crate) fn library_of(&self, class: &str) -> Option<&Library> {
        self.libraries.iter().find(|library| library.packages.iter().any(|package| class.starts_with(package)))
    }
}

impl Default for Knowledge {
    fn default() -> Self {
        Self::read(&KnowledgeOptions::default()).expect("no file is read")
    }
}

impl Library {
    /// An error has the line, if that is known.
    fn parse(source: &str) -> Result<Self, (Option<usize>, String)> {
        #[derive(Deserialize)]
        struct Versioned {
            version: Option<u32>,
        }
        let located = |cause: toml::de::Error| {
            let line = cause.span().map(|span| source.bytes().take(span.start).filter(|&it| it == b'\n').count() + 1);
            (line, cause.message().to_owned())
        };
        let library = toml::from_str::<Self>(source);
        // A later version may well have keys that are unknown here, so its number explains any other error.
        let version = match &library {
            Ok(library) => library.version,
            Err(_) => toml::from_str::<Versioned>(source).map_err(located)?.version,
        };
        if version.is_some_and(|version| version != VERSION) {
            return Err((None, format!("this heapdom reads version = {VERSION}; upgrade it to read a later one")));
        }
        library.map_err(located)
    }
}
