//! The names of a script's functions: `function tick`, `tick (clock.js:7)` or `clock.js:7`.

use heapdom_parsers::{Kind, SiteKind, Type};

use super::Names;
use crate::index::TypeSet;

impl Names {
    /// `None` if no function is meant. A bare name with a capital is a class's, and stands for its instances.
    pub(super) fn resolve_functions(&self, typed: &str) -> Option<TypeSet> {
        let heap = &self.index.heap;
        let rest = typed.strip_prefix("function ").unwrap_or(typed);
        let (name, place) = match rest.strip_suffix(')').and_then(|rest| rest.rsplit_once(" (")) {
            Some((name, place)) => (Some(name), Some(place)),
            None if rest.contains(':') => (None, Some(rest)),
            None if rest == typed && rest.starts_with(char::is_uppercase) => return None,
            None => (Some(rest), None),
        };
        let is_meant = |info: &Type| {
            if info.kind != Kind::Function {
                return false;
            }
            let Some(site) = &info.site else { return false };
            let SiteKind::Code { line, column } = site.kind else { return false };
            let path = &heap.source(site.source).path;
            let is_at = |place: &str| {
                let file =
                    [format!(":{line}:{column}"), format!(":{line}")].iter().find_map(|end| place.strip_suffix(end));
                let before = path.strip_suffix(file.unwrap_or(place));
                before.is_some_and(|before| before.is_empty() || before.ends_with(['/', '\\']))
            };
            name.is_none_or(|name| info.function_name() == Some(name)) && place.is_none_or(is_at)
        };
        heap.types().any(|(_, info)| is_meant(info)).then(|| self.index.types_where(|id| is_meant(heap.type_info(id))))
    }
}
