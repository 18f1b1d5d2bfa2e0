//! Whose code each class is. A class's protection domain leads to the jar or the folder that it was loaded from.
//!
//! The user's own code is what came from a folder, from the main class's jar or from an agent's, and any class in the
//! same packages.

use std::collections::BTreeSet;

use heapdom_graph::NodeId;
use heapdom_parsers::{Heap, Kind, Slot, Type, TypeId};
use heapdom_storage::Idx;
use rustc_hash::{FxHashMap, FxHashSet};
use wildmatch::WildMatch;

use super::{Jvm, lambda_host};
use crate::knowledge::Knowledge;
use crate::runtime::process::version_of_runtime;
use crate::runtime::{Containers, Naming, Origin, Origins, Owner, Process};

const PRIMITIVES: &[&str] = &["boolean", "byte", "char", "short", "int", "long", "float", "double"];
const MAX_PATH: usize = 2000;
const JDK: &str = "the JDK";
const ANDROID: &str = "Android";
/// Many unrelated libraries share these first parts of a package's name.
const PUBLISHERS: &[&str] =
    &["org.apache.", "org.eclipse.", "org.codehaus.", "com.google.", "net.sf.", "com.squareup."];
/// And anybody's projects these.
const HOSTS: &[&str] = &["com.github.", "io.github.", "co.uk."];
const RUNTIME_LOADERS: &[&str] = &["PlatformClassLoader", "ExtClassLoader", "BootClassLoader", "DelegatingClassLoader"];

pub(super) struct ClassOrigins {
    origins: Vec<Origin>,
    /// For each type, its place in `origins`.
    by_type: Vec<usize>,
    by_name: FxHashMap<String, Owner>,
    own_code: Vec<String>,
}

#[derive(Clone, PartialEq, Eq)]
enum CodeSource {
    Runtime,
    /// Its file name, without `.jar`.
    Jar(String),
    Folder,
    /// The class was generated, or the runtime keeps no protection domains.
    Unknown,
}

impl Origins for Jvm {
    fn origin(&self, id: TypeId) -> &Origin {
        let all = self.class_origins();
        &all.origins[all.by_type[id.index()]]
    }

    /// A jar has its version in its name.
    fn release_of(&self, id: TypeId) -> String {
        let name = &self.origin(id).name;
        let version = if name == JDK { version_of_runtime(&self.index.heap, self, "java.version") } else { None };
        version.map_or_else(|| name.clone(), |version| format!("JDK {version}"))
    }

    fn package(&self, id: TypeId) -> &str {
        let Type { name, kind, .. } = self.index.heap.type_info(id);
        let package = name[..name.len() - self.simple_name(name).len()].strip_suffix('.');
        package.unwrap_or(if *kind == Kind::PrimitiveArray { "(arrays of primitives)" } else { "(no package)" })
    }

    fn has_code_like(&self, pattern: &str) -> bool {
        let heap = &self.index.heap;
        let patterns = patterns(pattern);
        let mut by_domain = FxHashMap::default();
        heap.types().any(|(_, info)| fits(&patterns, info, &code_source(heap, info, &mut by_domain)))
    }

    fn own_code(&self) -> Vec<String> {
        self.class_origins().own_code.clone()
    }
}

impl Jvm {
    fn class_origins(&self) -> &ClassOrigins {
        self.origins.get_or_init(|| {
            let heap = &self.index.heap;
            let mut by_domain = FxHashMap::default();
            let sources: Vec<CodeSource> =
                heap.types().map(|(_, info)| code_source(heap, info, &mut by_domain)).collect();
            Guess::new(heap, &self.index.knowledge, &sources, self.main_class_or_jar(), self.jars_of_agents())
                .into_origins()
        })
    }

    /// The JVM adds each to the application's loader, although the class path does not have it.
    fn jars_of_agents(&self) -> Vec<CodeSource> {
        let heap = &self.index.heap;
        let class_path = self.properties().into_iter().find(|(name, _)| name == "java.class.path");
        let Some(class_path) = class_path.and_then(|(_, value)| heap.text(value, usize::MAX)) else {
            return Vec::new();
        };
        let on_class_path: Vec<CodeSource> = class_path.content.split([':', ';']).map(source_at).collect();

        let mut loaders = heap.types().filter_map(|(_, info)| info.loader);
        let application = loaders.find(|&loader| heap.type_of(loader).name.ends_with("$AppClassLoader"));
        let urls = application.and_then(|loader| heap.follow(heap.follow(loader, "ucp")?, "path"));
        let urls = urls.map(|list| self.entries(list, usize::MAX)).unwrap_or_default();
        let mut sources: Vec<CodeSource> =
            urls.iter().filter_map(|entry| source_of_url(heap, entry.value()?)).collect();
        // The class path comes first. If it does not, then it has been changed or redacted.
        if sources.first() != on_class_path.first() || sources.len() <= on_class_path.len() {
            return Vec::new();
        }
        sources.drain(..on_class_path.len());
        sources.retain(|source| matches!(source, CodeSource::Jar(_)) && !on_class_path.contains(source));
        sources
    }

    /// The first word of the command that started the JVM, or else the class at the bottom of the main thread.
    fn main_class_or_jar(&self) -> Option<String> {
        let heap = &self.index.heap;
        let command = || {
            let command = heap.text(*self.command().first()?, MAX_PATH)?.content;
            Some(command.split(' ').next()?.to_owned())
        };
        let mut last_frames = heap.facts().threads.iter().filter_map(|thread| thread.frames.last());
        last_frames.find_map(|frame| frame.method.strip_suffix(".main")).map(str::to_owned).or_else(command)
    }

    pub(super) fn owner_of_frame(&self, method: &str) -> Owner {
        let class = method.rsplit_once('.').map_or(method, |(class, _)| class);
        self.class_origins().by_name.get(class).copied().unwrap_or(Owner::Runtime)
    }
}

fn code_source(heap: &Heap, class: &Type, by_domain: &mut FxHashMap<NodeId, CodeSource>) -> CodeSource {
    let Some(loader) = class.loader else { return CodeSource::Unknown };
    if RUNTIME_LOADERS.iter().any(|name| heap.type_of(loader).name.ends_with(name)) {
        return CodeSource::Runtime;
    }
    let read = |&domain: &NodeId| source_of_domain(heap, domain).unwrap_or(CodeSource::Unknown);
    domain_of(heap, class)
        .map_or(CodeSource::Unknown, |domain| by_domain.entry(domain).or_insert_with_key(read).clone())
}

pub(super) fn domain_of(heap: &Heap, class: &Type) -> Option<NodeId> {
    let is_domain = |slot: &Slot<'_>| matches!(slot, Slot::Internal(name) if name == "<protection domain>");
    heap.find_field(class.class_object?, |field| if is_domain(&field.slot) { field.value.object() } else { None })
}

pub(super) fn url_of_domain(heap: &Heap, domain: NodeId) -> Option<NodeId> {
    heap.follow(heap.follow(domain, "codesource")?, "location")
}

pub(super) fn part_of_url(heap: &Heap, url: NodeId, part: &str) -> Option<String> {
    Some(heap.text(heap.follow(url, part)?, MAX_PATH)?.content)
}

fn source_of_domain(heap: &Heap, domain: NodeId) -> Option<CodeSource> {
    source_of_url(heap, url_of_domain(heap, domain)?)
}

fn source_of_url(heap: &Heap, url: NodeId) -> Option<CodeSource> {
    let part = |name| part_of_url(heap, url, name);
    if part("protocol")? == "jrt" {
        return Some(CodeSource::Runtime);
    }
    Some(source_at(&part("path").or_else(|| part("file"))?))
}

/// A path may lead into a jar, as in `app.jar!/BOOT-INF/lib/guava.jar!/`.
fn source_at(path: &str) -> CodeSource {
    let last = path.trim_end_matches(['/', '!']).rsplit(['/', '\\']).next().unwrap_or_default();
    match last.strip_suffix(".jar").or(last.strip_suffix(".war")) {
        Some(name) => CodeSource::Jar(name.to_owned()),
        None => CodeSource::Folder,
    }
}

/// The first parts of a class's package, which name its project. Empty for a class without a package.
fn project_of(class: &str) -> &str {
    let outer_end = class.bytes().position(|byte| matches!(byte, b'$' | b'+' | b'['));
    let class = &class[..outer_end.unwrap_or(class.len())];
    let is_shared = PUBLISHERS.iter().chain(HOSTS).any(|prefix| class.starts_with(prefix));
    let parts = 1 + usize::from(is_domain(class)) + usize::from(is_shared);
    class.match_indices('.').take(parts).last().map_or("", |(dot, _)| &class[..dot])
}

/// Whether a name starts as `com.` or `io.` does.
fn is_domain(class: &str) -> bool {
    class.find('.').is_some_and(|dot| dot <= 3)
}

/// A jar, a class with those inside it, or a package.
fn patterns(typed: &str) -> [WildMatch; 3] {
    let stem = typed.trim_end_matches(".jar");
    [stem.to_owned(), format!("{}.*", stem.trim_end_matches('.')), format!("{stem}$*")].map(|it| WildMatch::new(&it))
}

fn fits(patterns: &[WildMatch], class: &Type, source: &CodeSource) -> bool {
    let name = lambda_host(class.name.trim_end_matches("[]"));
    patterns.iter().any(|it| it.matches(name) || matches!(source, CodeSource::Jar(jar) if it.matches(jar)))
}

struct Guess<'a> {
    heap: &'a Heap,
    knowledge: &'a Knowledge,
    sources: &'a [CodeSource],
    /// Whether a class without a loader is the boot loader's. It is on Android, and if any class tells where it is from.
    knows_boot_classes: bool,
    own_patterns: Vec<WildMatch>,
    own_projects: FxHashSet<&'a str>,
    /// The jars that have classes of each project. Generated classes are credited to those.
    jar_of_project: FxHashMap<&'a str, &'a str>,
    /// Jars that hold the user's code together with libraries.
    mixed_jars: FxHashSet<&'a str>,
}

impl<'a> Guess<'a> {
    fn new(
        heap: &'a Heap,
        knowledge: &'a Knowledge,
        sources: &'a [CodeSource],
        main: Option<String>,
        agents: Vec<CodeSource>,
    ) -> Self {
        let mut guess = Self {
            heap,
            knowledge,
            sources,
            knows_boot_classes: heap.facts().is_android
                || sources.iter().any(|source| matches!(source, CodeSource::Jar(_) | CodeSource::Folder)),
            own_patterns: knowledge.own.iter().flat_map(|typed| patterns(typed)).collect(),
            own_projects: FxHashSet::default(),
            jar_of_project: FxHashMap::default(),
            mixed_jars: FxHashSet::default(),
        };
        let main = main.unwrap_or_default();
        let mut own_jars = agents;
        let main_class = heap.types().zip(sources).find(|((_, info), _)| info.name == main);
        match main_class {
            Some(((_, info), source)) if guess.may_be_own(&info.name) => {
                guess.own_projects.insert(project_of(&info.name));
                own_jars.push(source.clone());
            }
            Some(_) => {}
            // The main class is unknown once its thread has ended.
            None => own_jars.push(source_at(&main)),
        }
        let is_application = |id| heap.lineage(id).any(|id| heap.type_info(id).name == "android.app.Application");
        for (_, info) in heap.types().filter(|&(id, info)| info.loader.is_some() && is_application(id)) {
            guess.own_projects.extend(guess.may_be_own(&info.name).then(|| project_of(&info.name)));
        }
        own_jars.retain(|source| matches!(source, CodeSource::Jar(_)));
        for ((_, info), source) in heap.types().zip(sources) {
            let project = project_of(&info.name);
            let is_in_own_jar = own_jars.contains(source) && !guess.is_bundled_library(&info.name);
            if (*source == CodeSource::Folder || is_in_own_jar) && guess.may_be_own(&info.name) {
                guess.own_projects.insert(project);
            }
            if let CodeSource::Jar(jar) = source {
                guess.jar_of_project.entry(project).or_insert(jar);
            }
        }
        for ((_, info), source) in heap.types().zip(sources) {
            if let CodeSource::Jar(jar) = source
                && guess.own_projects.contains(project_of(&info.name))
            {
                guess.mixed_jars.insert(jar);
            }
        }
        guess
    }

    fn may_be_own(&self, class: &str) -> bool {
        self.knowledge.library_of(class).is_none() && self.moved_library(class).is_none()
    }

    /// A fat jar has libraries too. Those of the large publishers are known by their packages.
    fn is_bundled_library(&self, class: &str) -> bool {
        PUBLISHERS.iter().any(|prefix| class.starts_with(prefix))
    }

    /// The name of a library's class that a build has moved under another package, as in `shop.shaded.org.apache.Url`.
    fn moved_library<'c>(&self, class: &'c str) -> Option<&'c str> {
        let is_library = |rest: &&str| {
            let is_known = self.knowledge.library_of(rest).is_some_and(|library| !library.runtime);
            self.is_bundled_library(rest) || is_known && is_domain(rest)
        };
        class.match_indices('.').map(|(dot, _)| &class[dot + 1..]).find(is_library)
    }

    fn origin_of(&self, info: &Type, source: &CodeSource) -> Origin {
        let name = lambda_host(info.name.trim_end_matches("[]"));
        let project = project_of(&info.name);
        let runtime_library = || self.knowledge.library_of(name).filter(|library| library.runtime);
        let jar = if let CodeSource::Jar(jar) = source { Some(&**jar) } else { None };
        let is_runtime = PRIMITIVES.contains(&name)
            || *source == CodeSource::Runtime
            || (jar.is_none() && runtime_library().is_some())
            || (info.loader.is_none() && (self.knows_boot_classes || name.starts_with("javax.")));
        let is_in_own_project = || match source {
            // An app is one file, with all its libraries in it.
            CodeSource::Unknown if self.heap.facts().is_android => {
                self.own_projects.contains(project) || !self.is_bundled_library(name)
            }
            CodeSource::Unknown => self.own_projects.contains(project) || !self.jar_of_project.contains_key(project),
            _ => self.own_projects.contains(project),
        };
        let is_own = if self.own_patterns.is_empty() {
            !is_runtime && is_in_own_project() && self.may_be_own(name)
        } else {
            fits(&self.own_patterns, info, source)
        };
        if is_own {
            return Origin { owner: Owner::Own, name: "your code".to_owned() };
        } else if is_runtime {
            let name = runtime_library().map_or(JDK, |library| &library.name);
            let name = if self.heap.facts().is_android { ANDROID } else { name };
            return Origin { owner: Owner::Runtime, name: name.to_owned() };
        }
        if let Some(jar) = jar.filter(|jar| !self.mixed_jars.contains(jar)) {
            return Origin { owner: Owner::Library, name: jar.to_owned() };
        }
        let project = self.moved_library(name).map_or(project, project_of);
        let jar = jar.or(self.jar_of_project.get(project).copied()).filter(|jar| !self.mixed_jars.contains(jar));
        let name = jar.unwrap_or(if project.is_empty() { "generated classes" } else { project });
        Origin { owner: Owner::Library, name: name.to_owned() }
    }

    fn into_origins(self) -> ClassOrigins {
        let mut all = ClassOrigins {
            origins: Vec::new(),
            by_type: Vec::new(),
            by_name: FxHashMap::default(),
            own_code: Vec::new(),
        };
        let mut places = FxHashMap::<Origin, usize>::default();
        let mut own_code = BTreeSet::new();
        let in_frames: FxHashSet<&str> = (self.heap.facts().threads.iter().flat_map(|thread| &thread.frames))
            .filter_map(|frame| Some(frame.method.rsplit_once('.')?.0))
            .collect();
        for ((_, info), source) in self.heap.types().zip(self.sources) {
            let origin = self.origin_of(info, source);
            if origin.owner == Owner::Own {
                own_code.insert(project_of(&info.name));
            }
            if in_frames.contains(&*info.name) {
                all.by_name.insert(info.name.clone(), origin.owner);
            }
            all.by_type.push(*places.entry(origin).or_insert_with_key(|origin| {
                all.origins.push(origin.clone());
                all.origins.len() - 1
            }));
        }
        let describe = |project: &str| {
            if project.is_empty() { "classes without a package".to_owned() } else { format!("{project}.*") }
        };
        all.own_code = if self.own_patterns.is_empty() {
            own_code.into_iter().map(describe).collect()
        } else {
            self.knowledge.own.clone()
        };
        all
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_project_is_the_start_of_a_package() {
        let classes =
            ["com.shop.web.Cart$1", "org.apache.kafka.Node", "okhttp3.internal.Util", "Cart$$Lambda.0x1", "com.Cart"];
        assert_eq!(classes.map(project_of), ["com.shop", "org.apache.kafka", "okhttp3", "", "com"]);
    }

    #[test]
    fn a_path_may_lead_into_a_jar() {
        assert!(source_at("file:/app.jar!/BOOT-INF/lib/h2-2.1.jar!/") == CodeSource::Jar("h2-2.1".to_owned()));
        assert!(source_at("/app.jar/!BOOT-INF/classes/!/") == CodeSource::Folder);
    }
}
