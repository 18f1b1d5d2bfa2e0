//! A copy that may be shared: names stay, and every value is hashed but for those that a rule reads.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

pub use heapdom_parsers::Packing;
use heapdom_parsers::Redaction;
use schemars::JsonSchema;
use serde::Serialize;

use crate::retention::View;
use crate::runtime::NeededValues;

#[derive(Serialize, JsonSchema)]
pub struct Redacted {
    /// What stays beside the objects, their references, their flags, and the names of classes, fields and functions.
    pub kept: Vec<Kept>,
}

#[derive(Serialize, JsonSchema)]
pub struct Kept {
    /// For people, in the plural.
    pub what: &'static str,
    /// All of them, sorted.
    pub names: BTreeSet<String>,
}

/// `snapshot` is which of several dumps in its file the view shows.
pub fn write(view: &View<'_>, snapshot: Option<usize>, out: &mut dyn Write) -> io::Result<Redacted> {
    let runtime = view.runtime;
    let needed = NeededValues::new(&view.names.rules);
    let texts = runtime.needs.needed_texts();
    let known_words: BTreeSet<String> = texts.iter().filter(|it| it.is_by_words).map(|it| it.text.clone()).collect();
    let redaction = Redaction {
        snapshot,
        kept_in_field: &|declarer, field| needed.kept_in_field(declarer, field),
        is_state: &|text| needed.is_state(text),
        texts: texts.iter().map(|text| (text.string, text.part.clone())).collect(),
        known_words: known_words.into_iter().collect(),
        is_name: &|owner, name| runtime.needs.is_proven_name(owner, name) || needed.is_word_of_a_rule(name),
        public_from: &|path| runtime.needs.public_from(path),
        array_orders: runtime.needs.array_orders(),
        shared_boxes: runtime.needs.shared_boxes(),
    };
    view.heap.write_redacted(&redaction, out)?;
    view.index.check_dump_unchanged().map_err(io::Error::other)?;

    let mut kept = BTreeMap::<&'static str, BTreeSet<String>>::new();
    for text in texts.into_iter().filter(|it| !it.text.is_empty()) {
        kept.entry(text.what).or_default().insert(text.text);
    }
    Ok(Redacted { kept: kept.into_iter().map(|(what, names)| Kept { what, names }).collect() })
}
