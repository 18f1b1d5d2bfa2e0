//! Functions: their names, their places, and the calls that they are given to.

use tree_sitter::Node;

use super::FunctionAt;
use super::script::{Script, ancestors, call_of, is_field, last_name};
use super::variables::Variables;

const FUNCTIONS: [&str; 6] = [
    "function_declaration",
    "function_expression",
    "generator_function_declaration",
    "generator_function",
    "arrow_function",
    "method_definition",
];

pub(super) fn is_function(node: Node<'_>) -> bool {
    FUNCTIONS.contains(&node.kind())
}

pub(super) fn function_around(node: Node<'_>) -> Option<Node<'_>> {
    ancestors(node).find(|&outer| is_function(outer))
}

/// Its own name, or else that of the variable or property that it is assigned to.
pub(super) fn name_node(function: Node<'_>) -> Option<Node<'_>> {
    let of_target = || {
        let parent = function.parent()?;
        let target = match parent.kind() {
            "variable_declarator" => parent.child_by_field_name("name"),
            "assignment_expression" => parent.child_by_field_name("left"),
            "pair" => parent.child_by_field_name("key"),
            "field_definition" => parent.child_by_field_name("property"),
            _ => None,
        };
        target.map(last_name)
    };
    // A computed name or a string may be a value.
    function.child_by_field_name("name").or_else(of_target).filter(|name| name.kind().ends_with("identifier"))
}

pub(super) fn class_around(node: Node<'_>) -> Option<Node<'_>> {
    ancestors(node).find(|outer| ["class", "class_declaration"].contains(&outer.kind()))
}

/// Such as `Cart.add`. An unnamed function goes by the one around it.
pub(super) fn name_of_function_around(script: &Script, node: Node<'_>) -> String {
    let mut functions = ancestors(node).filter(|&outer| is_function(outer));
    let Some((function, name)) = functions.find_map(|function| Some((function, name_node(function)?))) else {
        return String::new();
    };
    let is_member = ancestors(function).take(2).any(|outer| outer.kind() == "class_body");
    let class = if is_member { class_around(function) } else { None };
    let class = class.and_then(name_node).map(|it| script.original_name(it));
    // A bundler's wrapper of a module has the name of no function of the source.
    let is_of_same_file = script.place(name).zip(script.place(node)).is_some_and(|(one, other)| one.file == other.file);
    match (class, script.original_name(name)) {
        _ if !is_of_same_file => String::new(),
        (Some(class), name) if name == "constructor" => format!("new {class}"),
        (Some(class), name) => format!("{class}.{name}"),
        (None, name) => name,
    }
}

/// Whether code is at the top level or in a constructor.
pub(super) fn runs_once(script: &Script, node: Node<'_>) -> bool {
    function_around(node).is_none_or(|function| name_node(function).is_some_and(|it| script.text(it) == "constructor"))
}

/// All functions that start in the line of one, the nearest to its column first.
pub(super) fn functions_at<'s>(script: &'s Script, wanted: &FunctionAt) -> Vec<Node<'s>> {
    let distance = |function: Node<'s>| {
        let parameters =
            if function.kind() == "arrow_function" { None } else { function.child_by_field_name("parameters") };
        let place = script.place(parameters.unwrap_or(function))?;
        (place.line == wanted.line && place.file == wanted.file).then(|| place.column.abs_diff(wanted.column))
    };
    let mut found: Vec<(u32, Node<'s>)> =
        all_functions(script).into_iter().filter_map(|it| Some((distance(it)?, it))).collect();
    found.sort_by_key(|&(distance, _)| distance);
    found.into_iter().map(|(_, function)| function).collect()
}

fn all_functions(script: &Script) -> Vec<Node<'_>> {
    let mut functions = Vec::new();
    let Some(mut cursor) = script.root().map(|root| root.walk()) else { return functions };
    loop {
        functions.extend(Some(cursor.node()).filter(|&node| is_function(node)));
        if cursor.goto_first_child() {
            continue;
        }
        while !cursor.goto_next_sibling() {
            if !cursor.goto_parent() {
                return functions;
            }
        }
    }
}

/// The calls that have a function among their arguments, as it stands or by its name.
pub(super) fn calls_given<'s>(variables: &mut Variables<'s>, function: Node<'s>) -> Vec<Node<'s>> {
    let script = variables.script;
    if let Some(call) = call_given(script, function) {
        return vec![call];
    }
    let Some(name) = name_node(function) else { return Vec::new() };
    let mentions = if name.kind() == "identifier" {
        variables.mentions_of(name)
    } else {
        let in_class = class_around(function).map_or(0..0, |class| class.byte_range());
        script.mentions_in(in_class, script.text(name)).into_iter().filter_map(|property| property.parent()).collect()
    };
    mentions.into_iter().filter_map(|mention| call_given(script, mention)).collect()
}

/// The function may be bound, or be one of some options.
fn call_given<'s>(script: &Script, mut value: Node<'s>) -> Option<Node<'s>> {
    loop {
        let parent = value.parent()?;
        value = match parent.kind() {
            "arguments" => return parent.parent(),
            "parenthesized_expression" | "pair" | "object" => parent,
            "member_expression" if is_field(parent, "object", value) && script.text(last_name(parent)) == "bind" => {
                call_of(parent)?
            }
            _ => return None,
        };
    }
}
