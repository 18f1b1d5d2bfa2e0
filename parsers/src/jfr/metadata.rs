//! A chunk describes its own types, in a tree of elements like those of XML.

use rustc_hash::FxHashMap;

use super::input::{Input, Text};

/// The deepest elements are the annotations of a field of a class.
const MAX_DEPTH: usize = 8;

pub(super) type TypeId = u64;

#[derive(Default)]
pub(super) struct Type {
    pub(super) name: String,
    pub(super) fields: Vec<Field>,
}

pub(super) struct Field {
    pub(super) name: String,
    pub(super) type_id: TypeId,
    /// Whether it has only the key of a value in its type's pool.
    pub(super) is_pooled: bool,
    pub(super) is_array: bool,
}

struct Element<'s> {
    name: &'s str,
    attributes: FxHashMap<&'s str, &'s str>,
    children: Vec<Element<'s>>,
}

/// `input` is the event, after its size and its type.
pub(super) fn read_types(mut input: Input<'_>) -> Option<FxHashMap<TypeId, Type>> {
    let [_start, _duration, _number] = [input.number()?, input.number()?, input.number()?];
    let mut strings = Vec::new();
    for _ in 0..input.count()? {
        let Text::Inline(text) = input.text()? else { return None };
        strings.push(text);
    }
    let root = Element::read(&mut input, &strings, MAX_DEPTH)?;
    let classes = root.children_named("metadata").flat_map(|metadata| metadata.children_named("class"));
    classes.map(|class| Some((class.attribute("id")?.parse().ok()?, class.as_type()?))).collect()
}

impl<'s> Element<'s> {
    fn read(input: &mut Input<'_>, strings: &'s [String], depth: usize) -> Option<Self> {
        let string = |input: &mut Input<'_>| strings.get(usize::try_from(input.number()?).ok()?).map(String::as_str);
        let name = string(input)?;
        let attributes = (0..input.count()?).map(|_| Some((string(input)?, string(input)?))).collect::<Option<_>>()?;
        let children = (0..input.count()?).map(|_| Self::read(input, strings, depth.checked_sub(1)?));
        Some(Self { name, attributes, children: children.collect::<Option<_>>()? })
    }

    fn children_named(&self, name: &str) -> impl Iterator<Item = &Self> {
        self.children.iter().filter(move |child| child.name == name)
    }

    fn attribute(&self, name: &str) -> Option<&'s str> {
        self.attributes.get(name).copied()
    }

    fn as_type(&self) -> Option<Type> {
        let fields = self.children_named("field").map(Self::as_field).collect::<Option<_>>()?;
        Some(Type { name: self.name_attribute()?, fields })
    }

    fn as_field(&self) -> Option<Field> {
        Some(Field {
            name: self.name_attribute()?,
            type_id: self.attribute("class")?.parse().ok()?,
            is_pooled: self.attribute("constantPool") == Some("true"),
            is_array: self.attribute("dimension") == Some("1"),
        })
    }

    /// Many elements may share one string, so a long one must not be copied for each.
    fn name_attribute(&self) -> Option<String> {
        Some(self.attribute("name")?.chars().take(100).collect())
    }
}
