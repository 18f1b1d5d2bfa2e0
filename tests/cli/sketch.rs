//! Builds a heap from a short description in TOML, for the JVM or for V8.
//!
//! | Description | What it builds |
//! |---|---|
//! | `{ class = "C", name = … }` | An object with fields. `extends` gives its superclass, and `defines` a class that it has loaded. A field in capitals is a static constant |
//! | `{ list = 200, of = … }` | An `ArrayList` or an `Array`. Without `of`, each element is an `Item` of 10 kB |
//! | `{ array = 200, of = … }` | A bare array |
//! | `{ chain = 200, class = "C", … }` | Objects that are linked by `next` |
//! | `{ bytes = 100 }`, `{ constant = "OPEN" }`, `{ function = "f", … }` | Bytes, an enum constant, and a script's function |
//! | `3`, `true`, `"null"`, `"absent"` | A number, a flag, null, and no field at all |

use std::collections::HashMap;

use heapdom_parsers::builders::{Datum, Snapshot};
use toml::{Table, Value};

use crate::program::Program;

const KEYWORDS: &[&str] = &["class", "extends", "defines", "chain", "function"];

/// The dump of a JVM in which a static field, given as `Class.field`, has what is described.
pub(crate) fn hprof(field: &str, description: &Value) -> Vec<u8> {
    let mut builder = JvmBuilder { program: Program::new(), classes: HashMap::new() };
    let value = builder.build(description);
    let (class, field) = field.rsplit_once('.').unwrap();
    builder.program.class(&class.replace('.', "/"), &[], &[(field, value)]);
    builder.program.dump.finish()
}

/// A snapshot in which `globalThis.kept` has what is described.
pub(crate) fn snapshot(description: &Value) -> Vec<u8> {
    let mut snapshot = Snapshot::default();
    let global = snapshot.property(Snapshot::ROOT, "global", "global", 40);
    let value = build_for_v8(&mut snapshot, description);
    snapshot.edge(global, "property", "kept", value);
    snapshot.finish()
}

/// Gives each key of `changes` its new value, wherever the description has that key.
pub(crate) fn changed(description: &Value, changes: &Table) -> Value {
    let Value::Table(table) = description else { return description.clone() };
    let change = |(key, value): (&String, &Value)| {
        let new_value = changes.get(key).cloned().unwrap_or_else(|| changed(value, changes));
        (key.clone(), new_value)
    };
    Value::Table(table.iter().map(change).collect())
}

/// Makes the outermost lists and chains so many times as long.
pub(crate) fn lengthened(description: &Value, times: i64) -> Value {
    let Value::Table(table) = description else { return description.clone() };
    let lengthen = |(key, value): (&String, &Value)| {
        let new_value = match (key.as_str(), value) {
            ("list" | "array" | "chain", Value::Integer(length)) => Value::Integer(times * length),
            ("of", _) => value.clone(),
            _ => lengthened(value, times),
        };
        (key.clone(), new_value)
    };
    Value::Table(table.iter().map(lengthen).collect())
}

fn count(table: &Table, key: &str) -> Option<usize> {
    Some(table.get(key)?.as_integer()? as usize)
}

fn text<'t>(table: &'t Table, key: &str) -> Option<&'t str> {
    table.get(key)?.as_str()
}

fn element(table: &Table) -> Value {
    let item = || "{ class = 'com.shop.Item', body = { bytes = 10_000 } }".parse().unwrap();
    table.get("of").cloned().unwrap_or_else(item)
}

fn fields(table: &Table) -> impl Iterator<Item = (&str, &Value)> {
    let all = table.iter().map(|(name, value)| (name.as_str(), value));
    all.filter(|(name, value)| !KEYWORDS.contains(name) && value.as_str() != Some("absent"))
}

struct JvmBuilder {
    program: Program,
    /// A class gets its fields from its first instance.
    classes: HashMap<String, u64>,
}

impl JvmBuilder {
    fn build(&mut self, description: &Value) -> Datum {
        match description {
            Value::Integer(number) => Datum::Int(*number as i32),
            Value::Boolean(flag) => Datum::Boolean(*flag),
            Value::Table(table) => Datum::Object(self.object(table)),
            _ => Datum::NULL,
        }
    }

    fn object(&mut self, table: &Table) -> u64 {
        if let Some(length) = count(table, "bytes") {
            return self.program.dump.bytes(&vec![0; length]);
        }
        if let Some(name) = text(table, "constant") {
            return self.program.enum_constant(name);
        }
        if let Some(length) = count(table, "chain") {
            return (0..length).fold(0, |next, _| self.instance(table, Some(next)));
        }
        let Some(length) = count(table, "list").or(count(table, "array")) else { return self.instance(table, None) };
        let element = element(table);
        let elements: Vec<u64> = (0..length).map(|_| self.object(element.as_table().unwrap())).collect();
        if table.contains_key("list") { self.program.list(&elements) } else { self.program.array(&elements) }
    }

    fn instance(&mut self, table: &Table, next: Option<u64>) -> u64 {
        let mut all: Vec<(&str, Datum)> = fields(table).map(|(name, value)| (name, self.build(value))).collect();
        all.extend(next.map(|next| ("next", Datum::Object(next))));
        let (constants, fields): (Vec<_>, Vec<_>) = all.into_iter().partition(|(name, _)| *name == name.to_uppercase());

        let superclass = text(table, "extends");
        let class = self.class(text(table, "class").unwrap(), superclass, &fields, &constants);
        let mut values: Vec<Datum> = fields.iter().map(|&(_, value)| value).collect();
        if superclass == Some("java.lang.ref.WeakReference") {
            values.push(Datum::NULL);
        }
        let object = self.program.dump.instance(class, &values);
        if let Some(defined) = text(table, "defines") {
            self.program.class_in_loader(&defined.replace('.', "/"), object);
        }
        object
    }

    fn class(
        &mut self,
        name: &str,
        superclass: Option<&str>,
        fields: &[(&str, Datum)],
        statics: &[(&str, Datum)],
    ) -> u64 {
        if let Some(class) = self.classes.get(name).copied().or(self.program.built_in_class(name, fields)) {
            return class;
        }
        let superclass = superclass.map_or(self.program.dump.object, |name| self.class(name, None, &[], &[]));
        let class = self.program.subclass(&name.replace('.', "/"), superclass, fields, statics);
        self.classes.insert(name.to_owned(), class);
        class
    }
}

fn build_for_v8(snapshot: &mut Snapshot, description: &Value) -> usize {
    let table = match description {
        Value::Table(table) => table,
        Value::Integer(number) => return snapshot.node("number", &number.to_string(), 16),
        Value::String(constant) => return snapshot.node("hidden", constant, 0),
        flag => return snapshot.node("hidden", &flag.to_string(), 0),
    };
    if let Some(length) = count(table, "bytes") {
        return snapshot.node("native", "system / JSArrayBufferData", length as u64);
    }
    if let Some(length) = count(table, "list") {
        let array = snapshot.node("object", text(table, "class").unwrap_or("Array"), 16 + 4 * length as u64);
        let element = element(table);
        for position in 0..length {
            let target = build_for_v8(snapshot, &element);
            snapshot.edge(array, "element", &position.to_string(), target);
        }
        return array;
    }
    let mut next = None;
    for _ in 0..count(table, "chain").unwrap_or(1) {
        let object = match (text(table, "function"), text(table, "class").unwrap_or_default()) {
            (Some(function), _) => snapshot.node("closure", function, 32),
            (None, "(sliced string)") => snapshot.node("sliced string", "(sliced string)", 20),
            (None, "(compiled code)") => snapshot.node("code", "", 40),
            (None, class) if class.starts_with("system / ") => snapshot.node("hidden", class, 40),
            (None, class) => snapshot.node("object", class.trim_start_matches("com.shop."), 40),
        };
        for (name, value) in fields(table) {
            let target = build_for_v8(snapshot, value);
            snapshot.edge(object, "property", name, target);
        }
        if let Some(next) = next.replace(object) {
            snapshot.edge(object, "property", "next", next);
        }
    }
    next.unwrap()
}
