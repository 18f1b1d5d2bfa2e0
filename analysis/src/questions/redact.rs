//! A copy that may be shared: every value is hashed, but for those that the diagnosis needs.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::sync::{Mutex, PoisonError};

pub use heapdom_parsers::Packing;
use heapdom_parsers::{KeptNumbers, Property, Redaction, Slot, Value};
use rustc_hash::FxHashSet;
use schemars::JsonSchema;
use serde::Serialize;

use crate::diagnosis::{self, Summary};
use crate::retention::View;
use crate::runtime::{NeededValues, Role};

/// A property that retains one part in so many of the heap keeps its name, since paths will lead through it.
const LARGE_SHARE: u64 = 100;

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
    let (names, heap, runtime) = (view.names, view.heap, view.runtime);
    let (index, needed) = (view.index, NeededValues::new(view.index, runtime));
    let kept = Mutex::new(BTreeMap::<&'static str, BTreeSet<String>>::new());
    let note = |what, name: &str| {
        kept.lock().unwrap_or_else(PoisonError::into_inner).entry(what).or_default().insert(name.to_owned());
    };

    let Summary { suspects, detached_dom, .. } = diagnosis::summary(view);
    let ways = suspects.iter().flat_map(|suspect| &suspect.ways).map(|way| &way.path);
    let paths = ways.chain(detached_dom.iter().filter_map(|dom| dom.path.as_ref()));
    let mut screen = Vec::from_iter(paths.flat_map(|path| &path.steps).map(|step| step.text()));
    for suspect in &suspects {
        screen.extend(suspect.fix.arguments.iter().chain([&suspect.headline]).cloned());
    }
    let is_separator = |character: char| !character.is_alphanumeric() && !matches!(character, '_' | '$' | '#');
    let words_on_screen: FxHashSet<&str> = screen.iter().flat_map(|line| line.split(is_separator)).collect();
    // Such as the name of an event.
    let quoted_on_screen: FxHashSet<&str> =
        screen.iter().flat_map(|line| line.split('\'').skip(1).step_by(2)).collect();

    let is_field = |&Property { owner, name, value, is_in_code }: &Property<'_>| {
        if runtime.is_dictionary(owner) {
            return false;
        }
        let is_in_shape = heap.type_of(owner).name.strip_prefix('{').is_some_and(|shape| shape.contains(name));
        if is_in_shape || runtime.is_key(owner, &Slot::Field(heap.type_id(owner), name.into())) {
            return is_in_shape;
        }
        if runtime.role(owner) != Role::Plain || is_in_code || needed.is_in_rules(name) {
            return true;
        }
        // A small literal may be a dictionary too, and nothing shows that this is no key.
        let matters = words_on_screen.contains(name) || index.retained(value) * LARGE_SHARE > index.live().bytes;
        if matters {
            note("properties that hold much", name);
        }
        matters
    };
    let is_state = |text: &str| {
        if quoted_on_screen.contains(text) {
            note("names of events", text);
        }
        quoted_on_screen.contains(text) || needed.is_state(text)
    };
    let texts = runtime.needed_texts();
    for it in texts.iter().filter(|it| !it.text.is_empty()) {
        note(it.what, &it.text);
    }
    let redaction = Redaction {
        snapshot,
        numbers: &|declarer, field| needed.numbers(declarer, field),
        texts: texts.into_iter().map(|text| (text.string, text.part)).collect(),
        is_state: &is_state,
        is_field: &is_field,
    };
    heap.write_redacted(&redaction, out)?;
    index.check_dump_unchanged().map_err(io::Error::other)?;

    for file in heap.facts().sources.iter().filter(|file| !file.path.is_empty()) {
        note("script names", &file.path);
    }
    // The fields of a type are known from one of its objects, and its statics from its class.
    let mut seen = FxHashSet::default();
    for node in heap.objects().filter(|&node| runtime.is_own(names.rules.code_of(node)) && heap.array(node).is_none()) {
        if seen.insert((heap.type_id(node), heap.defined_by(node))) && !runtime.is_dictionary(node) {
            heap.fields(node, |field| {
                let is_number = matches!(field.value, Value::Integer(_))
                    || field.value.object().is_some_and(|it| runtime.is_box(it));
                if is_number
                    && let Slot::Field(declarer, name) | Slot::Static(declarer, name) = &field.slot
                    && runtime.is_own(*declarer)
                    && needed.numbers(*declarer, name) != KeptNumbers::None
                {
                    note("counts and states in your code", &format!("{}.{name}", heap.type_info(*declarer).name));
                }
            });
        }
    }
    let kept = kept.into_inner().unwrap_or_else(PoisonError::into_inner);
    Ok(Redacted { kept: kept.into_iter().map(|(what, names)| Kept { what, names }).collect() })
}
