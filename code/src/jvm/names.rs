//! From the names in a class file to those in its source.

use crate::{Line, Role};

pub(super) struct Names<'n> {
    /// With slashes.
    pub(super) class: &'n str,
    pub(super) source_file: &'n str,
    pub(super) method: &'n str,
}

impl Names<'_> {
    pub(super) fn line(&self, role: Role, line: u32, own: bool) -> Line {
        let (package, class) = self.class.split_at(self.class.rfind('/').map_or(0, |slash| slash + 1));
        // Scala's objects end so.
        let class = class.trim_end_matches('$');
        let function = match self.method_in_source() {
            "<init>" | "new" => format!("new {class}"),
            "<clinit>" | "static" => class.to_owned(),
            method => format!("{class}.{method}"),
        };
        Line { role, file: format!("{package}{}", self.source_file), line, function, own }
    }

    /// Compilers name the body of a lambda after the method that has it.
    fn method_in_source(&self) -> &str {
        let name = self.method.trim_start_matches("lambda$").trim_start_matches("$anonfun$");
        name.split('$').find(|part| !part.is_empty()).unwrap_or(name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lambda_of_java_scala_or_kotlin_goes_by_its_method() {
        for (class, source_file, method) in [
            ("shop/Cart", "Cart.java", "lambda$open$0"),
            ("shop/Cart$", "Shop.scala", "$anonfun$open$1"),
            ("shop/Cart", "Shop.kt", "open$lambda$0"),
        ] {
            let line = Names { class, source_file, method }.line(Role::Adds, 7, true);
            assert_eq!((line.file, &*line.function), (format!("shop/{source_file}"), "Cart.open"));
        }
    }
}
