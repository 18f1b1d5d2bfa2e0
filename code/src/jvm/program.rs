//! The classes that a process has loaded. Each is read when it is first needed.

use std::path::PathBuf;
use std::sync::OnceLock;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::class::{self, Class, Member, Mentions, Method};
use super::class_path::ClassPath;
use super::flow::{Action, Call, Operation};
use super::names::Names;
use crate::{Line, Reach, Role};

/// No search reads more classes of libraries than this.
const MAX_LIBRARY_CLASSES: usize = 8000;
/// A damaged class may extend itself.
const MAX_SUPERTYPES: usize = 200;

pub struct LoadedClass {
    /// With dots.
    pub name: String,
    /// Its place among the class path's locations.
    pub location: usize,
    pub is_own: bool,
    pub instance_fields: Vec<String>,
}

pub struct Program {
    class_path: ClassPath,
    /// In the order of their names, so that a package, and a class with those inside it, is a range.
    classes: Vec<Entry>,
    by_name: FxHashMap<String, ClassId>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct ClassId(usize);

/// Its name has slashes.
struct Entry {
    loaded: LoadedClass,
    file: OnceLock<Option<(Vec<u8>, Mentions)>>,
    class: OnceLock<Option<Class>>,
}

/// A method, with the class that has it.
#[derive(Clone, Copy)]
pub(super) struct MethodRef<'p> {
    pub(super) class: &'p Class,
    pub(super) method: &'p Method,
    pub(super) is_own: bool,
}

/// One thing that a method does.
#[derive(Clone, Copy)]
pub(super) struct Site<'p> {
    pub(super) place: MethodRef<'p>,
    pub(super) operation: &'p Operation,
}

pub(super) fn with_slashes(class: &str) -> String {
    class.replace('.', "/")
}

impl Program {
    pub fn new(mut loaded: Vec<LoadedClass>, class_path: ClassPath) -> Self {
        // A name from a dump becomes a part of a path.
        loaded.retain(|class| !class.name.starts_with('.') && !class.name.contains(['/', '\\', ':']));
        for class in &mut loaded {
            class.name = with_slashes(&class.name);
        }
        loaded.sort_by(|one, other| one.name.cmp(&other.name));
        loaded.dedup_by(|one, other| one.name == other.name);
        let by_name = loaded.iter().enumerate().map(|(at, class)| (class.name.clone(), ClassId(at))).collect();
        let entry = |loaded| Entry { loaded, file: OnceLock::new(), class: OnceLock::new() };
        Self { class_path, classes: loaded.into_iter().map(entry).collect(), by_name }
    }

    /// The files and folders that have lacked a class so far, or had that of another build.
    pub fn unusable_files(&self) -> Vec<PathBuf> {
        self.class_path.unusable_files()
    }

    /// The file that has this class, if it was refused for being of another build.
    pub fn other_build(&self, class: &str) -> Option<PathBuf> {
        let id = self.id(&with_slashes(class)).filter(|&id| self.file(id).is_none())?;
        self.class_path.other_build(self.classes[id.0].loaded.location)
    }

    /// For a frame of a stack. `None` unless the class is among the loaded ones, as the platform's are not.
    pub fn line_in(&self, class: &str, method: &str, line: u32) -> Option<Line> {
        let class = &with_slashes(class);
        if line == 0 {
            return None;
        }
        let id = self.id(class)?;
        let outermost = class.rsplit('/').next()?.split('$').next()?;
        let source_file = self.read(id).and_then(|class| class.source_file.clone());
        let source_file = source_file.unwrap_or_else(|| format!("{outermost}.java").into());
        Some(Names { class, source_file: &source_file, method }.line(Role::Calls, line, self.is_own(class)))
    }

    /// Whether only constructors set a field. `false` if that cannot be told.
    pub fn is_set_only_at_first(&self, class: &str, name: &str) -> bool {
        let class = &with_slashes(class);
        let Some(field) = self.class(class).and_then(|class| class.field(name)) else { return false };
        let readers = match (field.is_final, field.is_private) {
            (true, _) => return true,
            (_, true) => self.nest(class),
            _ if self.is_own(class) => self.own_classes(),
            _ => return false,
        };
        // A field updater or a var handle sets a field by its name, and a mapper of JSON or rows with no code at all.
        let is_set = |site: &Site<'_>| matches!(&site.operation.action, Action::Store { field, .. } if &*field.name == name && self.is_subtype(&field.class, class));
        let stores: Vec<Site<'_>> = self.sites(&readers, name).filter(is_set).collect();
        let has_handle = self.has_any_mention(&self.nest(class), &["newUpdater", "findVarHandle", "objectFieldOffset"]);
        self.can_read_all(&readers) && !has_handle && stores.iter().all(|site| site.place.method.is_constructor())
    }

    fn id(&self, name: &str) -> Option<ClassId> {
        self.by_name.get(name).copied()
    }

    fn file(&self, id: ClassId) -> Option<&(Vec<u8>, Mentions)> {
        let Entry { loaded, file, .. } = &self.classes[id.0];
        let read = || {
            let path = format!("{}.class", loaded.name);
            let bytes = self.class_path.read(loaded.location, &path, |bytes| has_fields_of(loaded, bytes))?;
            Mentions::of(&bytes).map(|mentions| (bytes, mentions))
        };
        file.get_or_init(read).as_ref()
    }

    fn read(&self, id: ClassId) -> Option<&Class> {
        self.classes[id.0].class.get_or_init(|| Class::read(&self.file(id)?.0)).as_ref()
    }

    pub(super) fn class(&self, name: &str) -> Option<&Class> {
        self.read(self.id(name)?)
    }

    pub(super) fn is_own(&self, class: &str) -> bool {
        self.id(class).is_some_and(|id| self.classes[id.0].loaded.is_own)
    }

    /// The class itself, and all that it extends or implements, as far as those can be read.
    pub(super) fn supertypes<'n>(&'n self, class: &'n str) -> Vec<&'n str> {
        let mut all = vec![class];
        let mut next = 0;
        while next < all.len().min(MAX_SUPERTYPES) {
            for supertype in self.class(all[next]).iter().flat_map(|class| &class.supertypes) {
                if !all.contains(&&**supertype) {
                    all.push(supertype);
                }
            }
            next += 1;
        }
        all
    }

    pub(super) fn is_subtype(&self, class: &str, of: &str) -> bool {
        class == of || self.supertypes(class).contains(&of)
    }

    /// The method that a call names, in that class or one that it extends.
    pub(super) fn resolve(&self, target: &Member) -> Option<MethodRef<'_>> {
        self.supertypes(&target.class).into_iter().find_map(|name| {
            let mut methods = self.methods(self.id(name)?);
            methods.find(|it| it.method.name == target.name && it.method.descriptor == target.descriptor)
        })
    }

    pub(super) fn methods_of(&self, class: &str) -> impl Iterator<Item = MethodRef<'_>> {
        self.id(class).into_iter().flat_map(|id| self.methods(id))
    }

    fn methods(&self, id: ClassId) -> impl Iterator<Item = MethodRef<'_>> {
        let is_own = self.classes[id.0].loaded.is_own;
        let classes = self.read(id).into_iter();
        classes.flat_map(move |class| class.methods.iter().map(move |method| MethodRef { class, method, is_own }))
    }
}

// Sets of classes. Each is in ascending order.
impl Program {
    fn classes_where(&self, is_wanted: impl Fn(&LoadedClass) -> bool) -> Vec<ClassId> {
        (0..self.classes.len()).filter(|&at| is_wanted(&self.classes[at].loaded)).map(ClassId).collect()
    }

    pub(super) fn own_classes(&self) -> Vec<ClassId> {
        self.classes_where(|class| class.is_own)
    }

    /// The classes that may use a private member of this one.
    pub(super) fn nest(&self, class: &str) -> Vec<ClassId> {
        let outermost = class.split('$').next().unwrap_or(class);
        let is_inside =
            |name: &str| name.strip_prefix(outermost).is_some_and(|it| it.is_empty() || it.starts_with('$'));
        self.classes_where(|other| is_inside(&other.name))
    }

    /// The classes to search for what uses the fields of `holders`. `between` has the classes from there to the entries.
    pub(super) fn within(&self, reach: Reach, holders: &[String], between: &[String]) -> Vec<ClassId> {
        let package = |class: &'_ str| class.rsplit_once('/').map_or(0, |(package, _)| package.len());
        let is_beside = |own: &str| holders.iter().any(|holder| holder[..package(holder)] == own[..package(own)]);
        let mut classes = self.classes_where(|class| class.is_own && (reach == Reach::Far || is_beside(&class.name)));
        for holder in holders {
            classes.extend(self.supertypes(holder).into_iter().flat_map(|class| self.nest(class)));
        }
        if reach == Reach::Far {
            let ids = holders.iter().chain(between).filter_map(|class| self.id(class));
            let locations: Vec<usize> = ids.map(|id| self.classes[id.0].loaded.location).collect();
            let of_libraries = self.classes_where(|class| !class.is_own && locations.contains(&class.location));
            classes.extend(of_libraries.into_iter().take(MAX_LIBRARY_CLASSES));
        }
        classes.sort_unstable();
        classes.dedup();
        // Neighbours are in one jar, which only one thread can read at a time.
        classes.par_chunks(64).for_each(|chunk| {
            for &id in chunk {
                self.file(id);
            }
        });
        classes
    }

    pub(super) fn can_read_all(&self, classes: &[ClassId]) -> bool {
        classes.iter().all(|&id| self.file(id).is_some())
    }

    fn has_any_mention(&self, classes: &[ClassId], names: &[&str]) -> bool {
        names.iter().any(|name| classes.iter().any(|&id| self.mentions(id, name)))
    }

    fn mentions(&self, id: ClassId, name: &str) -> bool {
        self.file(id).is_some_and(|(_, mentions)| mentions.has(name))
    }

    /// Those of some classes that call a method with this name and these parameters, of whichever class.
    pub(super) fn possible_callers(&self, classes: &[ClassId], method: &Method) -> Vec<ClassId> {
        let may_call = |id: &ClassId| self.file(*id).is_some_and(|(_, mentions)| mentions.has_method(method));
        classes.iter().copied().filter(may_call).collect()
    }

    /// The methods of those classes that mention a member's or a class's name.
    pub(super) fn methods_mentioning(&self, classes: &[ClassId], name: &str) -> Vec<MethodRef<'_>> {
        classes.iter().filter(|&&id| self.mentions(id, name)).flat_map(|&id| self.methods(id)).collect()
    }

    pub(super) fn sites(&self, classes: &[ClassId], name: &str) -> impl Iterator<Item = Site<'_>> + use<'_> {
        self.methods_mentioning(classes, name).into_iter().flat_map(MethodRef::sites)
    }

    /// All calls of methods with this name. `mention` is that name, or for a constructor its class.
    pub(super) fn calls<'p>(&'p self, classes: &[ClassId], mention: &str, name: &str) -> Vec<(Site<'p>, &'p Call)> {
        let calls = self.sites(classes, mention).filter_map(|site| Some((site, site.call()?)));
        calls.filter(|(_, call)| &*call.target.name == name).collect()
    }
}

/// An agent or a compiler's plug-in may add fields as a class is loaded. Those have a `$` in their names.
fn has_fields_of(loaded: &LoadedClass, bytes: &[u8]) -> bool {
    let Some((name, in_file)) = class::outline(bytes) else { return false };
    let is_in_file = |field: &String| field.contains('$') || in_file.iter().any(|other| **other == **field);
    let is_loaded = |field: &class::Name| loaded.instance_fields.iter().any(|other| **other == **field);
    *name == *loaded.name && loaded.instance_fields.iter().all(is_in_file) && in_file.iter().all(is_loaded)
}

impl<'p> MethodRef<'p> {
    pub(super) fn sites(self) -> impl Iterator<Item = Site<'p>> {
        self.method.operations.iter().map(move |operation| Site { place: self, operation })
    }

    pub(super) fn is(&self, other: &MethodRef<'_>) -> bool {
        std::ptr::eq(self.method, other.method)
    }
}

impl<'p> Site<'p> {
    pub(super) fn call(&self) -> Option<&'p Call> {
        if let Action::Call(call) = &self.operation.action { Some(call) } else { None }
    }

    pub(super) fn is_in_loop(&self) -> bool {
        let at = self.operation.at;
        let mut later = self.place.method.operations.iter().filter(|operation| operation.at > at);
        later.any(|operation| matches!(operation.action, Action::Jump { to, .. } if to <= at))
    }

    /// `None` if the class was compiled without its lines.
    pub(super) fn line(&self, role: Role) -> Option<Line> {
        let MethodRef { class, method, is_own } = self.place;
        if self.operation.line == 0 || method.is_bridge {
            return None;
        }
        let source_file = class.source_file.as_ref()?;
        let names = Names { class: &class.name, source_file, method: &method.name };
        Some(names.line(role, self.operation.line, is_own))
    }
}
