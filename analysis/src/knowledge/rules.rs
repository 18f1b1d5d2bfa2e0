//! The kinds of rule, other than those for [containers](super::layout).

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use wildmatch::WildMatch;

use super::{RuleCondition, Template};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// The objects are dead and still held, pile up in a registry that never lets go by itself, or grow steadily and stay.
    Leak,
    /// A queue whose consumers are blocked or slow.
    Backlog,
    /// It grew, in too few dumps to tell a leak from a cache that warms up. Only a series has this.
    Growing,
    /// It is big, and one dump cannot say more.
    Large,
}

impl Verdict {
    pub fn name(self) -> &'static str {
        match self {
            Self::Leak => "leak",
            Self::Backlog => "backlog",
            Self::Growing => "growing",
            Self::Large => "large",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(rename = "Shape")]
pub enum LeakShape {
    ThreadLocalOnPoolThread,
    FinalizerBacklog,
    WeakMapValueHoldsKey,
    DirectBuffers,
    DestroyedActivity,
    DetachedDom,
    DeadObjects,
    Registry,
    Backlog,
}

/// The full name of a class, in which `*` stands for anything. A rule applies to subclasses too.
#[derive(Clone, Deserialize)]
#[serde(from = "String")]
pub(crate) enum ClassPattern {
    Exact(String),
    /// What stands before the first `*` and after the last rules out most names quickly.
    Wildcard {
        start: String,
        end: String,
        whole: WildMatch,
    },
}

impl From<String> for ClassPattern {
    fn from(text: String) -> Self {
        match text.split_once('*').zip(text.rsplit_once('*')) {
            Some(((start, _), (_, end))) => {
                Self::Wildcard { start: start.to_owned(), end: end.to_owned(), whole: WildMatch::new(&text) }
            }
            None => Self::Exact(text),
        }
    }
}

impl ClassPattern {
    pub(crate) fn fits_any(&self) -> bool {
        matches!(self, Self::Wildcard { whole, .. } if whole.matches(""))
    }

    pub(crate) fn matches(&self, name: &str) -> bool {
        match self {
            Self::Exact(exact) => exact == name,
            Self::Wildcard { start, end, whole } => {
                // An empty `String` points nowhere, and glibc's comparison is then very slow.
                let has_start = start.is_empty() || name.starts_with(start);
                has_start && (end.is_empty() || name.ends_with(end)) && whole.matches(name)
            }
        }
    }
}

/// When an object says that it is done with, or that it is not.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct StateRule {
    pub(crate) class: ClassPattern,
    #[serde(default)]
    pub(crate) when: Vec<RuleCondition>,
    /// Whether the class is a weak reference, and the rule is about the object that it refers to.
    #[serde(default)]
    pub(crate) referent: bool,
    /// An adjective, such as `closed`.
    pub(crate) is: String,
    #[serde(default)]
    pub(crate) alive: bool,
    /// What such objects are called, in the plural.
    pub(crate) noun: Option<String>,
    /// A rule with this says that even one such object is a leak.
    pub(crate) fix: Option<String>,
    /// The shape of leak that such objects are reported as.
    pub(crate) shape: Option<LeakShape>,
}

/// The nodes of a framework's tree of components. A minifier renames their class, but not their properties.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ComponentRule {
    /// Each node has all of these.
    pub(crate) properties: Vec<String>,
    pub(crate) parent: String,
    /// The path from the root of a tree to the element that it is mounted in.
    pub(crate) element: String,
    /// The property that has a node's function or class.
    pub(crate) code: String,
    /// What the nodes of unmounted trees are called, in the plural.
    pub(crate) noun: String,
}

/// A container that grows with use, and the remedy.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct RegistryRule {
    /// The container, or an object shortly before it on the path.
    pub(crate) class: ClassPattern,
    /// Whether the class is that of the entries instead, whichever container they are in.
    #[serde(default)]
    pub(crate) entry: bool,
    /// The field of that class through which the path goes on.
    pub(crate) field: Option<String>,
    #[serde(default)]
    pub(crate) when: Vec<RuleCondition>,
    /// What it holds, in the plural.
    pub(crate) entries: Option<String>,
    pub(crate) min_entries: Option<u64>,
    pub(crate) verdict: Option<Verdict>,
    pub(crate) why: Option<String>,
    pub(crate) fix: String,
    /// The methods by which a program adds to it and removes from it, such as `java.io.ObjectOutputStream.reset`.
    #[serde(default)]
    pub(crate) adds: Vec<String>,
    #[serde(default)]
    pub(crate) removes: Vec<String>,
}

impl RegistryRule {
    /// A container with fewer entries than the rule asks for is not what the rule is about.
    pub(crate) fn is_met_by(&self, entries: u64) -> bool {
        self.min_entries.is_none_or(|least| entries >= least)
    }
}

/// A container that has a limit, and so only fills up.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct LimitRule {
    /// The container, or an object shortly before it on the path.
    pub(crate) class: ClassPattern,
    #[serde(default)]
    pub(crate) when: Vec<RuleCondition>,
    /// The path to the most entries that it takes, if the dump has that.
    pub(crate) entries: Option<String>,
}

/// What a test's tools keep of each call, as a mock does its arguments. It grows with each loop, and is no leak.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct RecorderRule {
    pub(crate) name: String,
    #[serde(default)]
    pub(crate) classes: Vec<ClassPattern>,
    /// Or else a literal or a function that has all these properties.
    #[serde(default)]
    pub(crate) properties: Vec<String>,
}

/// A reference through which something small keeps something large.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PinRule {
    pub(crate) class: ClassPattern,
    pub(crate) field: Option<String>,
    pub(crate) why: String,
    pub(crate) fix: String,
}

/// Memory that every user of a library pays for. It is never a suspect.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct FixedRule {
    pub(crate) name: String,
    #[serde(default)]
    pub(crate) classes: Vec<ClassPattern>,
    /// Each as `Class.field`.
    #[serde(default)]
    pub(crate) fields: Vec<String>,
    /// A container in one of the fields is a fixed cost only up to so many entries for each loaded class.
    pub(crate) max_entries_per_class: Option<u64>,
}

/// Lists that refer to nearly everything. A path goes through them only if there is no other.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct BookkeepingRule {
    pub(crate) classes: Vec<ClassPattern>,
    #[serde(default)]
    pub(crate) except: Vec<ClassPattern>,
}

/// Memory outside the heap that is freed together with an object.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct NativeRule {
    pub(crate) class: ClassPattern,
    #[serde(default)]
    pub(crate) when: Vec<RuleCondition>,
    /// The path to the number of bytes.
    pub(crate) bytes: String,
    /// The path to where they start. With it, bytes that several objects show count once.
    pub(crate) address: Option<String>,
    /// The path to the object that owns them, if that is another.
    pub(crate) owner: Option<String>,
    pub(crate) name: String,
}

/// An object that holds something of the system's or of a native library's until it is closed.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct HandleRule {
    pub(crate) class: ClassPattern,
    /// When it is open.
    #[serde(default)]
    pub(crate) when: Vec<RuleCondition>,
    /// What such objects are called, in the plural. Rules with one name are counted together.
    pub(crate) name: String,
    /// About how many bytes each takes outside the heap, which the dump does not say.
    #[serde(default)]
    pub(crate) estimate: u32,
    pub(crate) fix: String,
}

/// How people read an object, such as a request or a statement.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ValueRule {
    pub(crate) class: ClassPattern,
    pub(crate) text: Template,
}
