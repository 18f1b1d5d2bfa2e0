//! Follows a container from where a script names it: into other variables, inner containers and helpers.

use rustc_hash::FxHashSet;
use tree_sitter::Node;

use super::functions::{class_around, is_function, name_node};
use super::script::{Script, ancestors, call_of, is_field, last_name};
use super::variables::Variables;
use super::{Container, Name, Property, Step, Variable};

const ADDING: [(&str, Container); 10] = [
    ("push", Container::Array),
    ("unshift", Container::Array),
    ("set", Container::Collection),
    ("add", Container::Collection),
    ("getOrInsert", Container::Collection),
    ("getOrInsertComputed", Container::Collection),
    ("put", Container::Other),
    ("append", Container::Other),
    ("insert", Container::Other),
    ("enqueue", Container::Other),
];
const REMOVING: [&str; 7] = ["delete", "clear", "pop", "shift", "splice", "remove", "dequeue"];
/// These return one entry, which may be a container too.
const LOOKUPS: [&str; 4] = ["get", "at", "getOrInsert", "getOrInsertComputed"];
/// A container is followed through no more expressions than this.
const MAX_FOLLOWED: usize = 3000;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum UseKind {
    /// In the way that fits this kind of container.
    Adds(Container),
    Removes,
    /// Any other method is called on it, or it is called itself.
    Calls,
    ReadsSize,
    /// The variable or the property gets a new value.
    Replaces,
    /// It is handed to code that was not followed.
    Escapes,
}

#[derive(Clone, Copy)]
pub(super) struct Use<'s> {
    pub(super) kind: UseKind,
    /// The call, the assignment or the expression.
    pub(super) node: Node<'s>,
    /// 0 for the value itself, 1 for an entry of that, and so on.
    pub(super) level: usize,
    /// Whether the code surely means this container. If not, it only has its name.
    pub(super) is_exact: bool,
}

/// An expression whose value is the container, or something inside that.
#[derive(Clone, Copy)]
struct Lead<'s> {
    node: Node<'s>,
    level: usize,
    is_exact: bool,
    /// Whether it is the variable or property itself, and not another that has its value.
    is_original: bool,
}

struct Follower<'f, 's> {
    variables: &'f mut Variables<'s>,
    is_function: bool,
    pending: Vec<Lead<'s>>,
    uses: Vec<Use<'s>>,
}

/// `before` is the step that leads to the object with a property.
pub(super) fn of_step<'s>(
    variables: &mut Variables<'s>,
    path: &str,
    step: &Step,
    before: Option<&Step>,
) -> Vec<Use<'s>> {
    let mentions = match &step.name {
        Name::Variable(variable) => of_variable(variables, path, variable),
        Name::Property(property) => of_property(variables, path, property, before),
    };
    let pending =
        mentions.into_iter().map(|(node, is_exact)| Lead { node, level: 0, is_exact, is_original: true }).collect();
    let mut follower = Follower { variables, is_function: step.is_function, pending, uses: Vec::new() };
    let mut seen = FxHashSet::default();
    while let Some(lead) = follower.pending.pop()
        && seen.len() < MAX_FOLLOWED
    {
        if seen.insert(lead.node.id()) {
            follower.follow(lead);
        }
    }
    follower.uses
}

/// Another script may import it, from a file that it names.
fn of_variable<'s>(variables: &mut Variables<'s>, path: &str, variable: &Variable) -> Vec<(Node<'s>, bool)> {
    if path == variable.script {
        let declarations = variables.declarations(variable);
        let is_exact = declarations.len() == 1;
        return declarations.into_iter().flat_map(|it| variables.mentions_of(it)).map(|it| (it, is_exact)).collect();
    }
    let file_name = variable.script.rsplit(['/', '\\']).next().unwrap_or_default();
    let stem = file_name.split('.').next().unwrap_or_default();
    if !variable.is_top_level || !variables.script.has_text(&format!("/{stem}")) {
        return Vec::new();
    }
    // A compiler turns an imported `cache` into `store_1.cache`.
    let script = variables.script;
    let is_of_module =
        |member: &Node<'s>| member.child_by_field_name("object").is_some_and(|it| script.text(it).contains(stem));
    let members = script.mentions(&variable.name).into_iter().filter_map(member_with).filter(is_of_module);
    members.chain(variables.imported(&variable.name)).map(|node| (node, false)).collect()
}

/// A property has only its name. So it must stand in the code of the object that has it, or after that object's name.
fn of_property<'s>(
    variables: &mut Variables<'s>,
    path: &str,
    property: &Property,
    before: Option<&Step>,
) -> Vec<(Node<'s>, bool)> {
    let script = variables.script;
    let is_in_its_script = property.scripts.iter().any(|it| it == path);
    let members = if property.is_symbol && is_in_its_script {
        members_with_symbol(variables, &property.name)
    } else {
        script.mentions(&property.name).into_iter().filter_map(member_with).collect()
    };
    let judge = |member: Node<'s>| {
        let object = member.child_by_field_name("object")?;
        if before.is_some_and(|before| script.text(last_name(object)) == before.name.text()) {
            return Some((member, true));
        }
        let is_in_its_file = is_in_its_script && property.files.contains(&script.place(member)?.file);
        let class = class_around(member).and_then(name_node).map(|name| script.original_name(name));
        let is_in_its_class = object.kind() == "this" && class.is_some() && class == property.class;
        is_in_its_file.then_some((member, is_in_its_class))
    };
    let mut found: Vec<(Node<'s>, bool)> = members.into_iter().filter_map(judge).collect();
    // Two classes in one file may each have their `this.items`.
    let is_on_this = |member: Node<'_>| member.child_by_field_name("object").is_some_and(|it| it.kind() == "this");
    if found.iter().any(|&(member, is_exact)| is_exact && is_on_this(member)) {
        found.retain(|&(member, is_exact)| is_exact || !is_on_this(member) || is_in_lent_function(script, member));
    }
    found
}

/// `a.name` or `a['name']`, from the name.
fn member_with(name: Node<'_>) -> Option<Node<'_>> {
    let key = if name.kind() == "string_fragment" { name.parent()? } else { name };
    let member = key.parent()?;
    let is_key = is_field(member, "property", key) || key.kind() == "string" && is_field(member, "index", key);
    (is_key && member.kind().ends_with("_expression")).then_some(member)
}

/// Each `a[kClients]`, where that is `Symbol('clients')`. One that is imported goes by its usual name.
fn members_with_symbol<'s>(variables: &mut Variables<'s>, description: &str) -> Vec<Node<'s>> {
    let script = variables.script;
    let declarator =
        |text: Node<'s>| super::script::ancestors(text).nth(3).filter(|it| it.kind() == "variable_declarator");
    let declared =
        script.mentions(description).into_iter().filter_map(declarator).filter_map(|it| it.child_by_field_name("name"));
    let mut keys: Vec<Node<'s>> = declared.flat_map(|name| variables.mentions_of(name)).collect();
    if keys.is_empty() {
        let capitalised = |word: &str| {
            word.chars().take(1).flat_map(char::to_uppercase).chain(word.chars().skip(1)).collect::<String>()
        };
        let usual_name = format!("k{}", description.split(' ').map(capitalised).collect::<String>());
        keys = [description, &usual_name].into_iter().flat_map(|name| variables.imported(name)).collect();
    }
    keys.into_iter().filter_map(|key| key.parent().filter(|&member| is_field(member, "index", key))).collect()
}

impl<'s> Follower<'_, 's> {
    fn script(&self) -> &'s Script {
        self.variables.script
    }

    fn note(&mut self, kind: UseKind, node: Node<'s>, lead: Lead<'s>) {
        self.uses.push(Use { kind, node, level: lead.level, is_exact: lead.is_exact });
    }

    /// The value of `node` is that of the lead, or so many levels inside that.
    fn go_on(&mut self, node: Node<'s>, lead: Lead<'s>, levels: usize) {
        self.pending.push(Lead { node, level: lead.level + levels, is_original: false, ..lead });
    }

    fn go_on_with_variable(&mut self, name: Node<'s>, lead: Lead<'s>) {
        for mention in self.variables.mentions_of(name) {
            self.go_on(mention, lead, 0);
        }
    }

    fn follow(&mut self, lead: Lead<'s>) {
        let Some(parent) = lead.node.parent() else { return };
        let is = |field: &str| is_field(parent, field, lead.node);
        let operator = parent.child_by_field_name("operator").map_or("", |operator| operator.kind());
        match parent.kind() {
            "parenthesized_expression" | "await_expression" | "sequence_expression" => self.go_on(parent, lead, 0),
            "ternary_expression" if !is("condition") => self.go_on(parent, lead, 0),
            "binary_expression" if ["||", "??"].contains(&operator) => self.go_on(parent, lead, 0),
            "member_expression" if is("object") => self.follow_member(parent, lead),
            "subscript_expression" if is("object") => self.follow_entry(parent, lead),
            "assignment_expression" | "augmented_assignment_expression" if is("left") => {
                if lead.is_original && !["||=", "??="].contains(&operator) {
                    self.note(UseKind::Replaces, parent, lead);
                }
                self.go_on(parent, lead, 0);
            }
            "assignment_expression" | "variable_declarator" if is("right") || is("value") => {
                match parent.child_by_field_name("left").or(parent.child_by_field_name("name")) {
                    Some(name) if name.kind() == "identifier" => self.go_on_with_variable(name, lead),
                    _ => self.note(UseKind::Escapes, parent, lead),
                }
            }
            "call_expression" if is("function") => {
                self.note(UseKind::Calls, parent, lead);
                if self.is_function {
                    self.go_on(parent, lead, 0);
                }
            }
            "arguments" => self.follow_argument(parent, lead),
            "return_statement" | "arrow_function" | "pair" | "object" | "array" | "export_specifier" => {
                self.note(UseKind::Escapes, lead.node, lead)
            }
            "variable_declarator"
                if parent.parent().and_then(|it| it.parent()).is_some_and(|it| it.kind() == "export_statement") =>
            {
                self.note(UseKind::Escapes, lead.node, lead)
            }
            _ => {}
        }
    }

    fn follow_member(&mut self, member: Node<'s>, lead: Lead<'s>) {
        let name = self.script().text(last_name(member));
        let Some(call) = call_of(member) else {
            match (name, assignment_to(member)) {
                ("length", Some(assignment)) => self.note(UseKind::Removes, assignment, lead),
                ("length" | "size", None) => self.note(UseKind::ReadsSize, member, lead),
                _ => {}
            }
            return;
        };
        let kind = match ADDING.iter().find(|(verb, _)| *verb == name) {
            Some(&(_, container)) => UseKind::Adds(container),
            None if REMOVING.contains(&name) => UseKind::Removes,
            None => UseKind::Calls,
        };
        self.note(kind, call, lead);
        if LOOKUPS.contains(&name) {
            self.go_on(call, lead, 1);
        }
    }

    fn follow_entry(&mut self, entry: Node<'s>, lead: Lead<'s>) {
        let is_deleted =
            entry.parent().and_then(|it| it.child_by_field_name("operator")).is_some_and(|it| it.kind() == "delete");
        let assignment = assignment_to(entry);
        let value = assignment.and_then(|it| it.child_by_field_name("right")).map(|it| it.kind());
        match assignment {
            _ if is_deleted || matches!(value, Some("null" | "undefined")) => self.note(UseKind::Removes, entry, lead),
            Some(assignment) => self.note(UseKind::Adds(Container::Object), assignment, lead),
            None => {}
        }
        self.go_on(entry, lead, 1);
    }

    /// Into a function of this script that is called by its name.
    fn follow_argument(&mut self, arguments: Node<'s>, lead: Lead<'s>) {
        let Some(call) = arguments.parent() else { return };
        let position = arguments.named_children(&mut arguments.walk()).position(|argument| argument == lead.node);
        let callee = call.child_by_field_name("function").filter(|callee| callee.kind() == "identifier");
        let function = callee.and_then(|callee| self.variables.initial_value(callee)).filter(|&it| is_function(it));
        let parameter = function
            .zip(position)
            .and_then(|(it, position)| it.child_by_field_name("parameters")?.named_child(position));
        match parameter.filter(|parameter| parameter.kind() == "identifier") {
            Some(parameter) => self.go_on_with_variable(parameter, lead),
            None => self.note(UseKind::Escapes, call, lead),
        }
    }
}

fn assignment_to(target: Node<'_>) -> Option<Node<'_>> {
    target
        .parent()
        .filter(|parent| parent.kind().ends_with("assignment_expression") && is_field(*parent, "left", target))
}

/// Whether a node is in a function that is given its `this`, as in `observe.call(this, labels)`. That may be any class's.
fn is_in_lent_function(script: &Script, node: Node<'_>) -> bool {
    let function = ancestors(node).find(|&outer| is_function(outer) && outer.kind() != "arrow_function");
    let Some(name) = function.filter(|it| it.kind() == "function_declaration").and_then(name_node) else {
        return false;
    };
    let is_lent = |mention: Node<'_>| {
        mention.parent().is_some_and(|member| ["call", "apply", "bind"].contains(&script.text(last_name(member))))
    };
    script.mentions(script.text(name)).into_iter().any(is_lent)
}
