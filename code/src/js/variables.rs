//! Which declaration each mention of a name means.

use rustc_hash::FxHashMap;
use tree_sitter::Node;

use super::Variable;
use super::functions::{function_around, is_function};
use super::script::{Script, ancestors, contains, is_field};

const BLOCKS: [&str; 5] = ["statement_block", "for_statement", "for_in_statement", "switch_body", "program"];

pub(super) struct Variables<'s> {
    pub(super) script: &'s Script,
    by_name: FxHashMap<&'s str, Vec<Mention<'s>>>,
}

#[derive(Clone, Copy)]
struct Mention<'s> {
    node: Node<'s>,
    /// That of its variable. `None` for a global.
    scope: Option<Node<'s>>,
    is_declaration: bool,
}

impl<'s> Variables<'s> {
    pub(super) fn of(script: &'s Script) -> Self {
        Self { script, by_name: FxHashMap::default() }
    }

    fn named(&mut self, name: &str) -> &[Mention<'s>] {
        if !self.by_name.contains_key(name) {
            let mut nodes = self.script.mentions(name);
            nodes.retain(|node| node.kind() == "identifier" || node.kind().starts_with("shorthand_property"));
            let Some(&first) = nodes.first() else { return &[] };
            self.by_name.insert(self.script.text(first), resolve(nodes));
        }
        &self.by_name[name]
    }

    /// All mentions of the variable that this one means, its declaration too.
    pub(super) fn mentions_of(&mut self, mention: Node<'s>) -> Vec<Node<'s>> {
        let all = self.named(self.script.text(mention));
        let scope = all.iter().find(|it| it.node == mention).map(|it| it.scope);
        all.iter().filter(|it| Some(it.scope) == scope).map(|it| it.node).collect()
    }

    /// What the variable that a mention means is declared with: its value, or its function.
    pub(super) fn initial_value(&mut self, mention: Node<'s>) -> Option<Node<'s>> {
        let declaration = self.mentions_of(mention).into_iter().find(|&node| scope_of_declaration(node).is_some())?;
        let parent = declaration.parent()?;
        if is_function(parent) && is_field(parent, "name", declaration) {
            Some(parent)
        } else {
            parent.child_by_field_name("value")
        }
    }

    /// The declarations that may be that of a variable in the heap.
    pub(super) fn declarations(&mut self, wanted: &Variable) -> Vec<Node<'s>> {
        let script = self.script;
        let is_in_source = |mention: &Mention<'s>| {
            script
                .place(mention.node)
                .is_some_and(|it| it.file == wanted.file && it.name.is_none_or(|name| name == wanted.name))
        };
        let all = self.named(&wanted.name_in_script);
        let mut found: Vec<Mention<'s>> =
            all.iter().copied().filter(|it| it.is_declaration && is_in_source(it)).collect();
        // Only a variable that an inner function uses is in the heap. An export is there too.
        let is_captured = |declaration: &Mention<'s>| {
            let mut mentions = all.iter().filter(|it| it.scope == declaration.scope);
            mentions.any(|it| function_around(it.node) != function_around(declaration.node))
        };
        if found.iter().any(is_captured) {
            found.retain(is_captured);
        }
        if wanted.is_top_level {
            found = Vec::from_iter(found.into_iter().max_by_key(|it| it.scope.map(|scope| scope.byte_range().len())));
        }
        found.dedup_by_key(|it| it.scope);
        found.into_iter().map(|it| it.node).collect()
    }

    /// The mentions of a name that this script imports, or takes from `require()`.
    pub(super) fn imported(&mut self, name: &str) -> Vec<Node<'s>> {
        let script = self.script;
        let is_import = |declaration: Node<'s>| {
            ancestors(declaration).take(4).any(|outer| {
                let value = outer.child_by_field_name("value").map_or("", |value| script.text(value));
                outer.kind() == "import_statement" || value.starts_with("require(")
            })
        };
        let declaration = self.named(name).iter().find(|it| it.is_declaration && is_import(it.node)).map(|it| it.node);
        declaration.map(|node| self.mentions_of(node)).unwrap_or_default()
    }
}

/// Each mention belongs to the innermost scope around it that declares the name. `nodes` are in the order of the text.
fn resolve(nodes: Vec<Node<'_>>) -> Vec<Mention<'_>> {
    let declared: Vec<Option<Node<'_>>> = nodes.iter().map(|&node| scope_of_declaration(node)).collect();
    let mut scopes: Vec<Node<'_>> = declared.iter().flatten().copied().collect();
    scopes.sort_by_key(|scope| (scope.start_byte(), std::cmp::Reverse(scope.end_byte())));
    let mut scopes = scopes.into_iter().peekable();
    let mut open = Vec::new();
    let mut mentions = Vec::new();
    for (node, own_scope) in nodes.into_iter().zip(declared) {
        open.extend(std::iter::from_fn(|| scopes.next_if(|scope| scope.start_byte() <= node.start_byte())));
        while open.pop_if(|scope| !contains(*scope, node)).is_some() {}
        mentions.push(Mention { node, scope: own_scope.or(open.last().copied()), is_declaration: own_scope.is_some() });
    }
    mentions
}

/// `None` unless the name is declared here.
fn scope_of_declaration(name: Node<'_>) -> Option<Node<'_>> {
    let block_around = |node| ancestors(node).find(|outer| BLOCKS.contains(&outer.kind()));
    let function_or_top = |node| ancestors(node).find(|&outer| is_function(outer) || outer.kind() == "program");
    let mut inner = name;
    for outer in ancestors(name) {
        let is = |field: &str| is_field(outer, field, inner);
        match outer.kind() {
            "object_pattern" | "array_pattern" | "rest_pattern" => {}
            "pair_pattern" if is("value") => {}
            "assignment_pattern" | "object_assignment_pattern" if is("left") => {}
            "variable_declarator" if is("name") => {
                let is_var = outer.parent()?.kind() == "variable_declaration";
                return if is_var { function_or_top(outer) } else { block_around(outer) };
            }
            "formal_parameters" => return outer.parent(),
            "arrow_function" | "catch_clause" if is("parameter") => return Some(outer),
            "for_in_statement" if is("left") => return outer.child_by_field_name("kind").map(|_| outer),
            "function_expression" | "generator_function" | "class" if is("name") => return Some(outer),
            "function_declaration" | "generator_function_declaration" | "class_declaration" if is("name") => {
                return block_around(outer);
            }
            "import_specifier" | "import_clause" | "namespace_import" => return block_around(outer),
            _ => return None,
        }
        inner = outer;
    }
    None
}
