//! Paths from a GC root, in the words of the program's source.

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, Slot};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{PathFinder, View};
use crate::common::{Values, text};
use crate::names::{Object, location_suffix};
use crate::runtime::{Hop, Key, PathState, Role};
use crate::structure::MAX_LONG_PERIOD;

/// A pattern is folded if it comes at least so often in a row.
const MIN_REPEATS: usize = 3;
/// A longer path loses its middle.
const MAX_STEPS: usize = 48;
/// A path starts at a module's variable, if that of a library's function comes within so many steps after it.
const MAX_FROM_START: usize = 6;
/// Reading objects maps pages of the dump. They are unmapped after every so many objects.
const RELEASE_EVERY: usize = 1 << 16;

#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Path")]
pub struct RootPath {
    /// From the GC root to the target.
    pub steps: Vec<PrintedStep>,
    /// The index of the last step that is a static field, a global or a module's variable. What comes before only says why that lives.
    pub anchor: usize,
    pub target: Object,
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Step")]
pub struct PrintedStep {
    /// For people: `static Pages.cache`, `Order.customer`, or a collection with `[*]`.
    pub reference: String,
    /// How often it is followed in a row.
    pub repeats: u64,
    /// The object that it leaves, or `root`.
    pub from: String,
    /// Where the function stands in its script, or the file of a variable or a module.
    pub location: Option<String>,
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Held")]
pub struct HeldObject {
    pub object: Object,
    /// The last step of the best path to it.
    pub held_by: String,
}

impl PrintedStep {
    pub fn text(&self) -> String {
        match self.repeats {
            1 => format!("{}{}", self.reference, location_suffix(self.location.as_deref())),
            repeats => format!("({}) x {}", self.reference, text::count(repeats)),
        }
    }
}

impl RootPath {
    /// The best path, if the object is live.
    pub(crate) fn to(view: &View<'_>, node: NodeId) -> Option<Self> {
        Some(Self::along(view, &PathFinder::new(view, None).best_path(node)?))
    }

    /// `objects` starts at the root.
    pub(crate) fn along(view: &View<'_>, objects: &[NodeId]) -> Self {
        Self::describe(view, objects, view.values)
    }

    pub(crate) fn describe(view: &View<'_>, objects: &[NodeId], values: Values) -> Self {
        let hops = hops_along(view, objects, values);
        let mut path = Self { steps: Vec::new(), anchor: 0, target: view.object(objects[objects.len() - 1]) };
        let mut rest = &hops[..];
        let mut last_start = None;
        while let Some(first) = rest.first() {
            let (period, repeats) = repetition(rest);
            let describe =
                |it: &TakenHop<'_>| hop_text(view, &it.hop, if repeats == 1 { it.key.as_deref() } else { None });
            let at = path.steps.len();
            match first.start {
                Opening::Yes => (path.anchor, last_start) = (at, Some(at)),
                Opening::Inner if last_start.is_none_or(|start| start + MAX_FROM_START < at) => path.anchor = at,
                // The engine's lists of roots say nothing.
                Opening::Engine if last_start.is_none() && path.anchor + 1 >= at && rest.len() > period * repeats => {
                    path.anchor = at + 1
                }
                _ => {}
            }
            path.steps.push(PrintedStep {
                reference: rest[..period].iter().map(describe).collect::<Vec<_>>().join(" -> "),
                repeats: repeats as u64,
                from: view.names.id(first.source).name,
                location: first.location(view),
            });
            rest = &rest[period * repeats..];
        }
        if path.steps.len() > MAX_STEPS {
            path.drop_middle();
        }
        path
    }

    fn drop_middle(&mut self) {
        let middle = MAX_STEPS / 2..self.steps.len() - MAX_STEPS / 2 + 1;
        self.anchor =
            if self.anchor < middle.end { self.anchor.min(middle.start) } else { self.anchor + 1 - middle.len() };
        let reference = format!("... {} ...", text::counted(middle.len() as u64, "more step"));
        let gap = PrintedStep { reference, repeats: 1, location: None, ..self.steps[middle.start].clone() };
        self.steps.splice(middle, [gap]);
    }

    /// The steps from the anchor on, in one line.
    pub fn short(&self) -> String {
        joined(&self.steps[self.anchor..])
    }

    /// The same, without the middle if it is long.
    pub fn brief(&self) -> String {
        const START: usize = 3;
        const END: usize = 4;
        match &self.steps[self.anchor..] {
            steps if steps.len() > START + END + 1 => {
                format!("{} -> ... -> {}", joined(&steps[..START]), joined(&steps[steps.len() - END..]))
            }
            steps => joined(steps),
        }
    }

    /// The steps before the anchor.
    pub fn lead(&self) -> String {
        joined(&self.steps[..self.anchor])
    }
}

impl HeldObject {
    pub(crate) fn new(view: &View<'_>, finder: &mut PathFinder<'_, '_>, node: NodeId) -> Self {
        let path = finder.path(node).map(|objects| RootPath::describe(view, &objects, Values::Hidden));
        let last = path.and_then(|path| Some(path.steps.last()?.text()));
        Self { object: view.object(node), held_by: last.unwrap_or_default() }
    }
}

fn joined(steps: &[PrintedStep]) -> String {
    steps.iter().map(PrintedStep::text).collect::<Vec<_>>().join(" -> ")
}

pub(crate) fn hop_text(view: &View<'_>, hop: &Hop<'_>, key: Option<&str>) -> String {
    hop.text(view.runtime, view.heap, |name| view.names.short_name(name), key)
}

struct TakenHop<'a> {
    hop: Hop<'a>,
    source: NodeId,
    /// The key or index under which a collection holds the next object.
    key: Option<String>,
    start: Opening,
}

/// Whether a reader would start a path at a hop.
#[derive(Clone, Copy)]
enum Opening {
    Yes,
    /// Only if there is no better start shortly before. It is a variable inside a library's function.
    Inner,
    /// No, but after it, if only such hops come before.
    Engine,
    No,
}

impl Opening {
    fn of(view: &View<'_>, source: NodeId, slot: &Slot<'_>) -> Self {
        let runtime = view.runtime;
        match slot {
            Slot::Field(..) if runtime.types.role(source) == Role::Global => {
                if runtime.roles.is_editable(source, slot) { Self::Yes } else { Self::Inner }
            }
            _ if runtime.roles.is_static(source, slot) => {
                if runtime.roles.is_top_level(source) || runtime.roles.is_editable(source, slot) {
                    Self::Yes
                } else {
                    Self::Inner
                }
            }
            Slot::Internal(_) | Slot::Element(_) if view.heap.type_of(source).kind == Kind::Internal => Self::Engine,
            _ => Self::No,
        }
    }
}

impl TakenHop<'_> {
    fn location(&self, view: &View<'_>) -> Option<String> {
        match (&self.hop, self.start) {
            (Hop::Variable(name), Opening::Yes | Opening::Inner) => {
                let site = view.heap.type_of(self.source).site.as_ref()?;
                Some(view.heap.source(site.source_of_variable(name)).path.clone()).filter(|path| !path.is_empty())
            }
            (Hop::Closure(_), _) | (_, Opening::Yes | Opening::Inner) => view.heap.location(self.source),
            _ => None,
        }
    }
}

/// In characters.
const MAX_KEY: usize = 60;

fn hops_along<'a>(view: &View<'a>, objects: &[NodeId], values: Values) -> Vec<TakenHop<'a>> {
    let mut hops = Vec::<TakenHop<'a>>::new();
    let mut state = PathState::Outside;
    for (number, &[source, target]) in (1usize..).zip(objects.array_windows()) {
        let slot = view.field_between(source, target).map_or(Slot::Internal("?".into()), |field| field.slot);
        let key = match (&slot, values) {
            (Slot::Element(index), Values::Shown) => Some(index.to_string()),
            (Slot::Field(_, name), Values::Shown) => match view.runtime.containers.key_in_field(source, name) {
                Key::Object(key) => Some(view.runtime.preview(key, MAX_KEY).unwrap_or_else(|| "*".to_owned())),
                key => Some(key.text().unwrap_or_else(|| "*".to_owned())),
            },
            _ => None,
        };
        let start = Opening::of(view, source, &slot);
        let (hop, after) = Hop::follow(view.runtime, view.heap, state, [source, target], slot);
        state = after;
        hops.extend(hop.map(|hop| TakenHop { hop, source, key: None, start }));
        // Of the references inside a collection, the last one has the key that its user knows.
        if let Some(last @ TakenHop { hop: Hop::Collection(_) | Hop::Elements(_), .. }) = hops.last_mut()
            && key.is_some()
        {
            last.key = key;
        }
        if number.is_multiple_of(RELEASE_EVERY) {
            view.heap.dump().release();
        }
    }
    hops
}

/// The length of the shortest pattern that repeats at the start of some hops, and how often it does. Otherwise `(1, 1)`.
fn repetition(hops: &[TakenHop<'_>]) -> (usize, usize) {
    for period in 1..=MAX_LONG_PERIOD {
        let repeated = (period..hops.len()).take_while(|&at| hops[at].hop == hops[at - period].hop).count();
        let repeats = repeated / period + 1;
        if repeats >= MIN_REPEATS {
            return (period, repeats);
        }
    }
    (1, 1)
}
