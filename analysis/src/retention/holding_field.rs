//! The nearest field in anybody's source that holds an object. It needs no search, so it can name a million objects.

use heapdom_graph::NodeId;
use heapdom_parsers::Slot;

use super::View;
use super::printed_path::hop_text;
use crate::runtime::{Hop, PathState, ReferenceKind, Role, Selector, stable_name};

/// A field is at most so many references above what it holds: a map of lists in a literal has about half as many.
const MAX_REFERENCES: usize = 14;
/// Of a shared object, so many referrers are compared.
const MAX_REFERRERS: usize = 8;

pub(crate) struct HoldingField<'a> {
    /// From the field down to the object. If no field is near, the first is from a frame, a root or the engine.
    references: Vec<Reference<'a>>,
}

struct Reference<'a> {
    source: NodeId,
    /// `None` inside a collection or an array.
    slot: Option<Slot<'a>>,
    target: NodeId,
}

impl<'a> HoldingField<'a> {
    /// `None` if the object is not live.
    pub(crate) fn of(view: &View<'a>, object: NodeId) -> Option<Self> {
        let mut references = Vec::new();
        let mut node = object;
        while node != NodeId::ROOT && references.len() < MAX_REFERENCES {
            let reference = Reference::to(view, node)?;
            let is_start =
                matches!(reference.slot, Some(Slot::Local(_))) || view.heap.defined_by(reference.source).is_some();
            let is_last = is_start || reference.is_named(view);
            node = reference.source;
            references.push(reference);
            if is_last {
                break;
            }
        }
        references.reverse();
        (!references.is_empty()).then_some(Self { references })
    }

    fn field(&self) -> &Reference<'a> {
        &self.references[0]
    }

    /// The field that holds this field's object. `None` for a static, which the program has only once.
    pub(crate) fn above(&self, view: &View<'a>) -> Option<Self> {
        let Reference { source, slot, .. } = self.field();
        let is_start = slot.as_ref().is_some_and(|slot| view.runtime.roles.is_static(*source, slot));
        let has_owner = self.field().is_named(view) && !is_start && view.runtime.types.role(*source) != Role::Global;
        if has_owner { Self::of(view, *source) } else { None }
    }

    /// `None` if no field is near.
    pub(crate) fn selector(&self, view: &View<'_>) -> Option<Selector> {
        let field = Some(self.field()).filter(|field| field.is_named(view))?;
        view.runtime.fields.selector_in_code(field.source, field.slot.as_ref()?)
    }

    pub(crate) fn is_fixed_cost(&self, view: &View<'_>) -> bool {
        let is_of_class = |it: &Reference<'_>| it.slot.as_ref().is_some_and(|slot| slot.name().is_some());
        self.references.iter().any(|reference| {
            view.rules.fixed_cost(view.rules.code_of(reference.source)).is_some()
                || view.heap.defined_by(reference.source).is_some() && !is_of_class(reference)
        })
    }

    /// The same in every dump of a program, such as `com.shop.Tenants.all[*].orders`.
    pub(crate) fn name(&self, view: &View<'_>) -> String {
        let mut name = self.field().name(view);
        for reference in &self.references[1..] {
            match reference.slot.as_ref().and_then(Slot::name) {
                Some(field) => name += &format!(".{field}"),
                None if reference.enters_a_store(view) => name += "[*]",
                None => {}
            }
        }
        name
    }

    /// With the file of a script's variable, since many files have a `cache`.
    pub(crate) fn qualified_name(&self, view: &View<'_>) -> String {
        match self.selector(view) {
            Some(Selector::Variable(file, _)) => format!("{} ({file})", self.name(view)),
            _ => self.name(view),
        }
    }

    /// For people: the field above, this one, and the kind of store that it holds.
    pub(crate) fn path(&self, view: &View<'a>) -> Vec<String> {
        let above = self.above(view);
        let references = above.iter().flat_map(|above| &above.references).chain(&self.references);
        let mut hops: Vec<Hop<'_>> = references.filter_map(|reference| reference.hop(view)).collect();
        let object = self.references[self.references.len() - 1].target;
        let id = view.heap.type_id(object);
        hops.push(if view.runtime.containers.is_array(object) { Hop::Elements(id) } else { Hop::Collection(id) });
        hops.iter().map(|hop| stable_name(&hop_text(view, hop, None)).into_owned()).collect()
    }
}

impl<'a> Reference<'a> {
    /// From the object's dominator if that refers to it, and else the one that says most.
    fn to(view: &View<'a>, target: NodeId) -> Option<Self> {
        let above = view.dominator(target)?;
        let containers = &view.runtime.containers;
        // The thousandth node of a list is as much in the list as the first.
        if view.runtime.types.role(target) == Role::Part {
            let is_collection = |&node: &NodeId| node != NodeId::ROOT && containers.has_known_layout(node);
            let collection = view.ancestors(target).skip(1).take(MAX_REFERENCES / 2).find(is_collection);
            if let Some(source) = collection {
                return Some(Self { source, slot: None, target });
            }
        }
        if view.flow().has_edge(above, target) && above != NodeId::ROOT {
            return Some(Self::between(view, above, target));
        }
        let is_outside = |&source: &NodeId| view.is_live(source) && !view.index.tree.dominates(target, source);
        let sources = view.index.referrers.row(target).iter().copied().take(MAX_REFERRERS * MAX_REFERRERS);
        let references =
            sources.filter(is_outside).take(MAX_REFERRERS).map(|source| Self::between(view, source, target));
        references.min_by_key(|reference| {
            let kind = if reference.source == NodeId::ROOT {
                ReferenceKind::Bookkeeping
            } else {
                view.rules.reference_kind(reference.source, target)
            };
            let owner = view.rules.owner_of(reference.source);
            (kind, !reference.is_named(view), owner, view.names.type_name(reference.source))
        })
    }

    fn between(view: &View<'a>, source: NodeId, target: NodeId) -> Self {
        let runtime = view.runtime;
        let role = view.runtime.types.role(source);
        // Reading a long array would take long, and would give no name. A key is data, and may be secret.
        let has_names = source != NodeId::ROOT && !matches!(role, Role::Collection | Role::Part | Role::Array);
        let field = has_names.then(|| view.field_between(source, target)).flatten();
        let slot = field.map(|field| field.slot).filter(|slot| !runtime.fields.is_key(source, slot));
        Self { source, slot, target }
    }

    /// Whether a source file has this field by a name that means something by itself. A literal's property does not.
    fn is_named(&self, view: &View<'_>) -> bool {
        let Some(slot) = &self.slot else { return false };
        let is_declared = || view.runtime.roles.is_declared_in_source(self.source, slot);
        // What comes before a class loader only says why its code is loaded.
        let is_of_loader = slot.name().is_some() && view.runtime.roles.is_infrastructure(self.source);
        matches!(slot, Slot::Static(..))
            || is_of_loader
            || view.runtime.types.role(self.source) != Role::Plain && is_declared()
    }

    fn enters_a_store(&self, view: &View<'_>) -> bool {
        let is_part = |node| matches!(view.runtime.types.role(node), Role::Part);
        self.slot.is_none() && !is_part(self.target) && !view.runtime.containers.leads_to_part(self.source, self.target)
    }

    fn hop(&self, view: &View<'a>) -> Option<Hop<'a>> {
        let Some(slot) = self.slot.clone() else {
            let is_collection = self.source != NodeId::ROOT && view.runtime.containers.is_collection(self.source);
            return is_collection.then(|| Hop::Collection(view.heap.type_id(self.source)));
        };
        Hop::follow(view.runtime, view.heap, PathState::Outside, [self.source, self.target], slot).0
    }

    fn name(&self, view: &View<'a>) -> String {
        let name = match self.hop(view) {
            Some(Hop::Static(class, field) | Hop::Field(class, field)) => {
                format!("{}.{field}", view.heap.type_info(class).name)
            }
            // A thread's name may have a counter, and its method says more.
            Some(Hop::Local(thread, depth)) => match view.frame(thread, depth) {
                Some(frame) => format!("a local variable of {}", frame.method),
                None => "a local variable".to_owned(),
            },
            Some(hop) => hop_text(view, &hop, None),
            None => view.names.type_name(self.target).to_owned(),
        };
        stable_name(&name).into_owned()
    }
}
