//! A class file, reduced to what a search needs. Classes are named with slashes here, as in the file.

use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::Arc;

use noak::AccessFlags;
use noak::reader::attributes::{BootstrapMethods, Code, SourceFile};
use noak::reader::cpool::{ConstantPool, Index, Item, Utf8};
use rustc_hash::FxBuildHasher;

use super::flow::{self, Operation};

pub(super) type Name = Arc<str>;

/// A field or a method, as an instruction names it.
#[derive(Clone, PartialEq)]
pub(super) struct Member {
    pub(super) class: Name,
    pub(super) name: Name,
    pub(super) descriptor: Name,
}

pub(super) struct Class {
    pub(super) name: Name,
    /// Such as `Cart.kt`.
    pub(super) source_file: Option<Name>,
    /// Its superclass and its interfaces.
    pub(super) supertypes: Vec<Name>,
    pub(super) fields: Vec<Field>,
    pub(super) methods: Vec<Method>,
}

pub(super) struct Field {
    pub(super) name: Name,
    pub(super) is_private: bool,
    pub(super) is_final: bool,
}

pub(super) struct Method {
    pub(super) name: Name,
    pub(super) descriptor: Name,
    pub(super) is_static: bool,
    /// A framework may call such a method, with no call in any code.
    pub(super) is_annotated: bool,
    /// Whether the compiler made it, as it does to pass a call on.
    pub(super) is_bridge: bool,
    pub(super) operations: Vec<Operation>,
}

/// Hashes of the members and classes that a class refers to. They spare reading most classes in full.
pub(super) struct Mentions(Vec<u64>);

impl Mentions {
    pub(super) fn of(bytes: &[u8]) -> Option<Self> {
        let class = noak::reader::Class::new(bytes).ok()?;
        let text = |index| Some(class.pool().get::<Utf8<'_>>(index).ok()?.content.as_bytes());
        let mut hashes = Vec::new();
        for item in class.pool().iter() {
            match item {
                Item::NameAndType(member) => {
                    let name = text(member.name)?;
                    hashes.push(FxBuildHasher.hash_one(name));
                    hashes.push(FxBuildHasher.hash_one((name, text(member.descriptor)?)));
                }
                Item::Class(class) => hashes.push(FxBuildHasher.hash_one(text(class.name)?)),
                _ => {}
            }
        }
        hashes.sort_unstable();
        Some(Self(hashes))
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.0.binary_search(&FxBuildHasher.hash_one(name.as_bytes())).is_ok()
    }

    /// Thousands of classes may call some `apply`, and few of them one with these parameters.
    pub(super) fn has_method(&self, method: &Method) -> bool {
        let hash = FxBuildHasher.hash_one((method.name.as_bytes(), method.descriptor.as_bytes()));
        self.0.binary_search(&hash).is_ok()
    }
}

/// The class's own name, and those of its instance fields.
pub(super) fn outline(bytes: &[u8]) -> Option<(Name, Vec<Name>)> {
    let class = noak::reader::Class::new(bytes).ok()?;
    let of_instances =
        class.fields().into_iter().flatten().filter(|it| !it.access_flags().contains(AccessFlags::STATIC));
    let fields = of_instances.map(|field| text_at(class.pool(), field.name())).collect::<Option<_>>()?;
    Some((text(class.pool().retrieve(class.this_class()).ok()?.name), fields))
}

impl Class {
    /// `None` if it is damaged.
    pub(super) fn read(bytes: &[u8]) -> Option<Self> {
        let class = noak::reader::Class::new(bytes).ok()?;
        let pool = class.pool();
        let class_name =
            |index| pool.get::<noak::reader::cpool::Class<'_>>(index).ok().and_then(|it| text_at(pool, it.name));
        let name = class_name(class.this_class())?;
        let source_file: Option<SourceFile<'_>> = class.attributes().find_attribute(pool).ok()?;
        let context = flow::Context { pool, lambdas: lambda_targets(&class).unwrap_or_default(), class: &name };
        let inlined = inlined_lines(&class);

        let mut fields = Vec::new();
        for field in class.fields() {
            let field = field.ok()?;
            let has = |flag| field.access_flags().contains(flag);
            let name = text_at(pool, field.name())?;
            fields.push(Field { name, is_private: has(AccessFlags::PRIVATE), is_final: has(AccessFlags::FINAL) });
        }
        let mut methods = Vec::new();
        for declared in class.methods() {
            let declared = declared.ok()?;
            let mut attributes = declared.attributes().into_iter().flatten().filter_map(|it| text_at(pool, it.name()));
            let mut method = Method {
                name: text_at(pool, declared.name())?,
                descriptor: text_at(pool, declared.descriptor())?,
                is_static: declared.access_flags().contains(AccessFlags::STATIC),
                is_annotated: attributes.any(|name| name.ends_with("Annotations")),
                is_bridge: declared.access_flags().contains(AccessFlags::BRIDGE),
                operations: Vec::new(),
            };
            if let Some(code) = declared.attributes().find_attribute::<Code<'_>>(pool).ok()? {
                method.operations = flow::operations(&context, &method, &code)?;
                number_lines(&mut method.operations, &line_table(&code, pool), &inlined);
            }
            methods.push(method);
        }
        let supertypes = class.super_class().into_iter().chain(class.interfaces().into_iter().flatten());
        Some(Self {
            source_file: source_file.and_then(|attribute| text_at(pool, attribute.source_file())),
            supertypes: supertypes.filter_map(class_name).collect(),
            name: name.clone(),
            fields,
            methods,
        })
    }

    pub(super) fn field(&self, name: &str) -> Option<&Field> {
        self.fields.iter().find(|field| &*field.name == name)
    }
}

impl Method {
    pub(super) fn is_constructor(&self) -> bool {
        self.name.starts_with('<')
    }
}

pub(super) fn text(text: &noak::MStr) -> Name {
    String::from_utf8_lossy(text.as_bytes()).into()
}

fn text_at<'c>(pool: &ConstantPool<'c>, index: Index<Utf8<'c>>) -> Option<Name> {
    Some(text(pool.get(index).ok()?.content))
}

pub(super) fn member<'c>(pool: &ConstantPool<'c>, index: u16) -> Option<Member> {
    let (class, name_and_type) = match pool.get(Index::<Item<'c>>::new(index).ok()?).ok()? {
        Item::FieldRef(it) => (it.class, it.name_and_type),
        Item::MethodRef(it) => (it.class, it.name_and_type),
        Item::InterfaceMethodRef(it) => (it.class, it.name_and_type),
        _ => return None,
    };
    let class = pool.retrieve(class).ok()?;
    let member = pool.retrieve(name_and_type).ok()?;
    Some(Member { class: text(class.name), name: text(member.name), descriptor: text(member.descriptor) })
}

/// For each bootstrap method, what its lambda or method reference calls.
fn lambda_targets(class: &noak::reader::Class<'_>) -> Option<Vec<Option<Member>>> {
    let pool = class.pool();
    let all: BootstrapMethods<'_> = class.attributes().find_attribute(pool).ok()??;
    let mut targets = Vec::new();
    for method in all.methods() {
        let mut arguments = method.ok()?.arguments().into_iter().flatten();
        targets.push(arguments.find_map(|argument| match pool.get(Index::<Item<'_>>::new(argument.as_u16()).ok()?) {
            Ok(Item::MethodHandle(handle)) => member(pool, handle.reference.as_u16()),
            _ => None,
        }));
    }
    Some(targets)
}

/// Each line with the position of its first instruction, in that order.
fn line_table<'c>(code: &Code<'c>, pool: &ConstantPool<'c>) -> Vec<(u32, u32)> {
    // noak 0.7 takes a position for four bytes, where it has two. So the rows are read here, after their count.
    let attributes = code.attributes().into_iter().flatten();
    let tables = attributes.filter(|it| text_at(pool, it.name()).as_deref() == Some("LineNumberTable"));
    let rows = tables.flat_map(|table| table.content().get(2..).unwrap_or_default().as_chunks::<4>().0);
    let number = |high: u8, low: u8| u32::from(u16::from_be_bytes([high, low]));
    let mut lines: Vec<(u32, u32)> = rows.map(|row| (number(row[0], row[1]), number(row[2], row[3]))).collect();
    lines.sort_by_key(|&(start, _)| start);
    lines
}

fn number_lines(operations: &mut [Operation], table: &[(u32, u32)], inlined: &[(Range<u32>, u32)]) {
    for operation in operations {
        let row = table.partition_point(|&(start, _)| start <= operation.at).checked_sub(1);
        let line = row.map_or(0, |row| table[row].1);
        operation.line = inlined.iter().find(|(lines, _)| lines.contains(&line)).map_or(line, |&(_, caller)| caller);
    }
}

/// Kotlin gives inlined code the numbers of lines beyond the end of the file. This has the line of each such call.
fn inlined_lines(class: &noak::reader::Class<'_>) -> Vec<(Range<u32>, u32)> {
    let mut attributes = class.attributes().into_iter().flatten();
    let map = attributes.find(|it| text_at(class.pool(), it.name()).as_deref() == Some("SourceDebugExtension"));
    let map = String::from_utf8_lossy(map.map_or(&[], |attribute| attribute.content()));
    let calls = map.split_once("*S KotlinDebug").map_or("", |(_, calls)| calls);
    calls.lines().filter_map(inlined_call).collect()
}

/// Both `12#1,3:45` and `12#1:45,3` say that the lines 45 to 47 are a call in line 12.
fn inlined_call(row: &str) -> Option<(Range<u32>, u32)> {
    let (input, output) = row.split_once(':')?;
    let caller = input.split(['#', ',']).next()?.parse().ok()?;
    let first: u32 = output.split(',').next()?.parse().ok()?;
    let count = input.split_once(',').or(output.split_once(',')).map_or(Ok(1), |(_, count)| count.parse()).ok()?;
    Some((first..first.saturating_add(count), caller))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn inlined_lines_lead_to_their_call() {
        assert_eq!(["12#1,3:45", "12#1:45,3", "*L"].map(inlined_call), [Some((45..48, 12)), Some((45..48, 12)), None]);
    }
}
