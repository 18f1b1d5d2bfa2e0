//! What a filter or a search among rows takes: any text, or what the command line takes for a type or a condition.

use heapdom_analysis::names::TypePattern;
use heapdom_analysis::questions::find::Condition;
use heapdom_analysis::{View, text};

use super::Row;

/// Text can be read in several ways, and a row passes if any of them fits.
pub(crate) struct RowFilter {
    text: String,
    pattern: Option<TypePattern>,
    condition: Option<Condition>,
    /// From `retained>1MB`.
    more_bytes_than: Option<u64>,
}

impl RowFilter {
    pub(crate) fn new(typed: &str) -> Self {
        // People paste patterns with the quotes that a shell needs.
        let typed = typed.strip_prefix('\'').and_then(|rest| rest.strip_suffix('\'')).unwrap_or(typed);
        Self {
            text: typed.to_lowercase(),
            pattern: typed.contains(['*', '?']).then(|| TypePattern::new(typed)),
            condition: typed.parse().ok(),
            more_bytes_than: typed
                .replace(' ', "")
                .strip_prefix("retained>")
                .and_then(|size| text::parse_bytes(size).ok()),
        }
    }

    /// A warning if the condition's field may be misspelt, since no rows would look like an answer.
    pub(crate) fn doubt(&self, view: &View<'_>, rows: &[Row]) -> Option<String> {
        let condition = self.condition.as_ref()?;
        if self.more_bytes_than.is_some() {
            return None;
        }
        let is_found = rows.iter().filter_map(|row| row.node).any(|node| condition.has_field(view, node));
        (!is_found).then(|| format!("No row here is an object with the field `{}`.", condition.field()))
    }

    pub(crate) fn passes(&self, view: &View<'_>, row: &Row) -> bool {
        let names = view.names;
        let type_name = row.listed_type().or(row.node.map(|node| names.type_name(node)));
        let fits = |name: &str| self.pattern.as_ref().is_some_and(|pattern| pattern.matches(names, name));
        let has_text = |text: &str| {
            let text = text.to_lowercase();
            text.contains(&self.text) || text.replace('$', ".").contains(&self.text)
        };
        self.more_bytes_than.is_some_and(|least| row.bytes > Some(least))
            || type_name.is_some_and(|name| fits(name) || has_text(name))
            || self.condition.as_ref().zip(row.node).is_some_and(|(condition, node)| condition.holds_for(view, node))
            || has_text(&row.text().note)
            || row.texts(names).iter().any(|text| has_text(text) || (!text.is_empty() && fits(text)))
    }
}
