//! Paths from a GC root, told as the program's author would tell them.

mod hops;
mod merged;
mod route;

use heapdom_graph::NodeId;
use heapdom_parsers::{Field, Slot};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub(crate) use hops::{Hop, Mode};
pub(crate) use merged::{BranchId, Merged};
pub(crate) use route::Trail;

use crate::{Object, View, text};

/// The longest pattern of steps that is folded when it repeats.
const LONGEST_PATTERN: usize = 4;
/// A longer path loses its middle.
const MOST_STEPS: usize = 48;

#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
pub struct Path {
    /// From the GC root to the target.
    pub steps: Vec<Step>,
    /// The index of the last step that is a static field or a global. What comes before only says why that lives.
    pub anchor: usize,
    pub target: Object,
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Step {
    /// For people: `static Pages.cache`, `HashMap[*]`, `Order.customer`.
    pub reference: String,
    /// How often it is followed in a row.
    pub repeats: u64,
    /// The object that it leaves, or `root`.
    pub from: String,
    /// Where the function or constructor stands in its script.
    pub location: Option<String>,
}

impl Step {
    pub fn text(&self) -> String {
        let location =
            self.location.as_ref().map(|location| format!(" ({})", location.rsplit('/').next().unwrap_or(location)));
        match self.repeats {
            1 => format!("{}{}", self.reference, location.unwrap_or_default()),
            repeats => format!("({}) x {}", self.reference, text::count(repeats)),
        }
    }
}

impl Path {
    /// The steps from the anchor on, in one line.
    pub fn short(&self) -> String {
        joined(&self.steps[self.anchor..])
    }

    /// The steps before the anchor.
    pub fn lead(&self) -> String {
        joined(&self.steps[..self.anchor])
    }
}

fn joined(steps: &[Step]) -> String {
    steps.iter().map(Step::text).collect::<Vec<_>>().join(" -> ")
}

impl View<'_> {
    /// The shortest strong path to an object, if it is live.
    pub fn path_to(&self, node: NodeId, show_values: bool) -> Option<Path> {
        Some(self.fold(&self.route_to(node)?, show_values))
    }

    /// The field through which one object refers to another: one that holds, if there is one.
    pub(crate) fn field_between(&self, source: NodeId, target: NodeId) -> Option<Field<'_>> {
        let (heap, flow) = (&self.analysis.heap, self.flow());
        let find = |test: &dyn Fn(&Field<'_>) -> bool| {
            heap.find_field(source, |field| (field.value.object() == Some(target) && test(&field)).then_some(field))
        };
        find(&|field| field.value.edge().is_some_and(|edge| flow.forward.has(edge))).or_else(|| find(&|_| true))
    }

    /// Tells a chain of objects, which starts at the root.
    pub(crate) fn fold(&self, route: &[NodeId], show_values: bool) -> Path {
        let analysis = self.analysis;
        // Each hop, the object that it leaves, and the key under which a map holds the next.
        let (mut hops, mut mode) = (Vec::<(Hop<'_>, NodeId, Option<String>)>::new(), Mode::Outside);
        for (number, &[source, target]) in route.array_windows().enumerate() {
            let slot = self.field_between(source, target).map_or(Slot::Internal("?".into()), |field| field.slot);
            let key = show_values.then(|| analysis.key_of(source, &slot)).flatten();
            let hop = analysis.hop(&mut mode, source, slot, target);
            hops.extend(hop.map(|hop| (hop, source, None)));
            if let Some((Hop::Collection(_) | Hop::Elements(_), _, last)) = hops.last_mut().filter(|_| key.is_some()) {
                *last = key;
            }
            if number % (1 << 16) == 0xFFFF {
                analysis.heap.dump().release();
            }
        }

        let (mut steps, mut anchor, mut rest) = (Vec::new(), 0, &hops[..]);
        while let Some((first, source, _)) = rest.first() {
            let repeats = |period: usize| {
                (period..rest.len()).take_while(|&at| rest[at].0 == rest[at - period].0).count() / period + 1
            };
            let (period, repeats) = (1..=LONGEST_PATTERN)
                .map(|period| (period, repeats(period)))
                .find(|&(_, repeats)| repeats >= 3)
                .unwrap_or((1, 1));
            let texts = rest[..period]
                .iter()
                .map(|(hop, _, key)| analysis.hop_text(hop, key.as_deref().filter(|_| repeats == 1)));
            if matches!(first, Hop::Static(..) | Hop::Global(_)) {
                anchor = steps.len();
            }
            steps.push(Step {
                reference: texts.collect::<Vec<_>>().join(" -> "),
                repeats: repeats as u64,
                from: analysis.id(*source),
                location: matches!(first, Hop::Closure(_)).then(|| analysis.heap.location(*source)).flatten(),
            });
            rest = &rest[period * repeats..];
        }
        if steps.len() > MOST_STEPS {
            let middle = MOST_STEPS / 2..steps.len() - MOST_STEPS / 2 + 1;
            let reference = format!("... {} ...", text::counted(middle.len() as u64, "more step"));
            anchor = if anchor < middle.end { anchor.min(middle.start) } else { anchor + 1 - middle.len() };
            let gap = Step { reference, repeats: 1, location: None, ..steps[middle.start].clone() };
            steps.splice(middle, [gap]);
        }
        Path { steps, anchor, target: self.object(route[route.len() - 1]) }
    }
}
