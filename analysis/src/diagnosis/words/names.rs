//! What types and places are called.

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, Slot};

use crate::common::text;
use crate::diagnosis::groups::pinned::pinning_thread;
use crate::diagnosis::groups::{GroupKind, Holder};
use crate::diagnosis::judge::FEW;
use crate::names::location_suffix;
use crate::retention::{Place, Start, StepId, View};
use crate::runtime::{Owner, Role, Selector, stable_name};

/// Whether a name has its place in a source file. Any edit moves those, so a signature has none.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::diagnosis) enum Lines {
    Shown,
    Omitted,
}

/// An object's type as people know it.
pub(in crate::diagnosis) fn type_name(view: &View<'_>, node: NodeId) -> String {
    let info = view.heap.type_of(node);
    if view.heap.defined_by(node).is_some() {
        return "classes".to_owned();
    }
    if info.kind == Kind::Text {
        return "string".to_owned();
    }
    view.runtime.naming.function_name(node).unwrap_or_else(|| {
        let last_word_of_label = info.label.as_ref().and_then(|label| label.rsplit(' ').next());
        let name = last_word_of_label.unwrap_or(view.names.short_name(&info.name));
        text::short_shape(&stable_name(name)).into_owned()
    })
}

pub(super) fn type_and_source(view: &View<'_>, node: NodeId) -> String {
    format!("{}{}", type_name(view, node), source_suffix(view, node))
}

/// Where an object's function or class stands in a script. For a library's class, only the package.
pub(super) fn source_suffix(view: &View<'_>, node: NodeId) -> String {
    let info = view.heap.type_of(node);
    let origin = view.runtime.origins.origin(view.heap.type_id(node));
    match origin.owner {
        Owner::Runtime => String::new(),
        Owner::Library if info.site.is_some() && info.kind != Kind::Function => format!(" ({})", origin.name),
        _ => location_suffix(view.heap.location(node).as_deref()),
    }
}

/// The field that holds the members, and beside it the user's own if that owns the container.
pub(super) fn place(view: &View<'_>, holder: &Holder<'_>) -> String {
    let place = &holder.place;
    let holding = holding_field(view, place, Lines::Shown);
    // A variable called `cache` in a library's helper says nothing without the variable that has the function.
    let is_captured = place.holding_step(view).is_some_and(|at| matches!(place.path[at].slot, Some(Slot::Variable(_))));
    let library_start = || if is_captured { field(view, place, place.start_at, Lines::Shown) } else { None };
    let start = start(view, place, Lines::Shown).or_else(library_start);
    match (holding, start) {
        (Some(holding), Some(start)) if holding != start && owns_the_container(view, holder) => {
            let link = if matches!(place.start, Start::Local { .. }) { "held by" } else { "under" };
            format!("{holding}, {link} {start}")
        }
        (Some(name), _) | (None, Some(name)) => name,
        (None, None) => nameless(view, place),
    }
}

/// A field that leads to the container only through one of many entries has many other things too.
fn owns_the_container(view: &View<'_>, holder: &Holder<'_>) -> bool {
    let place = &holder.place;
    let has_many_entries = |at: StepId| {
        let store = place.path[at].as_store().filter(|store| at < place.end() && store.chain().is_none());
        store.is_some_and(|store| store.first_entries(view.rules, FEW as usize).len() as u64 == FEW)
    };
    holder.stores.len() > 1 || !place.start_at.to(place.end()).any(has_many_entries)
}

/// Many fields lead to copies. The one that frees them tells most, and else the one at which their paths start.
pub(super) fn holder_of_copies(view: &View<'_>, holder: &Holder<'_>) -> String {
    let place = &holder.place;
    let of_cut = holder.cuts.first().filter(|cut| !matches!(cut, Selector::Field(..)));
    let of_start = || if holder.rule.is_none() { field(view, place, place.start_at, Lines::Shown) } else { None };
    let name = of_cut.map(|cut| view.names.display_name(cut)).or_else(|| start(view, place, Lines::Shown));
    name.or_else(of_start).unwrap_or_else(|| short_place(view, place, Lines::Shown))
}

/// One name for a place: the user's own if it has one.
pub(in crate::diagnosis) fn short_place(view: &View<'_>, place: &Place<'_>, lines: Lines) -> String {
    start(view, place, lines).or_else(|| holding_field(view, place, lines)).unwrap_or_else(|| nameless(view, place))
}

/// What pins a dead object, as the subject of a sentence.
pub(in crate::diagnosis) fn pin(view: &View<'_>, holder: &Holder<'_>, lines: Lines) -> String {
    let place = &holder.place;
    if let Some(thread) = pinning_thread(view, place) {
        let called = view.names.thread_pattern(thread).map(|name| format!("threads called {name}"));
        return called.unwrap_or_else(|| "unnamed threads".to_owned());
    }
    // The fields inside an entry are innocent.
    let store_at = holder.stores.first().and_then(|store| place.path.find(|node| node == store.node));
    let field = place.path.last_field(store_at.unwrap_or(place.end())).and_then(|at| field(view, place, at, lines));
    match (field, &place.start, start(view, place, lines)) {
        (Some(field), Start::UsersField(_), Some(start)) if field != start => format!("{field}, under {start}"),
        (_, Start::UsersField(_) | Start::ThreadLocal(_), Some(start)) => start,
        (field, ..) => field.unwrap_or_else(|| short_place(view, place, lines)),
    }
}

pub(in crate::diagnosis) fn of_holder(view: &View<'_>, kind: GroupKind, holder: &Holder<'_>, lines: Lines) -> String {
    if kind == GroupKind::Pinned { pin(view, holder, lines) } else { short_place(view, &holder.place, lines) }
}

/// Such as `Shop.pages` or `a local variable of Report.load`. `None` for a library's static, and for a root.
fn start(view: &View<'_>, place: &Place<'_>, lines: Lines) -> Option<String> {
    match &place.start {
        Start::UsersField(selector) => Some(selector_name(view, place, selector, place.start_at, lines)),
        Start::ThreadLocal(Some(key)) => Some(format!("the thread-local {}", view.names.display_name(key))),
        Start::ThreadLocal(None) => Some("a thread-local whose key is gone".to_owned()),
        Start::Local { thread, depth } => Some(local_variable(view, *thread, *depth, lines)),
        Start::Static | Start::Root => None,
    }
}

fn local_variable(view: &View<'_>, thread: NodeId, depth: Option<u32>, lines: Lines) -> String {
    let Some(frame) = view.frame(thread, depth) else { return "a local variable".to_owned() };
    let name = |frame| match lines {
        Lines::Shown => view.frame_text(frame),
        Lines::Omitted => view.names.method_name(&frame.method),
    };
    match view.own_frame(thread, depth) {
        Some((own, called)) if own.method != frame.method => {
            let called = view.names.method_name(&called.unwrap_or(frame).method);
            format!("a local variable under {called}, which {} called", name(own))
        }
        _ => format!("a local variable of {}", name(frame)),
    }
}

fn holding_field(view: &View<'_>, place: &Place<'_>, lines: Lines) -> Option<String> {
    // The browser's own tables have no fields, and go by the object that has them.
    if is_table_of_browser(view, place) {
        return None;
    }
    let at = place.holding_step(view)?;
    if at == place.start_at && place.users_field().is_some() {
        start(view, place, lines)
    } else {
        field(view, place, at, lines)
    }
}

fn is_table_of_browser(view: &View<'_>, place: &Place<'_>) -> bool {
    view.runtime.types.role(place.path.target) == Role::Part && view.runtime.containers.is_array(place.path.target)
}

/// For a place with no field on its path.
pub(in crate::diagnosis) fn nameless(view: &View<'_>, place: &Place<'_>) -> String {
    let owner = place.path.steps().iter().rfind(|step| view.runtime.types.role(step.last) != Role::Part);
    match owner {
        Some(owner) if is_table_of_browser(view, place) => {
            type_name(view, owner.last).split(" / ").next().unwrap_or_default().to_owned()
        }
        _ => format!("a {} that the runtime holds", view.names.short_name(view.names.type_name(place.path.target))),
    }
}

pub(in crate::diagnosis) fn field(view: &View<'_>, place: &Place<'_>, at: StepId, lines: Lines) -> Option<String> {
    Some(selector_name(view, place, &place.field_at(view, at)?, at, lines))
}

/// A field that only one object has goes by an id, and people know it by its own name.
fn selector_name(view: &View<'_>, place: &Place<'_>, selector: &Selector, at: StepId, lines: Lines) -> String {
    let step = &place.path[at];
    let name = view.names.display_name(selector);
    match (selector, &step.slot) {
        (Selector::Field(..), Some(Slot::Variable(variable))) => format!("the variable {variable}"),
        (Selector::Field(_, property), _) => match place.path.before(at).and_then(|before| before.field_name()) {
            Some(owner) => format!("the property {property} of {owner}"),
            None => format!("the property {property}"),
        },
        (Selector::Everywhere(..) | Selector::Static(..), _)
            if lines == Lines::Shown && step.is_users_field(view) && !name.contains(':') =>
        {
            format!("{name}{}", source_suffix(view, step.source))
        }
        _ => name,
    }
}

/// The package or runtime whose code holds the members, with its version if that is known. `None` for the user's own.
pub(super) fn keeper(view: &View<'_>, place: &Place<'_>) -> Option<String> {
    if place.is_kept_by_user(view) {
        return None;
    }
    // A dump need not say whose method has a local variable.
    if matches!(place.start, Start::Local { thread, depth } if view.frame(thread, depth).is_none())
        && place.start_at == place.end()
    {
        return None;
    }
    let holding_at = place.holding_step(view).unwrap_or(place.end());
    let steps = place.path.between(place.start_at, holding_at).iter().rev();
    let mut code: Vec<_> = steps.map(|step| view.rules.code_of(step.source)).collect();
    // A literal or a collection is anybody's, so the nearest code that is a library's counts.
    code.extend(place.path.steps_from(holding_at).iter().map(|step| view.rules.code_of(step.last)));
    let of_library = code.iter().find(|&&id| view.runtime.origins.origin(id).owner == Owner::Library);
    // The engine's own types, such as that of a literal, are nobody's code.
    let of_code = code.iter().find(|&&id| view.heap.type_info(id).site.is_some());
    let keeper = *of_library.or(of_code).or(code.first())?;
    (!view.runtime.origins.is_own(keeper)).then(|| view.runtime.origins.release_of(keeper))
}
