//! Builds the heap of a small Java program, whose classes come from the JDK, from a library or from its own folder.

use heapdom_parsers::builders::Datum::{Boolean, Int, Object};
use heapdom_parsers::builders::{Datum, Hprof};

pub(crate) struct Program {
    pub(crate) dump: Hprof,
    loader: u64,
    /// The classes `String`, `URL`, `CodeSource` and `ProtectionDomain`.
    source_classes: [u64; 4],
    objects: u64,
    list: u64,
    reference_classes: [u64; 2],
    loader_class: u64,
    enum_class: Option<u64>,
}

const PLATFORM: &[&str] = &["java/", "javax/", "jdk/", "sun/", "com/sun/", "android/", "dalvik/", "libcore/"];

impl Program {
    pub(crate) fn new() -> Self {
        let mut dump = Hprof::new(8);
        let mut class = |name: &str, fields: &[&str]| {
            dump.class(name, dump.object, &Vec::from_iter(fields.iter().map(|&name| (name, Datum::NULL))), &[])
        };
        let source_classes = [
            class("java/lang/String", &["value"]),
            class("java/net/URL", &["protocol", "path"]),
            class("java/security/CodeSource", &["location"]),
            class("java/security/ProtectionDomain", &["codesource"]),
        ];
        let [objects, loader_class, reference] = [
            ("[Ljava/lang/Object;", &[][..]),
            ("java/lang/ClassLoader", &[]),
            ("java/lang/ref/Reference", &["referent"]),
        ]
        .map(|(name, fields)| class(name, fields));
        let reference_classes =
            ["Soft", "Weak"].map(|kind| dump.class(format!("java/lang/ref/{kind}Reference"), reference, &[], &[]));
        let list =
            dump.class("java/util/ArrayList", dump.object, &[("elementData", Datum::NULL), ("size", Int(0))], &[]);
        let loader = dump.instance(loader_class, &[]);
        dump.root(loader);
        Self { dump, loader, source_classes, objects, list, reference_classes, loader_class, enum_class: None }
    }

    /// A class in `java/` is the JDK's, one in `com/shop/` is the program's, and any other is in a jar named after the
    /// second part of its package. Of the instance fields' values, only the types are used.
    pub(crate) fn class(&mut self, name: &str, fields: &[(&str, Datum)], statics: &[(&str, Datum)]) -> u64 {
        self.subclass(name, self.dump.object, fields, statics)
    }

    pub(crate) fn subclass(
        &mut self,
        name: &str,
        superclass: u64,
        fields: &[(&str, Datum)],
        statics: &[(&str, Datum)],
    ) -> u64 {
        if !PLATFORM.iter().any(|package| name.starts_with(package)) {
            let jar = format!("/app/lib/{}-1.0.jar", name.split('/').nth(1).unwrap_or("other"));
            let path = if name.starts_with("com/shop/") { "/app/classes/" } else { &jar };
            let [_, url, source, domain] = self.source_classes;
            let parts = ["file", path].map(|text| Object(self.string(text)));
            let url = self.dump.instance(url, &parts);
            let source = self.dump.instance(source, &[Object(url)]);
            self.dump.loader = self.loader;
            self.dump.domain = self.dump.instance(domain, &[Object(source)]);
        }
        let class = self.dump.class(name, superclass, fields, statics);
        self.dump.loader = 0;
        self.dump.domain = 0;
        class
    }

    pub(crate) fn class_in_loader(&mut self, name: &str, loader: u64) {
        self.dump.loader = loader;
        self.dump.class(name, self.dump.object, &[], &[]);
        self.dump.loader = 0;
    }

    /// The class of this name that every program has, unless it is wanted with fields.
    pub(crate) fn built_in_class(&self, name: &str, fields: &[(&str, Datum)]) -> Option<u64> {
        match name {
            "java.lang.Object" => Some(self.dump.object),
            "java.lang.ClassLoader" if fields.is_empty() => Some(self.loader_class),
            "java.lang.ref.WeakReference" => Some(self.weak_reference()),
            _ => None,
        }
    }

    pub(crate) fn enum_constant(&mut self, name: &str) -> u64 {
        let class = self.enum_class.unwrap_or_else(|| self.class("java/lang/Enum", &[("name", Datum::NULL)], &[]));
        self.enum_class = Some(class);
        let name = self.string(name);
        self.dump.instance(class, &[Object(name)])
    }

    /// A class with one static field.
    pub(crate) fn keep(&mut self, class: &str, field: &str, object: u64) {
        self.class(class, &[], &[(field, Object(object))]);
    }

    /// An object that is the only one of its class, with one field.
    pub(crate) fn wrap(&mut self, class: &str, field: &str, object: u64) -> u64 {
        let class = self.class(class, &[(field, Datum::NULL)], &[]);
        self.dump.instance(class, &[Object(object)])
    }

    pub(crate) fn string(&mut self, text: &str) -> u64 {
        let value = self.dump.chars(text);
        self.dump.instance(self.source_classes[0], &[Object(value)])
    }

    pub(crate) fn array(&mut self, elements: &[u64]) -> u64 {
        self.dump.array(self.objects, elements)
    }

    pub(crate) fn list(&mut self, elements: &[u64]) -> u64 {
        let array = self.array(elements);
        self.dump.instance(self.list, &[Object(array), Int(elements.len() as i32)])
    }

    pub(crate) fn weak_reference(&self) -> u64 {
        self.reference_classes[1]
    }

    pub(crate) fn softly(&mut self, object: u64) -> u64 {
        self.dump.instance(self.reference_classes[0], &[Object(object)])
    }

    /// Objects of a new class, each with a kilobyte of its own. Those that pass `is_closed` say that they are closed.
    pub(crate) fn items(&mut self, class: &str, count: usize, is_closed: Option<fn(usize) -> bool>) -> Vec<u64> {
        let flag = if is_closed.is_some() { "closed" } else { "flag" };
        let class = self.class(class, &[("body", Datum::NULL), (flag, Boolean(false))], &[]);
        let item = |number| {
            let body = self.dump.bytes(&[0; 960]);
            self.dump.instance(class, &[Object(body), Boolean(is_closed.is_some_and(|test| test(number)))])
        };
        (0..count).map(item).collect()
    }

    /// The first of some nodes of the given class, which has the fields `item` and `next`.
    pub(crate) fn chain(&mut self, node: u64, items: &[u64]) -> u64 {
        items.iter().fold(0, |next, &item| self.dump.instance(node, &[Object(item), Object(next)]))
    }

    pub(crate) fn node_class(&mut self, name: &str) -> u64 {
        self.class(name, &[("item", Datum::NULL), ("next", Datum::NULL)], &[])
    }
}
