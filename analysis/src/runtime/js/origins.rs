//! Whose code each function, class and scope is, going by the path of its script.

use std::collections::BTreeSet;

use heapdom_graph::NodeId;
use heapdom_parsers::{Heap, Kind, Slot, SourceFile, SourceId, Type, TypeId};
use heapdom_storage::Idx;
use wildmatch::WildMatch;

use super::{JavaScript, types};
use crate::runtime::process::version_of_runtime;
use crate::runtime::{Origin, Origins, Owner, Role};

/// What follows one of these in a path is the name of a package.
pub(super) const PACKAGE_FOLDERS: &[&str] = &[
    ".vite/deps/",
    "node_modules/",
    "unpkg.com/",
    "cdn.jsdelivr.net/npm/",
    "esm.sh/",
    "/ajax/libs/",
    "registry.npmjs.org/",
];
/// The language's own classes, beside its collections.
const ENGINE_ENDINGS: &[&str] =
    &["Array", "ArrayBuffer", "Promise", "Error", "RegExp", "Date", "Generator", "Proxy", "WeakRef", "Iterator"];
/// Limits on the search for the code that holds a plain object: in references back, and in referrers of each object.
const MAX_DISTANCE: usize = 4;
const MAX_REFERRERS: usize = 8;
/// So many of a literal's properties are searched for its methods.
const MAX_PROPERTIES: usize = 32;

pub(super) struct ScriptOrigins {
    by_source: Vec<Origin>,
    engine: Origin,
    /// Node or the browser.
    host: Origin,
    /// Some producers name no script. Then all but the built-in types are taken for the user's.
    unnamed_scripts: Option<Origin>,
}

fn origin(owner: Owner, name: &str) -> Origin {
    Origin { owner, name: name.to_owned() }
}

impl ScriptOrigins {
    pub(super) fn new(heap: &Heap, own: &[String], has_dom: bool) -> Self {
        let own: Vec<WildMatch> = own.iter().flat_map(|typed| patterns(typed)).collect();
        let sources = &heap.facts().sources;
        Self {
            by_source: sources.iter().map(|file| of_file(file, &own)).collect(),
            engine: origin(Owner::Runtime, "the engine"),
            host: origin(Owner::Runtime, if has_dom { "the browser" } else { "Node" }),
            unnamed_scripts: sources.iter().all(|file| file.path.is_empty()).then(|| origin(Owner::Own, "your code")),
        }
    }
}

/// Tells whether a file is the user's own, by their patterns if they gave any.
pub(super) fn test_for_own_files(own: &[String]) -> impl Fn(&SourceFile) -> bool + use<> {
    let own: Vec<WildMatch> = own.iter().flat_map(|typed| patterns(typed)).collect();
    move |file| of_file(file, &own).owner == Owner::Own
}

/// A file, a folder or a package, anywhere in a path.
fn patterns(typed: &str) -> [WildMatch; 2] {
    let typed = typed.trim_start_matches("./").trim_matches('/');
    [format!("*/{typed}"), format!("*/{typed}/*")].map(|pattern| WildMatch::new(&pattern))
}

fn of_file(file: &SourceFile, own: &[WildMatch]) -> Origin {
    let path = format!("/{}", file.path.replace('\\', "/"));
    let scheme = file.path.split_once(':').map(|it| it.0);
    let name = path.rsplit('/').next().unwrap_or_default();
    let package = package_of(&path);
    // A folder of the user's may have packages installed below it.
    let inner = path.rfind("/node_modules/").map_or(&*path, |at| &path[at..]);
    match (scheme, package) {
        (Some("node"), _) => origin(Owner::Runtime, "Node"),
        (Some("wasm"), _) => origin(Owner::Library, "WebAssembly"),
        (Some("ext" | "deno"), _) => origin(Owner::Runtime, "Deno"),
        _ if file.path.starts_with("internal/") => origin(Owner::Runtime, "Node"),
        _ if own.iter().any(|pattern| pattern.matches(inner)) => origin(Owner::Own, "your code"),
        (_, Some(package)) => origin(Owner::Library, package),
        (Some("chrome-extension" | "extensions" | "pptr" | "chrome"), _) => {
            origin(Owner::Library, "extensions and tools")
        }
        _ if file.path.is_empty() => origin(Owner::Library, "generated code"),
        _ if file.is_ignored || !own.is_empty() || name.contains("vendor") => origin(Owner::Library, name),
        _ => origin(Owner::Own, "your code"),
    }
}

/// Such as `ws` or `@vue/shared`, without a version.
fn package_of(path: &str) -> Option<&str> {
    let (folder, rest) = PACKAGE_FOLDERS.iter().find_map(|folder| Some((folder, path.rsplit_once(folder)?.1)))?;
    let end = rest.match_indices(['/', '@']).filter(|it| it.0 > 0).nth(usize::from(rest.starts_with('@')));
    let name = &rest[..end.map_or(rest.len(), |it| it.0)];
    Some(if folder.starts_with(".vite") { name.trim_end_matches(".js") } else { name })
}

impl Origins for JavaScript {
    fn origin(&self, id: TypeId) -> &Origin {
        let all = &self.origins;
        let info = self.index.heap.type_info(id);
        let role = self.types.type_role(id);
        match (&all.unnamed_scripts, &info.site) {
            (Some(own), _) if matches!(role, Role::Class | Role::Plain) || types::is_scope(info) => own,
            (None, Some(site)) => self.origin_of_file(site.source),
            _ if is_of_engine(info, role) => &all.engine,
            _ => &all.host,
        }
    }

    fn release_of(&self, id: TypeId) -> String {
        let heap = &self.index.heap;
        let origin = self.origin(id);
        let of_package = || {
            let file = heap.source(heap.type_info(id).site.as_ref()?.source);
            let path = file.script.as_ref().unwrap_or(&file.path);
            let mut versions = heap.facts().package_versions.iter();
            // A bundle may have other packages in it.
            let is_its_folder = |folder: &str| path.starts_with(folder) && package_of(folder) == Some(&origin.name);
            versions.rfind(|(folder, _)| is_its_folder(&folder.replace('\\', "/"))).map(|(_, version)| version.clone())
        };
        let version =
            if origin.name == "Node" { version_of_runtime(heap, self, "versions.node") } else { of_package() };
        version.map_or_else(|| origin.name.clone(), |version| format!("{} {version}", origin.name))
    }

    fn has_code_like(&self, pattern: &str) -> bool {
        let patterns = patterns(pattern);
        self.index.heap.facts().sources.iter().any(|file| of_file(file, &patterns).owner == Owner::Own)
    }

    fn own_code(&self) -> Vec<String> {
        if !self.index.knowledge.own.is_empty() {
            return self.index.knowledge.own.clone();
        }
        let files = self.index.heap.facts().sources.iter().zip(&self.origins.by_source);
        let own = files.filter(|(_, origin)| origin.owner == Owner::Own).map(|(file, _)| file.short_name().to_owned());
        own.collect::<BTreeSet<_>>().into_iter().collect()
    }
}

fn is_of_engine(info: &Type, role: Role) -> bool {
    info.kind != Kind::Instance
        || matches!(role, Role::Plain | Role::Collection)
        || ENGINE_ENDINGS.iter().any(|ending| info.name.ends_with(ending))
}

impl JavaScript {
    pub(super) fn origin_of_file(&self, source: SourceId) -> &Origin {
        &self.origins.by_source[source.index()]
    }

    pub(super) fn names_its_scripts(&self) -> bool {
        self.origins.unnamed_scripts.is_none()
    }

    /// Whose code declares a slot of a function, an instance or a scope.
    pub(super) fn owner_of_slot(&self, source: NodeId, slot: &Slot<'_>) -> Owner {
        let heap = &self.index.heap;
        match (&heap.type_of(source).site, slot) {
            _ if !self.names_its_scripts() => Owner::Own,
            (Some(site), Slot::Variable(name)) => self.origin_of_file(site.source_of_variable(name)).owner,
            _ => self.origin(heap.type_id(source)).owner,
        }
    }

    /// `None` for an object whose type stands in no script.
    fn owner_of_code(&self, node: NodeId) -> Option<Owner> {
        let heap = &self.index.heap;
        heap.type_of(node).site.as_ref().map(|_| self.origin(heap.type_id(node)).owner)
    }

    pub(super) fn has_only_foreign_methods(&self, literal: NodeId) -> bool {
        let heap = &self.index.heap;
        let parts = heap.graph().row(literal).iter().take(MAX_PROPERTIES);
        let methods = parts.filter(|&&it| heap.type_of(it).kind == Kind::Function);
        methods.filter_map(|&it| self.owner_of_code(it)).min().is_some_and(|owner| owner != Owner::Own)
    }

    /// An object literal does not say who made it. It is the user's unless a library's code is the nearest to hold it,
    /// or all its methods are a library's.
    pub(super) fn is_own_literal(&self, literal: NodeId) -> bool {
        let referrers = &self.index.referrers;
        if self.has_only_foreign_methods(literal) {
            return false;
        }
        let mut level = vec![literal];
        for _ in 0..MAX_DISTANCE {
            let holders = level.iter().flat_map(|&node| referrers.row(node).iter().take(MAX_REFERRERS));
            level = holders.copied().take(MAX_REFERRERS * MAX_REFERRERS).collect();
            if let Some(furthest) = level.iter().filter_map(|&node| self.owner_of_code(node)).max() {
                return furthest == Owner::Own;
            }
            level.truncate(MAX_REFERRERS);
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn owner(path: &str, own: &[&str]) -> (Owner, String) {
        let own: Vec<WildMatch> = own.iter().flat_map(|typed| patterns(typed)).collect();
        let found = of_file(&SourceFile { path: path.to_owned(), is_ignored: false, script: None }, &own);
        (found.owner, found.name)
    }

    #[test]
    fn a_path_names_its_package() {
        for (path, package) in [
            ("/app/node_modules/express/node_modules/debug/src/debug.js", "debug"),
            ("/app/node_modules/.pnpm/ws@8.1.0/node_modules/ws/lib/sender.js", "ws"),
            (r"C:\app\node_modules\@vue\shared\index.js", "@vue/shared"),
            ("https://unpkg.com/@vue/shared@3.5.1/index.js", "@vue/shared"),
            ("http://localhost:5173/node_modules/.vite/deps/react-dom.js", "react-dom"),
            ("node_modules/react/index.js", "react"),
        ] {
            assert_eq!(owner(path, &[]), (Owner::Library, package.to_owned()), "{path}");
        }
        assert_eq!(owner("node:internal/timers", &[]).0, Owner::Runtime);
        assert_eq!(owner("file:///app/cart.mjs", &[]).0, Owner::Own);
    }

    #[test]
    fn own_patterns_replace_the_guess() {
        let paths =
            ["/app/src/a.js", "/app/src/node_modules/ws/a.js", "/app/node_modules/@shop/cart/a.js", "/app/b.js"];
        let owners = paths.map(|path| owner(path, &["./src/", "@shop/*"]).0);
        assert_eq!(owners, [Owner::Own, Owner::Library, Owner::Own, Owner::Library]);
    }
}
