//! A test of one field, such as `size>100`.

use std::cmp::Ordering;
use std::str::FromStr;

use bigdecimal::BigDecimal;
use heapdom_graph::NodeId;
use heapdom_parsers::{Extent, Text, Value};

use super::MAX_SEARCHED_TEXT;
use crate::knowledge::Comparison;
use crate::names::FieldPath;
use crate::retention::View;
use crate::runtime::parse_id;

/// `field=value`, with any of `= != < <= > >= ~`. The field may be a chain, such as `customer.name`.
#[derive(Clone)]
pub struct Condition {
    pub(super) path: String,
    operator: Operator,
    wanted: String,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Operator {
    Compares(Comparison),
    Contains,
}

/// One that starts with another comes before it.
const OPERATORS: [(&str, Operator); 8] = [
    ("!=", Operator::Compares(Comparison::Differs)),
    ("<=", Operator::Compares(Comparison::AtMost)),
    (">=", Operator::Compares(Comparison::AtLeast)),
    ("==", Operator::Compares(Comparison::Equals)),
    ("=", Operator::Compares(Comparison::Equals)),
    ("<", Operator::Compares(Comparison::Less)),
    (">", Operator::Compares(Comparison::Greater)),
    ("~", Operator::Contains),
];

/// What a test, or a search for text, finds of one object.
pub(in crate::questions) enum Tested {
    Passes,
    Fails,
    /// With the reason.
    Undecided(String),
}

impl Tested {
    pub(super) fn of(passes: bool) -> Self {
        if passes { Self::Passes } else { Self::Fails }
    }

    /// Whether a string, of which perhaps only a part is known, contains some text.
    pub(super) fn of_search(text: &Text, wanted: &str) -> Self {
        match (text.extent, text.content.contains(wanted)) {
            (Extent::Whole | Extent::Start, true) => Self::Passes,
            (Extent::Whole, false) => Self::Fails,
            _ => Self::partly_known(),
        }
    }

    pub(super) fn partly_known() -> Self {
        Self::Undecided("the dump has only a part of the string".to_owned())
    }
}

impl FromStr for Condition {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let at = text.find(['=', '!', '<', '>', '~']).unwrap_or(text.len());
        let (sign, operator) = match OPERATORS.into_iter().find(|(sign, _)| text[at..].starts_with(sign)) {
            Some(found) if at > 0 => found,
            _ => return Err("write it like status=OPEN, size>100 or name~draft".to_owned()),
        };
        let wanted = text[at + sign.len()..].trim().trim_matches(['"', '\'']).to_owned();
        if sign.starts_with(['<', '>']) && wanted.parse::<f64>().is_err() {
            return Err(format!("`{sign}` compares numbers, and `{wanted}` is not one"));
        }
        Ok(Self { path: text[..at].trim().to_owned(), operator, wanted })
    }
}

impl Condition {
    pub(super) fn is_numeric(&self) -> bool {
        self.wanted.parse::<f64>().is_ok()
    }

    pub fn field(&self) -> &str {
        &self.path
    }

    pub fn has_field(&self, view: &View<'_>, node: NodeId) -> bool {
        FieldPath(&self.path).follow(view.names, node).value().is_some()
    }

    /// An object for which it cannot be decided does not pass.
    pub fn holds_for(&self, view: &View<'_>, node: NodeId) -> bool {
        matches!(self.test(view, node), Tested::Passes)
    }

    pub(super) fn test(&self, view: &View<'_>, node: NodeId) -> Tested {
        let path = FieldPath(&self.path);
        let end = path.follow(view.names, node);
        let target = match end.value() {
            Some(Value::Object(target, _)) => target,
            Some(scalar) => return self.compare(&Text::whole(scalar.scalar_text().unwrap_or_default())),
            None => {
                let may_be_a_number = self.is_numeric() && end.missing().is_some_and(|it| it.step == path.last_step());
                return match view.runtime.contents.why_numbers_are_missing() {
                    Some(reason) if may_be_a_number => Tested::Undecided(reason.to_owned()),
                    _ => Tested::Fails,
                };
            }
        };
        let is_about_identity = matches!(self.operator, Operator::Compares(Comparison::Equals | Comparison::Differs));
        let by_identity =
            |is_equal: bool| Tested::of(is_equal == (self.operator == Operator::Compares(Comparison::Equals)));
        let is_string = view.runtime.types.is_string(view.heap.type_id(target));
        if is_about_identity
            && !is_string
            && self.wanted.starts_with(['0', '@'])
            && !self.is_numeric()
            && let Some(id) = parse_id(&self.wanted)
        {
            return by_identity(id == Some(view.heap.id(target)));
        }
        match view.runtime.plain_value(target, MAX_SEARCHED_TEXT) {
            Some(_) if is_string && self.wanted != "null" && view.runtime.contents.are_contents_blanked() => {
                Tested::Undecided("the strings in this dump were blanked".to_owned())
            }
            Some(text) => self.compare(&text),
            None if is_about_identity && matches!(&*self.wanted, "null" | "undefined") => by_identity(false),
            None => Tested::Undecided(match view.runtime.contents.why_numbers_are_missing() {
                Some(reason) if view.runtime.types.is_box(target) => reason.to_owned(),
                _ => format!("it holds a {}, which compares only with null or an id", view.names.type_name(target)),
            }),
        }
    }

    fn compare(&self, text: &Text) -> Tested {
        let value = &*text.content;
        let Operator::Compares(comparison) = self.operator else { return Tested::of_search(text, &self.wanted) };
        let order = if text.extent == Extent::Whole { compare_numbers(value, &self.wanted) } else { None };
        let is_equal = match text.extent {
            Extent::Whole => {
                value == self.wanted || value.trim_matches('\'') == self.wanted || order == Some(Ordering::Equal)
            }
            Extent::Start if !self.wanted.starts_with(value) => false,
            Extent::Somewhere if !value.is_empty() && !value.contains(&self.wanted) => false,
            _ => return Tested::partly_known(),
        };
        Tested::of(match (comparison, order) {
            (Comparison::Equals, _) => is_equal,
            (Comparison::Differs, _) => !is_equal,
            (Comparison::Less, Some(order)) => order.is_lt(),
            (Comparison::AtMost, Some(order)) => order.is_le(),
            (Comparison::Greater, Some(order)) => order.is_gt(),
            (Comparison::AtLeast, Some(order)) => order.is_ge(),
            (_, None) if matches!(value, "null" | "undefined" | "NaN") => false,
            (_, None) => return Tested::Undecided("it holds something that is not a number".to_owned()),
        })
    }
}

/// A long has more digits than a double, so two numbers that are equal as doubles are compared again in full.
fn compare_numbers(one: &str, other: &str) -> Option<Ordering> {
    let rounded = one.parse::<f64>().ok()?;
    let other_rounded = other.parse::<f64>().ok()?;
    if rounded == other_rounded
        && rounded.is_normal()
        && let (Ok(one), Ok(other)) = (BigDecimal::from_str(one), BigDecimal::from_str(other))
    {
        return Some(one.cmp(&other));
    }
    rounded.partial_cmp(&other_rounded)
}
