//! Follows the value of one field through the methods that read it: into locals, getters, views and helpers.

use super::FieldName;
use super::class::Member;
use super::flow::{Action, Call, Origin, Value};
use super::program::{ClassId, MethodRef, Program, Site, with_slashes};

/// A method of a container adds or removes if its name starts so. Scala spells `+=` as `$plus$eq`.
const ADDING: &[&str] = &[
    "add",
    "put",
    "offer",
    "push",
    "append",
    "prepend",
    "insert",
    "enqueue",
    "compute",
    "merge",
    "register",
    "subscribe",
    "getOrElseUpdate",
    "update",
    "$plus$eq",
    "$plus$plus$eq",
];
const REMOVING: &[&str] = &[
    "remove",
    "clear",
    "poll",
    "pop",
    "take",
    "drain",
    "retain",
    "dequeue",
    "evict",
    "invalidate",
    "unregister",
    "unsubscribe",
    "$minus$eq",
    "$minus$minus$eq",
];
/// These return one entry, which may be a container too.
const LOOKUPS: &[&str] = &["get", "getOrDefault", "computeIfAbsent", "apply", "getOrElse", "getOrElseUpdate", "next"];
/// These return the same container in another form. The static ones are given it as their first argument.
const VIEWS: &[&str] =
    &["keySet", "values", "entrySet", "iterator", "listIterator", "subList", "headMap", "tailMap", "asMap"];
const STATIC_VIEWS: &[&str] = &["synchronized", "requireNonNull", "asScala", "asJava"];
/// A container is followed into helpers, and their helpers, only so far.
const MAX_HELPERS: usize = 2;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum UseKind {
    Adds,
    Removes,
    /// Any other method is called on it.
    Calls,
    /// The field gets a new value that is not null.
    Replaces,
    /// It is handed to code that was not followed.
    Escapes,
}

#[derive(Clone, Copy)]
pub(super) struct Use<'p> {
    pub(super) kind: UseKind,
    pub(super) site: Site<'p>,
    /// 0 for the field's own value, 1 for an entry of that, and so on.
    pub(super) level: usize,
}

pub(super) struct FieldUses<'p> {
    program: &'p Program,
    class: String,
    name: String,
    /// The methods of its class that return it.
    getters: Vec<MethodRef<'p>>,
    pub(super) all: Vec<Use<'p>>,
}

/// A parameter that has the container, and its level.
type Passed = Option<(usize, usize)>;

impl<'p> FieldUses<'p> {
    pub(super) fn find(program: &'p Program, field: &FieldName, classes: &[ClassId]) -> Self {
        let class = with_slashes(&field.class);
        let mut uses = Self { program, class, name: field.name.clone(), getters: Vec::new(), all: Vec::new() };
        let returns_it = |place: &MethodRef<'p>| {
            let mut operations = place.method.operations.iter();
            operations
                .any(|it| matches!(&it.action, Action::Leave(value) if uses.level(*place, value, None) == Some(0)))
        };
        uses.getters = program.methods_of(&uses.class).filter(returns_it).collect();

        let mut methods = program.methods_mentioning(classes, &field.name);
        for getter in uses.getters.iter().filter(|getter| *getter.method.name != *field.name) {
            methods.extend(program.methods_mentioning(classes, &getter.method.name));
        }
        methods.sort_by_key(|place| std::ptr::from_ref(place.method));
        methods.dedup_by(|one, other| one.is(other));
        for place in methods {
            uses.search(place, None, MAX_HELPERS);
        }
        uses
    }

    pub(super) fn of_kind(&self, kind: UseKind) -> impl Iterator<Item = Use<'p>> {
        self.all.iter().copied().filter(move |it| it.kind == kind)
    }

    pub(super) fn has_getter(&self) -> bool {
        !self.getters.is_empty()
    }

    /// Whether a value in a method is what the field has.
    pub(super) fn is_its_value(&self, place: MethodRef<'p>, value: &Value) -> bool {
        self.level(place, value, None) == Some(0)
    }

    fn is_the_field(&self, field: &Member) -> bool {
        *field.name == *self.name && self.program.is_subtype(&field.class, &self.class)
    }

    /// A Scala trait calls the getter of its field through its own interface.
    fn is_getter(&self, target: &Member) -> bool {
        let is_named =
            |getter: &MethodRef<'_>| getter.method.name == target.name && getter.method.descriptor == target.descriptor;
        let is_related = || {
            self.program.is_subtype(&target.class, &self.class) || self.program.is_subtype(&self.class, &target.class)
        };
        self.getters.iter().any(is_named) && is_related()
    }

    /// `None` unless the value comes from the field.
    fn level(&self, place: MethodRef<'p>, value: &Value, passed: Passed) -> Option<usize> {
        let mut value = value;
        let mut level = 0;
        // Each step leads to an earlier call, so this ends.
        loop {
            let call = match &value.origin {
                Origin::Field(field) => return self.is_the_field(field).then_some(level),
                Origin::Element(field) => return self.is_the_field(field).then_some(level + 1),
                Origin::Parameter(position) => return passed.filter(|it| it.0 == *position).map(|it| it.1 + level),
                Origin::ResultOf(number) => Site { place, operation: place.method.operations.get(*number)? }.call()?,
                _ => return None,
            };
            let name = &*call.target.name;
            if self.is_getter(&call.target) {
                return Some(level);
            } else if LOOKUPS.contains(&name) || VIEWS.contains(&name) {
                level += usize::from(LOOKUPS.contains(&name));
                value = &call.receiver;
            } else if starts_with_any(name, STATIC_VIEWS) {
                value = call.arguments.first()?;
            } else {
                return None;
            }
        }
    }

    fn search(&mut self, place: MethodRef<'p>, passed: Passed, helpers: usize) {
        for site in place.sites() {
            let level_of = |value| self.level(place, value, passed);
            let found = match &site.operation.action {
                Action::Call(call) => {
                    self.search_call(site, call, passed, helpers);
                    None
                }
                Action::Store { field, value } if self.is_the_field(field) => {
                    Some((if value.origin == Origin::Null { UseKind::Removes } else { UseKind::Replaces }, 0))
                }
                Action::StoreElement { array, value } => {
                    let kind = if value.origin == Origin::Null { UseKind::Removes } else { UseKind::Adds };
                    level_of(array).map(|level| (kind, level))
                }
                Action::Leave(_) if self.getters.iter().any(|getter| getter.is(&place)) => None,
                Action::Store { value, .. } | Action::Leave(value) => {
                    level_of(value).map(|level| (UseKind::Escapes, level))
                }
                Action::Jump { .. } => None,
            };
            self.all.extend(found.map(|(kind, level)| Use { kind, site, level }));
        }
    }

    fn search_call(&mut self, site: Site<'p>, call: &'p Call, passed: Passed, helpers: usize) {
        if let Some(level) = self.level(site.place, &call.receiver, passed) {
            self.all.push(Use { kind: kind_of_call(call), site, level });
        }
        for (position, argument) in call.arguments.iter().enumerate() {
            let Some(level) = self.level(site.place, argument, passed) else { continue };
            match self.program.resolve(&call.target).filter(|it| helpers > 0 && !it.method.operations.is_empty()) {
                Some(helper) => self.search(helper, Some((position, level)), helpers - 1),
                None if position == 0 && &*call.target.name == "addAll" && call.receiver == Value::default() => {
                    self.all.push(Use { kind: UseKind::Adds, site, level });
                }
                None if starts_with_any(&call.target.name, STATIC_VIEWS) => {}
                None => self.all.push(Use { kind: UseKind::Escapes, site, level }),
            }
        }
    }
}

fn kind_of_call(call: &Call) -> UseKind {
    let name = &*call.target.name;
    // On a list, `set` only replaces an entry. On a thread-local or a reference, it is the way in.
    let sets_a_value = name == "set" && call.arguments.len() == 1;
    match call.arguments.first() {
        Some(argument) if sets_a_value && argument.origin == Origin::Null => UseKind::Removes,
        _ if starts_with_any(name, REMOVING) => UseKind::Removes,
        _ if sets_a_value || starts_with_any(name, ADDING) && !call.target.descriptor.starts_with("()") => {
            UseKind::Adds
        }
        _ => UseKind::Calls,
    }
}

fn starts_with_any(name: &str, starts: &[&str]) -> bool {
    starts.iter().any(|start| name.starts_with(start))
}
