//! The strings and the numbers that the other files in this folder read.

use heapdom_graph::NodeId;
use heapdom_parsers::{ArrayOrder, Slot};

use super::Jvm;
use super::threads::VIRTUAL_STATES;
use crate::knowledge::Layout;
use crate::runtime::{Containers, Fields, Key, NeededText, Needs, Process, Threads};

const MAX_TEXT: usize = 2000;
const OF_THE_JVM: &str = "settings of the JVM";
const VIRTUAL_THREAD: &str = "java.lang.VirtualThread";
const CACHED_BOXES: [&str; 5] = ["Byte", "Character", "Integer", "Long", "Short"];
/// Other tools work out the sizes of objects from some of these.
const PROPERTIES: &[&str] = &[
    "sun.nio.MaxDirectMemorySize",
    "java.vm.compressedOopsMode",
    "sun.arch.data.model",
    "os.arch",
    "java.version",
    "java.vm.name",
    "java.vm.version",
];
/// The end of a class's name, and its fields.
const NUMBERS: &[(&str, &[&str])] = &[
    ("java.lang.String", &["coder", "offset", "count"]),
    ("java.lang.AbstractStringBuilder", &["coder", "count"]),
    ("java.lang.StringUTF16", &["HI_BYTE_SHIFT", "LO_BYTE_SHIFT"]),
    ("java.lang.Enum", &["ordinal"]),
    ("java.lang.Thread", &["priority", "tid", "threadStatus"]),
    ("java.lang.Thread$FieldHolder", &["priority", "threadStatus"]),
    (VIRTUAL_THREAD, &["state"]),
    ("java.lang.ref.ReferenceQueue", &["queueLength"]),
    ("jdk.internal.vm.StackChunk", &["size"]),
    ("java.nio.Buffer", &["capacity"]),
    ("java.math.BigDecimal", &["scale"]),
    ("java.util.RegularEnumSet", &["elements"]),
    (".misc.VM", &["directMemory"]),
    ("android.graphics.Bitmap", &["mWidth", "mHeight"]),
    ("$CounterCell", &["value"]),
];

impl Needs for Jvm {
    fn needed_texts(&self) -> Vec<NeededText> {
        let mut texts = Vec::new();
        self.add_names(&mut texts);
        self.add_jars(&mut texts);
        self.add_settings(&mut texts);
        texts
    }

    fn needs_number(&self, class: &str, field: &str) -> bool {
        NUMBERS.iter().any(|(end, fields)| class.ends_with(end) && fields.contains(&field))
            || class == VIRTUAL_THREAD && VIRTUAL_STATES.iter().any(|(constant, _)| *constant == field)
    }

    fn array_orders(&self) -> Vec<(NodeId, ArrayOrder)> {
        self.index.map_objects(|node| match self.layout_of(node)? {
            Layout::Ring { array, .. } => Some((self.object_in(node, array)?, ArrayOrder::Fixed)),
            Layout::Pairs { array, .. } => Some((self.object_in(node, array)?, ArrayOrder::Pairs)),
            _ => None,
        })
    }

    fn shared_boxes(&self) -> Vec<NodeId> {
        let caches = CACHED_BOXES.iter().flat_map(|name| self.static_owners(&format!("java.lang.{name}${name}Cache")));
        caches.filter_map(|class| self.index.heap.follow(class, "cache")).collect()
    }

    fn is_proven_name(&self, _owner: NodeId, _name: &str) -> bool {
        true
    }

    fn public_from(&self, _path: &str) -> Option<usize> {
        None
    }
}

impl Jvm {
    fn text(&self, string: NodeId) -> String {
        self.index.heap.text(string, MAX_TEXT).map(|text| text.content).unwrap_or_default()
    }

    fn whole(&self, what: &'static str, string: NodeId) -> NeededText {
        part(what, string, "", &self.text(string))
    }

    fn add_names(&self, texts: &mut Vec<NeededText>) {
        let index = &self.index;
        let heap = &self.index.heap;
        let constants = index.map_instances(&index.types_extending("java.lang.Enum"), |constant| {
            // An enum may declare a `name` of its own.
            let is_meant = |slot: &Slot<'_>| matches!(slot, Slot::Field(id, name) if name == "name" && heap.type_info(*id).name == "java.lang.Enum");
            heap.find_field(constant, |field| if is_meant(&field.slot) { field.value.object() } else { None })
        });
        texts.extend(constants.into_iter().map(|name| self.whole("names of enum constants", name)));
        for thread in index.instances(&index.types_extending("java.lang.Thread")) {
            let (Some(string), Some(name)) = (heap.follow(thread, "name"), self.whole_thread_name(thread)) else {
                continue;
            };
            let start = heap.facts().vocabulary.named_start(&name);
            texts.push(NeededText { is_by_words: true, ..part("starts of thread names", string, "", start) });
        }
    }

    /// Only the jar's own name. The folders above it may have a user's name in them.
    fn add_jars(&self, texts: &mut Vec<NeededText>) {
        let index = &self.index;
        let heap = &self.index.heap;
        let sources = index.types_extending("java.security.CodeSource");
        let is_source = |node| sources.contains(heap.type_id(node));
        for url in index.map_objects(|node| if is_source(node) { heap.follow(node, "location") } else { None }) {
            texts.extend(heap.follow(url, "protocol").map(|protocol| self.whole(OF_THE_JVM, protocol)));
            let paths = ["path", "file"].into_iter().filter_map(|name| heap.follow(url, name));
            texts.extend(paths.filter_map(|path| jar_in(path, &self.text(path))));
        }
    }

    fn add_settings(&self, texts: &mut Vec<NeededText>) {
        let heap = &self.index.heap;
        let in_static = |classes: [&str; 2], field: &'static str| {
            classes.iter().flat_map(|class| self.static_owners(class)).find_map(|class| heap.follow(class, field))
        };
        let version = in_static(["java.lang.VersionProps", "sun.misc.Version"], "java_version");
        texts.extend(version.map(|version| self.whole(OF_THE_JVM, version)));

        let tables = [
            in_static(["jdk.internal.misc.VM", "sun.misc.VM"], "savedProps"),
            in_static(["java.lang.System"; 2], "props"),
        ];
        for entry in tables.into_iter().flatten().flat_map(|table| self.entries(table, usize::MAX)) {
            let (Key::Object(key), Some(value)) = (entry.key, entry.field.and_then(|it| it.value.object())) else {
                continue;
            };
            match &*self.text(key) {
                name if PROPERTIES.contains(&name) => texts.extend([key, value].map(|it| self.whole(OF_THE_JVM, it))),
                "sun.java.command" => texts.push(self.whole(OF_THE_JVM, key)),
                _ => {}
            }
        }
        // The main class or jar, with the space that parts it from its arguments.
        for string in self.command() {
            let command = self.text(string);
            let first = command.split_inclusive(' ').next().unwrap_or_default();
            let is_class = heap.types().any(|(_, info)| info.name == first.trim_end());
            texts.extend(if is_class { Some(part(OF_THE_JVM, string, "", first)) } else { jar_in(string, first) });
        }
    }
}

/// The last part of a path, with the separator before it, if that part is a jar.
fn jar_in(string: NodeId, path: &str) -> Option<NeededText> {
    let trimmed = path.trim_end_matches(['/', '!', ' ']);
    let (before, name) = path.split_at(trimmed.rfind(['/', '\\']).unwrap_or(0));
    (trimmed.ends_with(".jar") || trimmed.ends_with(".war")).then(|| part("jar names", string, before, name))
}

fn part(what: &'static str, string: NodeId, before: &str, text: &str) -> NeededText {
    let [start, length] = [before, text].map(|text| text.encode_utf16().count());
    let text = text.trim_matches(['/', '\\', '!', ' ']).to_owned();
    NeededText { what, string, part: start..start + length, text, is_by_words: false }
}
