//! Whether the code that adds to a container checks its size.

use tree_sitter::Node;

use super::functions::{function_around, name_node, runs_once};
use super::script::{ancestors, contains, is_field};
use super::uses::{self, Use, UseKind};
use super::variables::Variables;
use super::{Holder, Program};
use crate::{Limit, Role};

const COMPARISONS: [&str; 6] = ["<", "<=", ">", ">=", "==", "==="];

impl Program {
    /// `None` unless each line that adds has a check beside it.
    pub fn limit(&self, holder: &Holder) -> Option<Limit> {
        let step = holder.steps.last()?;
        let before = holder.steps.iter().nth_back(1);
        let mut limits = Vec::new();
        for path in step.name.scripts() {
            let Some(script) = self.script(path) else { continue };
            let mut variables = Variables::of(&script);
            let mut uses = uses::of_step(&mut variables, path, step, before);
            uses.retain(|it| it.level == step.depth);
            for add in uses.iter().filter(|it| matches!(it.kind, UseKind::Adds(_)) && !runs_once(&script, it.node)) {
                limits.push(limit_beside(&mut variables, &uses, add.node)?);
            }
        }
        limits.into_iter().max_by_key(|limit| limit.entries)
    }
}

/// The check may be in a function that the adding one calls, such as `trim()`.
fn limit_beside<'s>(variables: &mut Variables<'s>, uses: &[Use<'s>], add: Node<'s>) -> Option<Limit> {
    let script = variables.script;
    let function = function_around(add)?;
    let is_called = |other: Node<'s>| {
        name_node(other).is_some_and(|name| !script.mentions_in(function.byte_range(), script.text(name)).is_empty())
    };
    let near = |kind: UseKind| {
        let of_kind = uses.iter().filter(move |it| it.kind == kind).map(|it| it.node);
        of_kind.filter(|&node| function_around(node).is_some_and(|it| it == function || is_called(it)))
    };
    let removes = near(UseKind::Removes).next().is_some();
    near(UseKind::ReadsSize).find_map(|size| {
        let (comparison, entries) = size_check(variables, size)?;
        if !removes && !guards(comparison, add) {
            return None;
        }
        Some(Limit { line: script.line(size, Role::Removes)?, entries })
    })
}

/// The comparison that a size is in, with the other number if that is a constant.
fn size_check<'s>(variables: &mut Variables<'s>, size: Node<'s>) -> Option<(Node<'s>, Option<u64>)> {
    let comparison = size
        .parent()
        .filter(|it| it.child_by_field_name("operator").is_some_and(|it| COMPARISONS.contains(&it.kind())))?;
    let other = comparison.child_by_field_name(if is_field(comparison, "left", size) { "right" } else { "left" })?;
    let bound = if other.kind() == "identifier" { variables.initial_value(other).unwrap_or(other) } else { other };
    let is_of_loop = comparison.parent().is_some_and(|it| it.kind() == "for_statement");
    match variables.script.text(bound).replace('_', "").parse::<f64>() {
        // A test for an empty container is no limit, and neither is the counter of a loop.
        Ok(number) => (number > 1.0 && !is_of_loop).then_some((comparison, Some(number as u64))),
        Err(_) => (!is_of_loop).then_some((comparison, None)),
    }
}

/// Whether the check decides if the line that adds is run, as in `if (size < MAX) add()` and `if (size >= MAX) return`.
fn guards(comparison: Node<'_>, add: Node<'_>) -> bool {
    let statement = ancestors(comparison).find(|outer| outer.kind().ends_with("_statement"));
    let Some(check) = statement.filter(|it| it.kind() == "if_statement") else { return false };
    let body = check.child_by_field_name("consequence").unwrap_or(check);
    let last = if body.kind() == "statement_block" {
        body.named_child(body.named_child_count().saturating_sub(1))
    } else {
        Some(body)
    };
    let leaves = last.is_some_and(|it| ["return_statement", "throw_statement"].contains(&it.kind()));
    contains(check, add)
        || leaves && check.end_byte() <= add.start_byte() && function_around(check) == function_around(add)
}
