//! From a container to the lines that fill it.
//!
//! The line that adds is often a library's. The user's line is then found in three ways: by the calls that lead from it
//! to that line, by what it passes to the object that has the container, and by the objects that it makes.

use rustc_hash::FxHashSet;

use super::Holder;
use super::flow::{Call, Origin, returned_class};
use super::program::{ClassId, MethodRef, Program, Site, with_slashes};
use super::uses::{FieldUses, UseKind};
use crate::findings::{Candidates, weight};
use crate::{Findings, Reach, Removal, Role};

/// Calls are followed back so far, and from no more methods in all.
const MAX_CALL_DEPTH: i32 = 7;
const MAX_METHODS: usize = 300;
const MAX_ADDING_LINES: usize = 8;
/// A library's factory is at most so many calls above its `new`.
const MAX_FACTORY_DEPTH: i32 = 3;
/// Of a method of the user's with more callers, none is offered.
const FEW_CALLERS: usize = 2;

struct Search<'p> {
    program: &'p Program,
    holder: &'p Holder,
    reach: Reach,
    classes: Vec<ClassId>,
    /// The user's own among those.
    own_classes: Vec<ClassId>,
    /// The real classes of the objects from the user's field to the entries.
    receivers: Vec<String>,
    entries: Vec<String>,
    kept: Vec<String>,
    /// Those of the holder's fields.
    uses: Vec<FieldUses<'p>>,
    of_users_field: Option<FieldUses<'p>>,
    candidates: Candidates,
}

impl Program {
    pub fn find(&self, holder: &Holder, reach: Reach) -> Findings {
        let all_with_slashes = |classes: &[String]| Vec::from_iter(classes.iter().map(|class| with_slashes(class)));
        let receivers = all_with_slashes(&holder.receivers);
        let entries = all_with_slashes(&holder.entries);
        let declarers = holder.fields.iter().chain(&holder.users_field).map(|field| with_slashes(&field.class));
        let is_kept_by_user = holder.fields.last().is_some_and(|field| self.is_own(&with_slashes(&field.class)));
        let between = if is_kept_by_user {
            Vec::new()
        } else {
            [&receivers[..], &entries, &all_with_slashes(&holder.kept)].concat()
        };
        let classes = self.within(reach, &Vec::from_iter(declarers), &between);
        let mut own_classes = self.own_classes();
        own_classes.retain(|class| classes.binary_search(class).is_ok());

        let mut search = Search {
            program: self,
            holder,
            reach,
            uses: if holder.is_filled {
                holder.fields.iter().map(|field| FieldUses::find(self, field, &classes)).collect()
            } else {
                Vec::new()
            },
            of_users_field: holder.users_field.as_ref().map(|field| FieldUses::find(self, field, &own_classes)),
            classes,
            own_classes,
            receivers,
            entries,
            kept: all_with_slashes(&holder.kept),
            candidates: Candidates::default(),
        };
        let adding = search.offer_adding_lines();
        search.offer_callers(&adding);
        search.offer_known_calls();
        search.offer_makers();
        let removal = search.offer_removing_lines();
        let lines = search.candidates.into_lines();
        Findings { removal: if lines.is_empty() { Removal::Possible } else { removal }, lines }
    }
}

impl<'p> Search<'p> {
    fn offer(&mut self, weight: i32, site: Site<'p>, role: Role) {
        let runs_once = self.runs_once(site) && !(self.holder.is_replaced && role == Role::Adds);
        self.candidates.add(weight + if runs_once { weight::RUNS_ONCE } else { 0 }, site.line(role));
    }

    /// The constructor of what piles up has run as often as there are entries.
    fn runs_once(&self, site: Site<'p>) -> bool {
        let MethodRef { class, method, .. } = site.place;
        let piles_up = || self.entries.iter().chain(&self.kept).any(|it| self.program.is_subtype(it, &class.name));
        let is_at_start = ["<clinit>", "main"].contains(&&*method.name) || method.is_constructor() && !piles_up();
        is_at_start && !site.is_in_loop()
    }

    /// Returns the likeliest of those lines.
    fn offer_adding_lines(&mut self) -> Vec<Site<'p>> {
        let mut found = Vec::new();
        for (number, uses) in (1..).zip(&self.uses) {
            let is_last = number == self.uses.len();
            for add in uses.of_kind(UseKind::Adds) {
                let handicap = match (is_last, add.level == self.holder.depth) {
                    (false, _) => weight::INEXACT,
                    (true, false) => weight::OTHER_LEVEL,
                    (true, true) => 0,
                };
                found.push((weight::ADDS + handicap, add.site));
            }
            // An immutable collection grows by being replaced, as a chain does.
            let is_replaced = self.holder.is_replaced || uses.of_kind(UseKind::Adds).next().is_none();
            let is_growth = |site: &Site<'_>| self.holder.is_replaced && is_last || is_rebuilt_from_itself(uses, *site);
            let stores: Vec<Site<'p>> = uses.of_kind(UseKind::Replaces).map(|it| it.site).filter(is_growth).collect();
            let has_later_store = stores.iter().any(|site| !site.place.method.is_constructor());
            let telling =
                stores.into_iter().filter(|site| is_replaced && has_later_store != site.place.method.is_constructor());
            found.extend(telling.map(|site| (weight::ADDS, site)));
        }
        for &(weight, site) in &found {
            self.offer(weight, site, Role::Adds);
        }
        let best = found.iter().map(|(weight, _)| *weight).max().unwrap_or(0);
        found.into_iter().filter(|(weight, _)| *weight >= best + weight::INEXACT).map(|(_, site)| site).collect()
    }

    fn offer_callers(&mut self, adding: &[Site<'p>]) {
        for &add in adding.iter().take(MAX_ADDING_LINES) {
            if add.place.is_own {
                self.offer_callers_of_helper(add.place);
            } else if self.offer_calls_into_library(add.place) {
                self.offer(weight::ADDS + weight::REACHED, add, Role::Adds);
            }
        }
    }

    /// A helper such as `Registry.add(listener)` is seldom the line to change.
    fn offer_callers_of_helper(&mut self, helper: MethodRef<'p>) {
        let mut callers = self.callers(helper);
        let are_few = callers.len() <= FEW_CALLERS;
        callers.retain(|(_, call)| are_few && self.passes_entry(call));
        for (site, _) in callers {
            self.offer(weight::KNOWN_CALL, site, Role::Calls);
        }
    }

    /// Returns whether there are any.
    fn offer_calls_into_library(&mut self, adding: MethodRef<'p>) -> bool {
        let mut calls = self.users_calls_into(vec![adding], MAX_CALL_DEPTH);
        // The user may have several objects of that class.
        calls.retain(|&(site, call, _)| {
            let is_on_a_field = matches!(call.receiver.origin, Origin::Field(_));
            !is_on_a_field || self.of_users_field.is_none() || self.is_on_users_field(site, call)
        });
        for &(site, call, depth) in &calls {
            let handles_entry = self.is_of_entry(returned_class(&call.target.descriptor)) || self.passes_entry(call);
            let bonus =
                weight::ON_THE_PATH * (i32::from(self.is_on_users_field(site, call)) + i32::from(handles_entry));
            self.offer(weight::LEADS_THERE - depth * weight::STEP + bonus, site, Role::Calls);
        }
        !calls.is_empty()
    }

    fn passes_entry(&self, call: &Call) -> bool {
        call.arguments.iter().any(|argument| self.is_of_entry(argument.class.as_deref()))
    }

    /// The user's calls that lead to some methods of libraries, each with the number of calls between.
    fn users_calls_into(&self, mut methods: Vec<MethodRef<'p>>, max_depth: i32) -> Vec<(Site<'p>, &'p Call, i32)> {
        let mut seen = FxHashSet::default();
        let mut found = Vec::new();
        for depth in 0..max_depth {
            for method in std::mem::take(&mut methods) {
                if seen.len() == MAX_METHODS || !seen.insert(std::ptr::from_ref(method.method)) {
                    continue;
                }
                for (site, call) in self.callers(method) {
                    if site.place.is_own { found.push((site, call, depth)) } else { methods.push(site.place) }
                }
            }
        }
        found
    }

    /// A call through an interface or a superclass counts only if the heap shows an object of the method's class on the
    /// way. Otherwise every `run()` would call every other.
    fn callers(&self, MethodRef { class, method, .. }: MethodRef<'p>) -> Vec<(Site<'p>, &'p Call)> {
        let program = self.program;
        let is_on_the_way = self.receivers.iter().any(|receiver| program.is_subtype(receiver, &class.name));
        let mention = if method.is_constructor() { &class.name } else { &method.name };
        let mut calls = program.calls(&program.possible_callers(&self.classes, method), mention, &method.name);
        calls.retain(|(_, Call { target, .. })| {
            let is_inherited = || program.resolve(target).is_some_and(|found| std::ptr::eq(found.method, method));
            let is_overridden = || {
                is_on_the_way
                    && program.class(&target.class).is_some()
                    && program.is_subtype(&class.name, &target.class)
            };
            let is_virtual = !method.is_constructor();
            target.descriptor == method.descriptor
                && (target.class == class.name || is_virtual && (is_inherited() || is_overridden()))
        });
        calls
    }

    fn is_on_users_field(&self, site: Site<'p>, call: &Call) -> bool {
        self.of_users_field.as_ref().is_some_and(|uses| uses.is_its_value(site.place, &call.receiver))
    }

    /// Whether the entries are of this class. The platform's classes, such as `Object`, say nothing.
    fn is_of_entry(&self, class: Option<&str>) -> bool {
        let Some(class) = class.filter(|class| self.program.class(class).is_some()) else { return false };
        self.entries.iter().any(|entry| self.program.is_subtype(entry, class))
    }

    /// The calls that a rule names, and those that hand an entry to the object that has the container.
    fn offer_known_calls(&mut self) {
        for (site, call) in self.calls_named(&self.holder.adding_calls) {
            let bonus = if self.is_on_users_field(site, call) { weight::ON_THE_PATH } else { 0 };
            self.offer(weight::KNOWN_CALL + bonus, site, Role::Calls);
        }
        let Some(uses) = &self.of_users_field else { return };
        let is_the_container =
            self.holder.users_field.as_ref() == self.holder.fields.last() && self.holder.adding_calls.is_empty();
        if is_the_container {
            return;
        }
        let on_it = uses.all.iter().filter(|it| it.level == 0 && matches!(it.kind, UseKind::Adds | UseKind::Calls));
        let calls = on_it.filter_map(|it| Some((it.site, it.site.call()?)));
        let calls: Vec<_> = calls.filter(|(site, _)| !site.place.method.is_constructor()).collect();
        for &(site, call) in &calls {
            if self.passes_entry(call) {
                self.offer(weight::KNOWN_CALL, site, Role::Calls);
            } else if calls.len() == 1 {
                self.offer(weight::ONLY_USE, site, Role::Calls);
            }
        }
    }

    /// The user's calls of methods that are given as `package.Class.method`. With `*` for the class, any call
    /// of that name on the user's field is meant.
    fn calls_named(&self, methods: &[String]) -> Vec<(Site<'p>, &'p Call)> {
        let mut found = Vec::new();
        for (class, name) in methods.iter().filter_map(|method| method.rsplit_once('.')) {
            let mut calls = self.program.calls(&self.own_classes, name, name);
            calls.retain(|&(site, call)| match class {
                "*" => self.is_on_users_field(site, call),
                _ => self.program.is_subtype(&call.target.class, &with_slashes(class)),
            });
            found.extend(calls);
        }
        // If some are on the very object, the others are on other objects.
        if found.iter().any(|&(site, call)| self.is_on_users_field(site, call)) {
            found.retain(|&(site, call)| self.is_on_users_field(site, call));
        }
        found
    }

    /// The user's lines that make the entries or what those keep, with `new` or through a library's factory.
    fn offer_makers(&mut self) {
        for class in [&self.entries[..], &self.kept].concat() {
            if self.program.class(&class).is_none() {
                continue;
            }
            let constructors = self.program.methods_of(&class).filter(|it| &*it.method.name == "<init>").collect();
            for (site, call, depth) in self.users_calls_into(constructors, MAX_FACTORY_DEPTH) {
                let is_new = call.receiver.origin == Origin::New && *call.target.class == *class;
                let is_factory = returned_class(&call.target.descriptor)
                    .is_some_and(|it| !it.starts_with("java/") && self.program.is_subtype(&class, it));
                let bonus = if self.is_on_users_field(site, call) { 2 * weight::ON_THE_PATH } else { 0 };
                if is_new || is_factory {
                    self.offer(weight::CREATES - depth * weight::STEP + bonus, site, Role::Creates);
                }
            }
        }
    }

    /// Says that nothing removes entries only if all code that could do so was read.
    fn offer_removing_lines(&mut self) -> Removal {
        let has_all_own = self.reach == Reach::Far && self.program.can_read_all(&self.own_classes);
        if let Some((_, name)) = self.holder.removing_calls.first().and_then(|method| method.rsplit_once('.')) {
            let calls = self.calls_named(&self.holder.removing_calls);
            for &(site, _) in &calls {
                self.offer(0, site, Role::Removes);
            }
            return if calls.is_empty() && has_all_own {
                Removal::NotCalled(name.to_owned())
            } else {
                Removal::Possible
            };
        }
        if self.holder.is_replaced {
            return Removal::Possible;
        }
        let Some((uses, field)) = self.uses.last().zip(self.holder.fields.last()) else {
            return Removal::Possible;
        };
        let is_later = |site: &Site<'_>| !site.place.method.is_constructor();
        let is_emptying = |site: &Site<'_>| is_later(site) && !is_rebuilt_from_itself(uses, *site);
        let replaces = uses.of_kind(UseKind::Replaces).map(|it| it.site).filter(is_emptying);
        let removing: Vec<Site<'p>> = uses.of_kind(UseKind::Removes).map(|it| it.site).collect();
        let may_remove = replaces.count() > 0 || uses.of_kind(UseKind::Escapes).any(|it| it.level <= self.holder.depth);
        let class = with_slashes(&field.class);
        let is_private =
            self.program.class(&class).and_then(|class| class.field(&field.name)).is_some_and(|it| it.is_private);
        let is_hidden = is_private && !uses.has_getter() && self.program.can_read_all(&self.program.nest(&class));
        let is_all_seen =
            !may_remove && self.holder.is_plain && (is_hidden || has_all_own && self.program.is_own(&class));

        for &site in &removing {
            self.offer(0, site, Role::Removes);
        }
        match removing[..] {
            [] if is_all_seen => Removal::Never,
            [Site { place, .. }] if is_all_seen && has_all_own && self.is_never_called(place) => {
                Removal::NotCalled(place.method.name.to_string())
            }
            _ => Removal::Possible,
        }
    }

    /// A method that may override another, or has an annotation, may be called by a library.
    fn is_never_called(&self, MethodRef { class, method, is_own }: MethodRef<'p>) -> bool {
        let overrides_nothing = method.is_static || class.supertypes.iter().all(|it| &**it == "java/lang/Object");
        let is_entry_point =
            method.is_annotated || method.is_constructor() || ["main", "finalize"].contains(&&*method.name);
        let mut calls = self.program.calls(&self.own_classes, &method.name, &method.name).into_iter();
        is_own
            && overrides_nothing
            && !is_entry_point
            && !calls.any(|(_, call)| self.program.is_subtype(&call.target.class, &class.name))
    }
}

/// Whether a store is like `list = list.plus(entry)` or `list = plus(list, entry)`.
fn is_rebuilt_from_itself<'p>(uses: &FieldUses<'p>, store: Site<'p>) -> bool {
    let super::flow::Action::Store { value, .. } = &store.operation.action else { return false };
    let Origin::ResultOf(number) = value.origin else { return false };
    let Some(call) = Site { operation: &store.place.method.operations[number], ..store }.call() else { return false };
    let is_adding = ["plus", "$colon", "add", "append", "prepend", "updated", "with", "put", "concat"];
    let mut inputs = call.arguments.iter().chain([&call.receiver]);
    is_adding.iter().any(|word| call.target.name.contains(word))
        && inputs.any(|input| uses.is_its_value(store.place, input))
}
