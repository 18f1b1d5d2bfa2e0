//! The words of a query, for help and for completion.

use std::collections::BTreeSet;

use super::functions::{FUNCTIONS, RETAINED_TOGETHER};
use super::tables::TABLES;
use crate::names::Names;

const KEYWORDS: &[&str] = &[
    "AND",
    "BETWEEN",
    "CASE",
    "DESC",
    "DISTINCT",
    "EXISTS",
    "FROM",
    "GLOB",
    "GROUP BY",
    "HAVING",
    "JOIN",
    "LEFT JOIN",
    "LIKE",
    "LIMIT",
    "NOT",
    "NULL",
    "ORDER BY",
    "REGEXP",
    "SELECT",
    "UNION",
    "WHERE",
    "WITH",
];
const OF_SQLITE: &[&str] =
    &["avg", "coalesce", "count", "group_concat", "instr", "length", "lower", "max", "min", "substr", "sum", "upper"];

/// The tables and the functions, a line each.
pub fn manual() -> String {
    let tables = TABLES.iter().map(|table| {
        let columns = Vec::from_iter(table.columns.iter().map(|column| column.name())).join(", ");
        let argument = table.argument.map(|argument| format!("({argument})")).unwrap_or_default();
        line(&format!("{}{argument}", table.name), table.about) + &line("", &format!("({columns})"))
    });
    let functions = FUNCTIONS
        .iter()
        .map(|it| line(&format!("{}(id{})", it.name, if it.takes_path { ", 'a.b'" } else { "" }), it.about));
    let others = [
        line(&format!("{RETAINED_TOGETHER}(id)"), "an aggregate: the bytes freed with all these objects"),
        line("x REGEXP 'pattern'", "whether a regular expression matches some part"),
    ];
    format!("Tables:\n{}\nFunctions:\n{}", String::from_iter(tables), String::from_iter(functions.chain(others)))
}

/// The same without the layout, and without the columns that a table shares with the first.
pub fn brief_manual() -> String {
    let words = |line: &str| Vec::from_iter(line.split_whitespace()).join(" ");
    let whole = manual();
    let mut lines = Vec::new();
    for line in whole.lines().map(words).filter(|line| !line.is_empty()) {
        let is_repeat = lines.contains(&line);
        lines.push(if is_repeat { "(as objects)".to_owned() } else { line });
    }
    lines.join("\n")
}

fn line(usage: &str, about: &str) -> String {
    format!("  {usage:23}{about}\n")
}

pub(super) fn function_names() -> impl Iterator<Item = &'static str> {
    FUNCTIONS.iter().map(|function| function.name).chain([RETAINED_TOGETHER]).chain(OF_SQLITE.iter().copied())
}

pub struct Completions {
    words: BTreeSet<&'static str>,
    types: BTreeSet<String>,
    fields: BTreeSet<String>,
}

impl Completions {
    pub(super) fn new(names: &Names) -> Self {
        let heap = &names.index.heap;
        let mut fields = BTreeSet::new();
        let of_tables =
            TABLES.iter().flat_map(|table| table.columns.iter().map(|column| column.name()).chain([table.name]));
        let types = names
            .index
            .types()
            .iter()
            .flat_map(|total| [&*total.name, total.name.rsplit(['.', '$']).next().unwrap_or_default()]);
        // One instance of each type has the names of its fields.
        let mut is_read = vec![false; heap.facts().types.len()];
        for node in heap.objects().filter(|&node| !std::mem::replace(&mut is_read[heap.type_id(node).0 as usize], true))
        {
            if heap.array(node).is_none() && !heap.is_dictionary(node) {
                heap.fields(node, |field| fields.extend(field.slot.name().map(str::to_owned)));
            }
        }
        let words = KEYWORDS.iter().copied().chain(function_names()).chain(of_tables).collect();
        Self { words, types: types.map(str::to_owned).collect(), fields }
    }

    /// Where the last word of an unfinished query starts, and what it could become.
    pub fn of(&self, before: &str) -> (usize, Vec<&str>) {
        let after_last =
            |is_end: fn(char) -> bool| before.rmatch_indices(is_end).next().map_or(0, |(at, end)| at + end.len());
        let quote = after_last(|it| it == '\'');
        let (start, all): (usize, Vec<&str>) = if before.matches('\'').count().is_multiple_of(2) {
            (after_last(|it| !it.is_alphanumeric() && it != '_'), self.words.iter().copied().collect())
        } else if before[..quote - 1].trim_end().ends_with(',') {
            (after_last(|it| it == '\'' || it == '.'), self.fields.iter().map(String::as_str).collect())
        } else {
            (quote, self.types.iter().map(String::as_str).collect())
        };
        let typed = &before[start..];
        let starts_alike = |word: &&str| word.get(..typed.len()).is_some_and(|start| start.eq_ignore_ascii_case(typed));
        (start, all.into_iter().filter(starts_alike).collect())
    }
}
