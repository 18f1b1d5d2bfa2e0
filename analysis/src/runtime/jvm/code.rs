//! The way from a heap's objects to their class files.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::{Duration, UNIX_EPOCH};

use heapdom_code::jvm::{ClassPath, FieldName, Holder, LoadedClass, Location, Program};
use heapdom_code::{Findings, Limit, Line, Reach};
use heapdom_graph::NodeId;
use heapdom_parsers::{Heap, Kind, RawFrame, Slot, Type, TypeId, Value};
use rustc_hash::FxHashMap;

use super::origins::{domain_of, part_of_url, url_of_domain};
use super::{Jvm, lambda_host};
use crate::index::Index;
use crate::runtime::{Code, Lead, LeadStep, Origins, Owner, Role};

const LOCAL_PROTOCOLS: [&str; 4] = ["file", "jar", "war", "nested"];
const MAX_PATH: usize = 2000;

impl Code for Jvm {
    fn find_lines(&self, lead: &Lead<'_>, reach: Reach) -> Findings {
        self.program().find(&self.holder(lead), reach)
    }

    fn limit(&self, lead: &Lead<'_>) -> Option<Limit> {
        self.program().limit(&self.holder(lead))
    }

    fn other_build(&self, lead: &Lead<'_>) -> Option<PathBuf> {
        let holder = self.holder(lead);
        holder.users_field.iter().chain(&holder.fields).find_map(|field| self.program().other_build(&field.class))
    }

    fn line_of(&self, frame: &RawFrame) -> Option<Line> {
        self.program().line_in(&frame.unit, &frame.function, frame.line)
    }

    fn is_set_only_at_first(&self, declarer: TypeId, field: &str, value: Value) -> bool {
        let heap = &self.index.heap;
        // The field of an `AtomicBoolean` is final, and its value is not.
        let is_mutable = value.object().is_some_and(|object| heap.type_of(object).name.contains(".Atomic"));
        let class = &heap.type_info(declarer).name;
        !is_mutable && !self.is_of_platform(declarer) && self.program().is_set_only_at_first(class, field)
    }

    fn unusable_files(&self) -> Vec<PathBuf> {
        self.program.get().map(Program::unusable_files).unwrap_or_default()
    }
}

impl Jvm {
    fn is_of_platform(&self, id: TypeId) -> bool {
        self.origin(id).owner == Owner::Runtime
    }

    fn holder(&self, lead: &Lead<'_>) -> Holder {
        let heap = &self.index.heap;
        let class_of = |node: NodeId| heap.type_info(heap.defined_by(node).unwrap_or(heap.type_id(node))).name.clone();
        // A lambda has no class file, and the class that has its body is not what piles up.
        let classes = |nodes: &[NodeId]| {
            Vec::from_iter(nodes.iter().map(|&node| class_of(node)).filter(|it| lambda_host(it) == it))
        };

        let from_holder = lead.steps.iter().enumerate().skip(lead.holding.unwrap_or(usize::MAX));
        let named = from_holder.filter(|(_, step)| step.name().is_some());
        let fields: Vec<(usize, FieldName)> =
            named.map_while(|(at, step)| Some((at, self.field_name(step)?))).collect();
        let last = if lead.is_filled() { fields.last().map(|&(at, _)| at) } else { None };
        let is_platforms_collection = |step: &LeadStep<'_>| {
            matches!(self.types.role(step.object), Role::Collection | Role::Array)
                && self.is_of_platform(heap.type_id(step.object))
        };
        Holder {
            depth: last.map_or(0, |at| lead.depth_after(at)),
            is_replaced: last.is_some_and(|at| lead.is_replaced(at)),
            is_plain: lead.is_plain && last.is_some_and(|at| lead.steps[at..].iter().all(is_platforms_collection)),
            is_filled: lead.is_filled(),
            fields: fields.into_iter().map(|(_, field)| field).collect(),
            users_field: lead.steps.iter().rfind(|step| step.is_users_field).and_then(|step| self.field_name(step)),
            receivers: lead.steps.iter().flat_map(|step| [step.source, step.object]).map(class_of).collect(),
            entries: classes(&lead.entries),
            kept: classes(&lead.kept),
            adding_calls: lead.rule.map(|rule| rule.adds.clone()).unwrap_or_default(),
            removing_calls: lead.rule.map(|rule| rule.removes.clone()).unwrap_or_default(),
        }
    }

    /// `None` for one of the platform, whose class files are not read.
    fn field_name(&self, step: &LeadStep<'_>) -> Option<FieldName> {
        let (Slot::Field(declarer, name) | Slot::Static(declarer, name)) = step.slot.as_ref()? else { return None };
        let class = self.index.heap.type_info(*declarer).name.clone();
        (!self.is_of_platform(*declarer)).then(|| FieldName { class, name: name.to_string() })
    }

    fn program(&self) -> &Program {
        self.program.get_or_init(|| {
            let heap = &self.index.heap;
            let mut locations = vec![Location::unknown()];
            let mut by_domain = FxHashMap::default();
            let mut classes = Vec::new();
            for (id, info) in heap.types().filter(|&(id, info)| has_class_file(info) && !self.is_of_platform(id)) {
                let mut add_location = |&domain: &NodeId| {
                    locations.push(location_of(heap, domain)?);
                    Some(locations.len() - 1)
                };
                let location = domain_of(heap, info)
                    .and_then(|domain| *by_domain.entry(domain).or_insert_with_key(&mut add_location));
                classes.push(LoadedClass {
                    name: info.name.clone(),
                    location: location.unwrap_or(0),
                    is_own: self.is_own(id),
                    instance_fields: [&info.reference_fields[..], &info.primitive_fields].concat(),
                });
            }
            let index = self.index.clone();
            let open_jars = OnceLock::new();
            let central_directory = move |jar: &Path| {
                let directory = *open_jars.get_or_init(|| central_directories(&index)).get(jar)?;
                Some(index.heap.array(directory)?.bytes.to_vec())
            };
            let dumped_at = heap.facts().time.and_then(|time| UNIX_EPOCH.checked_add(Duration::from_millis(time)));
            let given = self.given_code.clone();
            let readable = self.readable_folders.clone();
            Program::new(classes, ClassPath::new(locations, given, readable, dumped_at, Box::new(central_directory)))
        })
    }
}

/// Arrays have none, and neither have the classes that the JVM makes as it runs.
fn has_class_file(class: &Type) -> bool {
    matches!(class.kind, Kind::Instance | Kind::Function)
        && lambda_host(&class.name) == class.name
        && !class.name.contains("$$")
}

fn location_of(heap: &Heap, domain: NodeId) -> Option<Location> {
    let url = url_of_domain(heap, domain)?;
    let part = |name| part_of_url(heap, url, name);
    let is_local = LOCAL_PROTOCOLS.contains(&&*part("protocol")?) && part("host").is_none_or(|host| host.is_empty());
    if is_local { Location::of_url(&part("path")?) } else { None }
}

/// The array that has the directory of each open jar, by the jar's path.
fn central_directories(index: &Index) -> FxHashMap<PathBuf, NodeId> {
    let heap = &index.heap;
    let sources = index.types_where(|id| heap.type_info(id).name == "java.util.zip.ZipFile$Source");
    let of_source = |source: NodeId| {
        let path = ["key", "file", "path"].iter().try_fold(source, |node, field| heap.follow(node, field))?;
        Some((PathBuf::from(heap.text(path, MAX_PATH)?.content), heap.follow(source, "cen")?))
    };
    index.instances(&sources).into_iter().filter_map(of_source).collect()
}
