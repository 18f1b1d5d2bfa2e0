//! A script's text and its tree, and the way from a node of that to the original source.

use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use rustc_hash::FxHashMap;
use tree_sitter::{Node, ParseOptions, ParseState, Parser, Point, Tree};

use super::functions::name_of_function_around;
use crate::{Line, Role};

/// Parsing takes about a third of a second for each megabyte, so a larger script is left out.
const MAX_SCRIPT_BYTES: usize = 6 << 20;
/// The parser reports after each hundred steps. A script needs under one step a byte, unless it is badly damaged.
const BYTES_PER_REPORT: usize = 20;
const LEAST_REPORTS: usize = 1000;
/// A minifier's names are all over a bundle.
const MAX_MENTIONS: usize = 20_000;
/// Nobody writes a line that is so long.
const MINIFIED_COLUMN: usize = 200;
/// Code that is nested more deeply was generated.
const MAX_ANCESTORS: usize = 200;

/// A place in the original source.
pub struct Place {
    pub file: String,
    /// Both count from 1.
    pub line: u32,
    pub column: u32,
    /// The original name of what stands there, if a source map knows it.
    pub name: Option<String>,
    pub is_own: bool,
}

/// A script that is known to be the one that ran.
pub struct Source {
    pub text: String,
    /// Its path, if it is a part of an installed package. Its own lines are then the ones to open or to patch, since a
    /// package seldom has its original source.
    pub installed_as: Option<String>,
    /// Takes a line and a column of the text. Both count from 0, the column in UTF-16 units.
    pub locate: Box<dyn Fn(u32, u32) -> Option<Place> + Send + Sync>,
}

type Reader = Box<dyn Fn(&str) -> Option<Source> + Send + Sync>;

/// The scripts of a process. Each is read when it is first needed, and parsed only if it has a name that is looked for.
pub struct Program {
    read: Reader,
    scripts: Mutex<FxHashMap<String, Option<Arc<Script>>>>,
}

pub(super) struct Script {
    source: Source,
    tree: OnceLock<Option<Tree>>,
    /// After each character that is not ASCII: its end, and by how much bytes outnumber UTF-16 units up to there.
    surplus: OnceLock<Vec<(usize, usize)>>,
}

impl Program {
    /// `read` takes the path of a script.
    pub fn new(read: Reader) -> Self {
        Self { read, scripts: Mutex::default() }
    }

    /// For a frame of a stack. The line and the column count from 0, the column in UTF-16 units.
    pub fn line_at(&self, path: &str, line: u32, column: u32) -> Option<Line> {
        let script = self.script(path)?;
        let text = script.source.text.split('\n').nth(line as usize)?;
        let mut units = 0;
        let (bytes, _) = text.char_indices().find(|(_, character)| {
            units += character.len_utf16();
            units > column as usize
        })?;
        let point = Point::new(line as usize, bytes);
        script.line(script.root()?.descendant_for_point_range(point, Point::new(point.row, bytes + 1))?, Role::Calls)
    }

    pub(super) fn script(&self, path: &str) -> Option<Arc<Script>> {
        let read = || {
            let source = (self.read)(path).filter(|source| source.text.len() <= MAX_SCRIPT_BYTES)?;
            Some(Arc::new(Script { source, tree: OnceLock::new(), surplus: OnceLock::new() }))
        };
        let mut scripts = self.scripts.lock().unwrap_or_else(PoisonError::into_inner);
        scripts.entry(path.to_owned()).or_insert_with(read).clone()
    }

    /// Each only once, without those that cannot be read.
    pub(super) fn scripts<'p>(&self, paths: impl IntoIterator<Item = &'p String>) -> Vec<Arc<Script>> {
        let mut paths = Vec::from_iter(paths);
        paths.sort_unstable();
        paths.dedup();
        paths.into_iter().filter_map(|path| self.script(path)).collect()
    }
}

impl Script {
    pub(super) fn root(&self) -> Option<Node<'_>> {
        let parse = || {
            let mut parser = Parser::new();
            let text = self.source.text.as_bytes();
            parser.set_language(&tree_sitter_javascript::LANGUAGE.into()).ok()?;
            let mut reports_left = LEAST_REPORTS + text.len() / BYTES_PER_REPORT;
            let mut gives_up = |_: &ParseState| {
                reports_left = reports_left.saturating_sub(1);
                reports_left == 0
            };
            let options = ParseOptions::new().progress_callback(&mut gives_up);
            parser.parse_with_options(&mut |at, _| text.get(at..).unwrap_or_default(), None, Some(options))
        };
        self.tree.get_or_init(parse).as_ref().map(Tree::root_node)
    }

    pub(super) fn has_text(&self, text: &str) -> bool {
        self.source.text.contains(text)
    }

    pub(super) fn text(&self, node: Node<'_>) -> &str {
        self.source.text.get(node.byte_range()).unwrap_or_default()
    }

    /// The names of variables and properties, and the contents of strings, that are exactly this.
    pub(super) fn mentions(&self, name: &str) -> Vec<Node<'_>> {
        self.mentions_in(0..self.source.text.len(), name)
    }

    pub(super) fn mentions_in(&self, range: Range<usize>, name: &str) -> Vec<Node<'_>> {
        let text = &self.source.text;
        let is_in_name = |character: char| character.is_alphanumeric() || "_$#".contains(character);
        let starts = text.get(range.clone()).unwrap_or_default().match_indices(name).map(|(at, _)| range.start + at);
        let words =
            starts.filter(|&at| !text[..at].ends_with(is_in_name) && !text[at + name.len()..].starts_with(is_in_name));
        let node_at = |at: usize| {
            let node = self.root()?.descendant_for_byte_range(at, at + name.len())?;
            (node.byte_range().len() == name.len() && node.is_named()).then_some(node)
        };
        words.take(if name.is_empty() { 0 } else { MAX_MENTIONS }).filter_map(node_at).collect()
    }

    pub(super) fn place(&self, node: Node<'_>) -> Option<Place> {
        let start = node.start_position();
        let end = node.start_byte();
        let column = start.column - (self.surplus_before(end) - self.surplus_before(end - start.column));
        (self.source.locate)(start.row as u32, column as u32)
    }

    fn surplus_before(&self, offset: usize) -> usize {
        let surplus = self.surplus.get_or_init(|| {
            let wide = self.source.text.char_indices().filter(|(_, character)| !character.is_ascii());
            let add_up = |sum: &mut usize, (at, character): (usize, char)| {
                *sum += character.len_utf8() - character.len_utf16();
                Some((at + character.len_utf8(), *sum))
            };
            wide.scan(0, add_up).collect()
        });
        surplus[..surplus.partition_point(|&(end, _)| end <= offset)].last().map_or(0, |&(_, sum)| sum)
    }

    /// The name at a node, as the original source has it.
    pub(super) fn original_name(&self, node: Node<'_>) -> String {
        self.place(node).and_then(|place| place.name).unwrap_or_else(|| self.text(node).to_owned())
    }

    pub(super) fn line(&self, node: Node<'_>, role: Role) -> Option<Line> {
        let Place { file, line, is_own, .. } = self.place(node)?;
        let start = node.start_position();
        let (file, line) = match &self.source.installed_as {
            Some(path) if !is_own && start.column < MINIFIED_COLUMN => (path.clone(), start.row as u32 + 1),
            _ => (file, line),
        };
        Some(Line { role, file, line, function: name_of_function_around(self, node), own: is_own })
    }
}

/// From the parent outwards.
pub(super) fn ancestors(node: Node<'_>) -> impl Iterator<Item = Node<'_>> {
    std::iter::successors(node.parent(), Node::parent).take(MAX_ANCESTORS)
}

/// Whether a node is what its parent has in this field, such as the `left` of an assignment.
pub(super) fn is_field(parent: Node<'_>, field: &str, node: Node<'_>) -> bool {
    parent.child_by_field_name(field) == Some(node)
}

pub(super) fn contains(outer: Node<'_>, inner: Node<'_>) -> bool {
    outer.start_byte() <= inner.start_byte() && inner.end_byte() <= outer.end_byte()
}

/// The call that has this node as the function that it calls.
pub(super) fn call_of(callee: Node<'_>) -> Option<Node<'_>> {
    callee.parent().filter(|parent| parent.kind() == "call_expression" && is_field(*parent, "function", callee))
}

/// `f` in `f()`, `new f()` and `a.b.f()`. Also the last name of any other expression of that form.
pub(super) fn last_name(expression: Node<'_>) -> Node<'_> {
    let callee = expression.child_by_field_name("function").or(expression.child_by_field_name("constructor"));
    let mut callee = callee.unwrap_or(expression);
    // A compiler writes an imported function's call as `(0, library.f)()`.
    while ["parenthesized_expression", "sequence_expression"].contains(&callee.kind())
        && let Some(last) = callee.named_child(callee.named_child_count().saturating_sub(1))
    {
        callee = last;
    }
    callee.child_by_field_name("property").unwrap_or(callee)
}
