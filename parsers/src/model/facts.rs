//! What every format says about a heap, beside its graph.

use std::collections::BTreeMap;

use heapdom_graph::NodeId;
use serde::{Deserialize, Serialize};

use super::{ConsultedFiles, Rules, ScriptOnDisk, Site, SourceFile, Vocabulary, Warning};

heapdom_storage::index_type!(
    /// A class, or what V8 has in its place.
    pub TypeId
);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Format {
    Hprof,
    V8,
}

impl Format {
    pub fn name(self) -> &'static str {
        match self {
            Self::Hprof => "hprof",
            Self::V8 => "v8",
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Facts {
    pub format: Format,
    pub rules: Rules,
    /// Who wrote the dump and how its objects are laid out, in a few words.
    pub description: String,
    /// When it was written, in milliseconds since 1970, if it says.
    pub time: Option<u64>,
    /// Whether some of the heap is missing.
    pub partial: bool,
    pub warnings: Vec<Warning>,
    pub types: Vec<Type>,
    /// The files that the types' sites are in.
    pub sources: Vec<SourceFile>,
    /// By the path that a script has in the process.
    pub scripts: BTreeMap<String, ScriptOnDisk>,
    pub consulted_files: ConsultedFiles,
    /// By the start of the paths of a package's scripts.
    pub package_versions: BTreeMap<String, String>,
    pub vocabulary: Vocabulary,
    /// Sorted by object.
    pub threads: Vec<Thread>,
    /// Bytes that the runtime counts but assigns to no object.
    pub unassigned_bytes: u64,
    /// The width of a reference in the runtime's memory.
    pub reference_bytes: u64,
    pub is_android: bool,
    /// The first object of each run of objects in one space, ascending. Empty unless the dump tells spaces apart.
    pub spaces: Vec<(NodeId, Space)>,
}

/// One of Android's heaps. All apps share the pages of the last two, so no app can make those smaller.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Space {
    #[default]
    App,
    /// What the process that all apps are forked from had made.
    Zygote,
    /// What was made when the system was built.
    Image,
}

impl Space {
    pub const ALL: [Self; 3] = [Self::App, Self::Zygote, Self::Image];

    pub fn name(self) -> &'static str {
        match self {
            Self::App => "app",
            Self::Zygote => "zygote",
            Self::Image => "image",
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Type {
    /// Not unique: two loaders can each define a class of one name, and each function of a script has a type of its own.
    pub name: String,
    pub kind: Kind,
    /// Never forms a cycle.
    pub superclass: Option<TypeId>,
    /// The object that holds the statics.
    pub class_object: Option<NodeId>,
    /// `None` for the boot loader.
    pub loader: Option<NodeId>,
    /// The reference fields that this class itself declares. Empty for V8, where each object has its own.
    pub reference_fields: Vec<String>,
    /// Its other instance fields.
    pub primitive_fields: Vec<String>,
    /// What tells it from others of its name: a function's own name, the engine's class, or `prototype`.
    pub label: Option<String>,
    pub site: Option<Site>,
}

impl Type {
    /// For the type of one function in a script.
    pub fn function_name(&self) -> Option<&str> {
        let name = self.label.as_deref()?;
        if self.kind != Kind::Function || self.site.is_none() {
            return None;
        }
        Some(if name.is_empty() { "(anonymous)" } else { name })
    }

    pub(crate) fn plain(name: impl Into<String>, kind: Kind) -> Self {
        Self {
            name: name.into(),
            kind,
            superclass: None,
            class_object: None,
            loader: None,
            reference_fields: Vec::new(),
            primitive_fields: Vec::new(),
            label: None,
            site: None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Kind {
    Instance,
    ObjectArray,
    PrimitiveArray,
    /// A lambda or a closure.
    Function,
    /// V8's strings. A JVM's are instances.
    Text,
    /// A part of the runtime that no program names.
    Internal,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Thread {
    pub object: NodeId,
    /// Innermost first.
    pub frames: Vec<Frame>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Frame {
    /// `com.shop.Cart.add`
    pub method: String,
    /// `Cart.java:41`
    pub place: String,
}

/// An array as the dump holds it.
#[derive(Clone, Copy)]
pub struct Array<'a> {
    pub length: usize,
    pub bytes: &'a [u8],
}
