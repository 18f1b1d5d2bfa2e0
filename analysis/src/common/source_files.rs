//! Finds a source file of the user's on this machine, for a link or an editor. Nothing is read from it.

use std::path::{Path, PathBuf};

use heapdom_storage::os::{self, FileKind};

/// Where a module has the folders of its packages.
const SOURCE_ROOTS: [&str; 8] = [
    "",
    "src",
    "src/main/java",
    "src/main/kotlin",
    "src/main/scala",
    "src/test/java",
    "src/test/kotlin",
    "src/test/scala",
];
/// A build's modules lie at most so many folders below its top. The bound on their number is for a run in `/`.
const MAX_DEPTH: usize = 2;
const MAX_MODULES: usize = 500;

/// `file` is a script's path or URL in the process, or is like `com/shop/Cart.java`. `top` is the checkout.
pub fn find_source_file(file: &str, top: &Path) -> Option<PathBuf> {
    let is_file = |path: &PathBuf| os::status(path).is_ok_and(|status| status.kind == FileKind::Regular);
    let path = url::Url::parse(file).ok().filter(|url| url.host().is_none()).and_then(|url| url.to_file_path().ok());
    let path = path.unwrap_or_else(|| file.into());
    let parts: Vec<&str> = path.to_str()?.split(['/', '\\']).filter(|part| !["", ".", ".."].contains(part)).collect();
    // Two slashes would lead to a share on another machine.
    if path.is_absolute() && !file.starts_with("//") && !file.starts_with("\\\\") && is_file(&path) {
        return Some(path);
    }
    // In a container, `src/cart.js` was `/app/src/cart.js`. A bare `index.js` could be any.
    let is_script = path.has_root() || file.contains(':');
    if is_script {
        let ends = (0..parts.len())
            .filter(|&start| start < 2 || start + 1 < parts.len())
            .map(|start| parts[start..].join("/"));
        return ends.filter(|end| !end.contains(':')).map(|end| top.join(end)).find(is_file);
    }
    let roots = modules(top).into_iter().flat_map(|module| SOURCE_ROOTS.map(|root| module.join(root)));
    roots.map(|root| root.join(parts.join("/"))).find(is_file)
}

/// The nearest first.
fn modules(top: &Path) -> Vec<PathBuf> {
    let is_module = |path: &PathBuf| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let is_generated = name.starts_with('.') || ["node_modules", "target", "build"].contains(&&*name);
        !is_generated && os::status(path).is_ok_and(|status| status.kind == FileKind::Folder)
    };
    let mut all = vec![top.to_owned()];
    let mut level = 0..1;
    for _ in 0..MAX_DEPTH {
        let below = all[level].iter().flat_map(|folder| os::list(folder).unwrap_or_default());
        let mut found = Vec::from_iter(below.filter(is_module).take(MAX_MODULES));
        found.sort();
        level = all.len()..all.len() + found.len();
        all.extend(found);
    }
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_is_found_in_a_checkout_by_its_package_or_by_the_end_of_its_path() {
        let top = tempfile::tempdir().unwrap();
        for file in ["shop/web/src/main/java/com/shop/Cart.java", "src/cart.ts", "index.js"] {
            std::fs::create_dir_all(top.path().join(file).parent().unwrap()).unwrap();
            std::fs::write(top.path().join(file), "").unwrap();
        }
        for (file, wanted) in [
            ("com/shop/Cart.java", Some("shop/web/src/main/java/com/shop/Cart.java")),
            ("org/other/Cart.java", None),
            ("/no-such-app/src/cart.ts", Some("src/cart.ts")),
            ("webpack://shop/./src/cart.ts", Some("src/cart.ts")),
            ("/no-such-app/index.js", Some("index.js")),
            ("/no-such-app/node_modules/debug/index.js", None),
        ] {
            assert_eq!(find_source_file(file, top.path()), wanted.map(|it| top.path().join(it)), "{file}");
        }
    }
}
