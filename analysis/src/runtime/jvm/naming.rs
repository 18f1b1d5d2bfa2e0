//! Addresses, packages, nested classes, and the names that the JVM generates.

use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, TypeId};

use super::Jvm;
use crate::common::Named;
use crate::runtime::{LabelKind, Naming, Threads};

/// Parts of names that differ in each process. The first group of each pattern is what stays. Each pattern
/// comes with words of which it needs one, since looking for those is far quicker.
pub(in crate::runtime) const GENERATED_NAMES: &[(&[&str], &str)] = &[
    (&["0x"], r"()[+./]0x[0-9a-f]+"),
    (&["Lambda"], r"(\$\$Lambda|LambdaForm\$[A-Z]+)(?:\$\d+)?(?:[+./]\d+)?"),
    (&["roxy", "Accessor"], r"(\bjdk\.proxy|\$Proxy|Generated\w*Accessor)\d+"),
    (
        &["CGLIB", "$ByteBuddy", "$MockitoMock", "$HibernateProxy", "_jvst"],
        r"(CGLIB\$\$|\$ByteBuddy|\$MockitoMock|\$HibernateProxy|_\$\$_jvst)[\w$]+",
    ),
];

/// The class in which a lambda was written.
pub(in crate::runtime) fn lambda_host(lambda: &str) -> &str {
    lambda.split("$$").next().unwrap_or_default()
}

impl Naming for Jvm {
    fn label(&self, node: NodeId) -> Option<Named<LabelKind>> {
        let heap = &self.index.heap;
        if let Some(class) = heap.defined_by(node) {
            Some(Named { value: LabelKind::Class, name: heap.type_info(class).name.clone() })
        } else if self.index.is_thread(node) {
            Some(Named { value: LabelKind::Detail, name: self.thread_name(node)? })
        } else {
            None
        }
    }

    fn has_qualified_names(&self) -> bool {
        true
    }

    fn simple_name<'n>(&self, name: &'n str) -> &'n str {
        // The name of a hidden class may end in `.0x1f00`, and that dot ends no package.
        let stem = name.find(".0x").unwrap_or(name.len());
        &name[name[..stem].rfind('.').map_or(0, |dot| dot + 1)..]
    }

    fn function_name(&self, node: NodeId) -> Option<String> {
        let info = self.index.heap.type_of(node);
        (info.kind == Kind::Function).then(|| format!("lambda in {}", lambda_host(self.simple_name(&info.name))))
    }

    fn collection_name(&self, id: TypeId) -> &str {
        self.simple_name(&self.index.heap.type_info(id).name).rsplit('$').next().unwrap_or_default()
    }
}
