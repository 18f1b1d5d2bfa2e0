//! From a container to the lines that fill it.
//!
//! The line that adds is often a library's. The user's line is then the one that hands over a callback, or the call on
//! the user's own variable whose name leads there.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use tree_sitter::Node;

use super::functions::{calls_given, functions_at, is_function, name_node, runs_once};
use super::script::{Script, ancestors, call_of, contains, last_name};
use super::uses::{self, Use, UseKind};
use super::variables::Variables;
use super::{Container, Holder, Name, Program};
use crate::findings::{Candidates, weight};
use crate::{Findings, Line, Reach, Removal, Role};

/// Calls are followed back by their names through so many functions.
const MAX_CALL_DEPTH: usize = 3;
/// A call that starts so takes a callback out again.
const UNREGISTERING: [&str; 6] = ["off", "remove", "unsubscribe", "unregister", "unbind", "delete"];
/// Among the user's scripts, no more are parsed for one name.
const MAX_OWN_SCRIPTS: usize = 40;

struct Search<'p> {
    program: &'p Program,
    holder: &'p Holder,
    reach: Reach,
    candidates: Candidates,
    /// The name of each function that adds, with its line and the weight of that.
    adding_functions: FxHashMap<String, (i32, Option<Line>)>,
    has_own_add: bool,
}

impl Program {
    pub fn find(&self, holder: &Holder, reach: Reach) -> Findings {
        let mut search = Search {
            program: self,
            holder,
            reach,
            candidates: Candidates::default(),
            adding_functions: FxHashMap::default(),
            has_own_add: false,
        };
        let removal = if holder.container == Container::None { Removal::Possible } else { search.offer_adding_lines() };
        search.offer_callback();
        if !search.has_own_add && reach == Reach::Far {
            search.offer_users_calls();
        }
        search.offer_makers();
        let lines = search.candidates.into_lines();
        Findings { removal: if lines.is_empty() { Removal::Possible } else { removal }, lines }
    }
}

impl Search<'_> {
    fn offer(&mut self, weight: i32, script: &Script, node: Node<'_>, role: Role) {
        // A module's top level runs again if the module is loaded again, and then it may wrap what it wrapped before.
        let is_once = runs_once(script, node) && self.holder.container != Container::Replaced;
        self.candidates
            .add(weight + if is_once { weight::RUNS_ONCE } else { 0 }, script.line(last_name_of_call(node), role));
    }

    /// The user's scripts that have a name in their text.
    fn own_scripts_with(&self, name: &str) -> Vec<(String, Arc<Script>)> {
        if self.reach != Reach::Far {
            return Vec::new();
        }
        let read =
            |path: &String| Some((path.clone(), self.program.script(path).filter(|script| script.has_text(name))?));
        self.holder.own_scripts.iter().filter_map(read).take(MAX_OWN_SCRIPTS).collect()
    }

    /// Calls `visit` with each script's uses of a step.
    fn visit_uses(&mut self, number: usize, mut visit: impl FnMut(&mut Self, &Script, &[Use<'_>])) {
        let step = &self.holder.steps[number];
        let before = number.checked_sub(1).map(|it| &self.holder.steps[it]);
        let mut scripts = self.own_scripts_with(step.name.text());
        let of_function = match &self.holder.function {
            Some(function) if self.holder.container == Container::Replaced => Some(&function.script),
            _ => None,
        };
        for path in step.name.scripts().iter().chain(of_function) {
            if !scripts.iter().any(|(known, _)| known == path) {
                scripts.extend(self.program.script(path).map(|script| (path.clone(), script)));
            }
        }
        for (path, script) in scripts {
            visit(self, &script, &uses::of_step(&mut Variables::of(&script), &path, step, before));
        }
    }

    fn offer_adding_lines(&mut self) -> Removal {
        let steps = &self.holder.steps;
        let container = self.holder.container;
        let mut may_remove = container == Container::Replaced || container == Container::Other;
        for (number, step) in
            steps.iter().enumerate().filter(|(number, step)| *number >= self.holder.holding || step.is_function)
        {
            let is_last = number + 1 == steps.len();
            self.visit_uses(number, |search, script, uses| {
                for found in uses {
                    if let Some(weight) = search.weight_as_add(script, found, is_last, step.depth, step.is_function) {
                        search.offer(weight, script, found.node, Role::Adds);
                        search.note_adding_functions(weight, script, found.node);
                    } else if found.kind == UseKind::Removes && is_last && found.level == step.depth {
                        search.offer(0, script, found.node, Role::Removes);
                    }
                    let is_emptied = found.kind == UseKind::Replaces && !runs_once(script, found.node);
                    may_remove |= is_emptied || matches!(found.kind, UseKind::Removes | UseKind::Escapes);
                }
            });
        }
        // Any script can reach a property, but only its own can reach a variable that it keeps to itself.
        let is_hidden = steps.last().is_some_and(|step| match &step.name {
            Name::Variable(variable) => self.program.script(&variable.script).is_some(),
            Name::Property(property) => property.name.starts_with('#'),
        });
        if is_hidden && !may_remove { Removal::Never } else { Removal::Possible }
    }

    /// `None` unless the use makes the container grow.
    fn weight_as_add(
        &self,
        script: &Script,
        found: &Use<'_>,
        is_last: bool,
        depth: usize,
        is_function: bool,
    ) -> Option<i32> {
        let container = self.holder.container;
        let handicap = match found.kind {
            // What such a function returns is the container, if it is used like one.
            UseKind::Adds(way) if is_function => (way == container).then_some(0)?,
            UseKind::Adds(_) if !is_last => weight::INEXACT,
            UseKind::Adds(_) if container == Container::Replaced => weight::OTHER_LEVEL,
            UseKind::Adds(_) if found.level != depth => weight::OTHER_LEVEL,
            UseKind::Adds(way) if way == container || container == Container::Other => 0,
            UseKind::Adds(_) => weight::OTHER_LEVEL,
            UseKind::Replaces if is_last && self.is_built_from_itself(script, found.node) => 0,
            UseKind::Replaces if is_last && container == Container::Replaced && !runs_once(script, found.node) => {
                weight::OTHER_LEVEL
            }
            _ => return None,
        };
        Some(weight::ADDS + handicap + if found.is_exact { 0 } else { weight::INEXACT })
    }

    /// As in `list = [...list, entry]`, `text += more` and `head = {next: head}`, but not in `list = list.filter(…)`.
    fn is_built_from_itself(&self, script: &Script, assignment: Node<'_>) -> bool {
        let Some((target, value)) = assignment.child_by_field_name("left").zip(assignment.child_by_field_name("right"))
        else {
            return false;
        };
        let mentions_itself = !script.mentions_in(value.byte_range(), script.text(last_name(target))).is_empty();
        if self.holder.container != Container::Replaced {
            return mentions_itself
                && (["array", "object"].contains(&value.kind()) || script.text(last_name(value)) == "concat");
        }
        let functions = self.holder.function.iter().flat_map(|function| functions_at(script, function));
        mentions_itself
            || assignment.kind() == "augmented_assignment_expression"
            || functions.into_iter().any(|it| contains(value, it))
    }

    fn note_adding_functions(&mut self, weight: i32, script: &Script, add: Node<'_>) {
        self.has_own_add |= script.place(add).is_some_and(|place| place.is_own);
        let line = script.line(last_name_of_call(add), Role::Adds);
        for name in names_of_functions_around(script, add) {
            let known = self.adding_functions.entry(name).or_default();
            if weight > known.0 {
                *known = (weight, line.clone());
            }
        }
    }

    fn offer_callback(&mut self) {
        if self.holder.container == Container::Replaced {
            return;
        }
        let Some(wanted) = &self.holder.function else { return };
        let Some(script) = self.program.script(&wanted.script) else { return };
        let Some(&function) = functions_at(&script, wanted).first() else { return };
        let calls =
            if self.holder.is_callback { calls_given(&mut Variables::of(&script), function) } else { Vec::new() };
        for &call in &calls {
            let name = script.text(last_name(call));
            let role =
                if UNREGISTERING.iter().any(|verb| name.starts_with(verb)) { Role::Removes } else { Role::Calls };
            self.offer(weight::KNOWN_CALL, &script, call, role);
        }
        if calls.is_empty() {
            self.offer(weight::CREATES, &script, function, Role::Creates);
        }
    }

    fn offer_users_calls(&mut self) {
        let Some(number) = self.holder.steps.iter().rposition(|step| step.is_own) else { return };
        let leading_there = self.functions_that_lead_there();
        let mut others = Vec::new();
        self.visit_uses(number, |search, script, uses| {
            let is_repeated = |found: &&Use<'_>| found.level == 0 && !runs_once(script, found.node);
            for found in uses.iter().filter(is_repeated).filter(|it| it.kind != UseKind::ReadsSize) {
                let call = ancestors(found.node).take(3).find(|it| it.kind() == "call_expression");
                let call = if found.node.kind() == "call_expression" { Some(found.node) } else { call };
                match call {
                    Some(call) if leading_there.contains(script.text(last_name(call))) => {
                        search.offer(weight::LEADS_THERE + weight::ON_THE_PATH, script, call, Role::Calls);
                        if let Some((weight, line)) = search.adding_functions.get(script.text(last_name(call))) {
                            search.candidates.add(weight + weight::REACHED, line.clone());
                        }
                    }
                    _ => others.push(call.and_then(|call| script.line(last_name(call), Role::Calls))),
                }
            }
        });
        others.dedup();
        if let [only] = &mut others[..] {
            self.candidates.add(weight::ONLY_USE + weight::ON_THE_PATH, only.take());
        }
    }

    /// The names of the functions that add, and of those in the scripts on the way that call them.
    fn functions_that_lead_there(&self) -> FxHashSet<String> {
        let of_libraries = self.holder.steps.iter().filter(|step| !step.is_own);
        let scripts = self.program.scripts(of_libraries.flat_map(|step| step.name.scripts()));
        let mut newest = Vec::from_iter(self.adding_functions.keys().cloned());
        let mut all = FxHashSet::from_iter(newest.clone());
        for _ in 0..MAX_CALL_DEPTH {
            for name in std::mem::take(&mut newest) {
                for script in &scripts {
                    let is_called = |name: &Node<'_>| call_of(*name).or_else(|| call_of(name.parent()?)).is_some();
                    let calls = script.mentions(&name).into_iter().filter(is_called);
                    newest.extend(
                        calls
                            .flat_map(|call| names_of_functions_around(script, call))
                            .filter(|it| all.insert(it.clone())),
                    );
                }
            }
        }
        all
    }

    fn offer_makers(&mut self) {
        let Some(class) = &self.holder.entry_class else { return };
        for (_, script) in self.own_scripts_with(class) {
            let made = script.mentions(class).into_iter().filter_map(|name| name.parent());
            for new in made.filter(|parent| parent.kind() == "new_expression") {
                self.offer(weight::CREATES, &script, new, Role::Creates);
            }
        }
    }
}

/// A chain of calls may start several lines before its last one.
fn last_name_of_call(node: Node<'_>) -> Node<'_> {
    if node.kind() == "call_expression" { last_name(node) } else { node }
}

fn names_of_functions_around(script: &Script, node: Node<'_>) -> Vec<String> {
    let names = ancestors(node).filter(|&outer| is_function(outer)).filter_map(name_node);
    names.map(|name| script.text(name).to_owned()).collect()
}
