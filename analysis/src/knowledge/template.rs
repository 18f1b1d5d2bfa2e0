//! How a rule spells an object's value, such as `{method} {uri}[?{query}]`.

use serde::Deserialize;

#[derive(Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Template(pub(crate) Vec<Piece>);

pub(crate) enum Piece {
    Literal(String),
    /// A path of fields, for the value that is there.
    Field(String),
    Slice(Slice),
    /// Left out if a field in it has no value.
    Optional(Vec<Piece>),
}

/// A part of an array, as in `{buffer[start..end]}` or `{value[offset..+length]}`. Each is a path of fields.
pub(crate) struct Slice {
    pub(crate) array: String,
    pub(crate) start: Option<String>,
    pub(crate) end: SliceEnd,
}

pub(crate) enum SliceEnd {
    OfArray,
    At(String),
    After(String),
}

impl TryFrom<String> for Template {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let pieces = if text.contains('{') { parse(&text) } else { None };
        pieces
            .map(Self)
            .ok_or_else(|| format!("`{text}` is not a template; write it like `{{method}} {{uri}}[?{{query}}]`"))
    }
}

fn parse(mut rest: &str) -> Option<Vec<Piece>> {
    // The pieces so far, and those of an open bracket.
    let mut pieces = Vec::new();
    let mut optional = None;
    while let Some(first) = rest.chars().next() {
        let (piece, after) = match first {
            '[' if optional.is_none() => {
                optional = Some(Vec::new());
                rest = &rest[1..];
                continue;
            }
            ']' => (Piece::Optional(optional.take()?), &rest[1..]),
            '{' => rest[1..].split_once('}').and_then(|(inside, after)| Some((placeholder(inside)?, after)))?,
            '[' | '}' => return None,
            _ => {
                let (literal, after) = rest.split_at(rest.find(['[', ']', '{', '}']).unwrap_or(rest.len()));
                (Piece::Literal(literal.to_owned()), after)
            }
        };
        optional.as_mut().unwrap_or(&mut pieces).push(piece);
        rest = after;
    }
    optional.is_none().then_some(pieces)
}

fn placeholder(inside: &str) -> Option<Piece> {
    let path = |text: &str| {
        let is_name = |name: &str| !name.is_empty() && !name.contains([' ', '[', ']', '{', '+']);
        text.split('.').all(is_name).then(|| text.to_owned())
    };
    let Some((array, range)) = inside.split_once('[') else { return path(inside).map(Piece::Field) };
    let (start, end) = range.strip_suffix(']')?.split_once("..")?;
    Some(Piece::Slice(Slice {
        array: path(array)?,
        start: if start.is_empty() { None } else { Some(path(start)?) },
        end: match end.strip_prefix('+') {
            Some(length) => SliceEnd::After(path(length)?),
            None if end.is_empty() => SliceEnd::OfArray,
            None => SliceEnd::At(path(end)?),
        },
    }))
}

#[cfg(test)]
mod tests {
    use super::Template;

    #[test]
    fn a_template_with_a_mistake_is_refused() {
        let is_read = |text: &str| Template::try_from(text.to_owned()).is_ok();
        assert!(["{a}", "é{a.b}[:{c}]", "{a[..]}", "[{a[b..+c]}]"].into_iter().all(is_read));
        assert!(
            !["", "a", "{a", "{a}}", "{}", "{a..b}", "[{a}", "{a}]", "[[{a}]]", "{a[b]}", "{a[..+]}"]
                .into_iter()
                .any(is_read)
        );
    }
}
