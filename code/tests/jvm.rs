//! Searches in the classes of `fixtures/programs/lines`.

use std::io::{Cursor, Read, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use heapdom_code::jvm::{ClassPath, FieldName, Holder, LoadedClass, Location, Program};
use heapdom_code::{Findings, Reach, Removal, Role};
use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

const JAR: &[u8] = include_bytes!("../../fixtures/code/classes.jar");
const SOURCES: [&str; 2] =
    [include_str!("../../fixtures/programs/lines/Desk.java"), include_str!("../../fixtures/programs/lines/Bus.java")];
const CLASSES: [(&str, &str); 4] = [
    ("desk.Desk", "plain byUser behindGetter byHelper byReference recent batch cache bus otherBus"),
    ("desk.Desk$Cache", ""),
    ("desk.Desk$Ticket", "closed cancelled"),
    ("bus.Bus", "listeners"),
];

/// What a process tells of its code, and what the user adds.
#[derive(Default)]
struct Process {
    url: String,
    given: Vec<PathBuf>,
    readable_folders: Option<Vec<PathBuf>>,
    dumped_at: Option<SystemTime>,
    open_jar: Option<Vec<u8>>,
    more_fields: &'static str,
}

impl Process {
    fn at(path: &Path) -> Self {
        Self { url: path.display().to_string(), ..Self::default() }
    }

    fn program(self) -> Program {
        let loaded = CLASSES.map(|(name, fields)| LoadedClass {
            name: name.to_owned(),
            location: 0,
            is_own: name.starts_with("desk."),
            instance_fields: fields
                .split_whitespace()
                .chain(self.more_fields.split_whitespace())
                .map(str::to_owned)
                .collect(),
        });
        let directory = self.open_jar.map(|jar| {
            let start = ZipArchive::new(Cursor::new(&jar)).unwrap().central_directory_start();
            jar[start as usize..].to_vec()
        });
        let locations = vec![Location::of_url(&self.url).unwrap()];
        let directories = Box::new(move |_: &Path| directory.clone());
        Program::new(
            loaded.into(),
            ClassPath::new(locations, self.given, self.readable_folders, self.dumped_at, directories),
        )
    }

    fn finds_the_line(self) -> bool {
        lines(&self.program().find(&holder("plain"), Reach::Far)) == [(Role::Adds, line("plain"))]
    }
}

fn program() -> Program {
    Process::at(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../fixtures/code/classes.jar")).program()
}

fn field(class: &str, name: &str) -> FieldName {
    FieldName { class: class.to_owned(), name: name.to_owned() }
}

fn holder(name: &str) -> Holder {
    let own = field("desk.Desk", name);
    Holder { fields: vec![own.clone()], users_field: Some(own), is_filled: true, is_plain: true, ..Holder::default() }
}

fn line(comment: &str) -> u32 {
    let numbered = SOURCES.iter().flat_map(|source| (1..).zip(source.lines()));
    numbered.into_iter().find(|(_, text)| text.ends_with(&format!("// {comment}"))).unwrap().0
}

fn lines(findings: &Findings) -> Vec<(Role, u32)> {
    findings.lines.iter().map(|line| (line.role, line.line)).collect()
}

fn class_files() -> Vec<(String, Vec<u8>)> {
    let mut jar = ZipArchive::new(Cursor::new(JAR)).unwrap();
    let read = |number| {
        let mut file = jar.by_index(number).unwrap();
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes).unwrap();
        (file.name().unwrap().to_string(), bytes)
    };
    (0..ZipArchive::new(Cursor::new(JAR)).unwrap().len())
        .map(read)
        .filter(|(name, _)| name.ends_with(".class"))
        .collect()
}

fn archive(files: impl IntoIterator<Item = (String, Vec<u8>)>) -> Vec<u8> {
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        writer.start_file(name, SimpleFileOptions::default()).unwrap();
        writer.write_all(&bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

fn unpack(folder: &Path) {
    for (name, bytes) in class_files() {
        std::fs::create_dir_all(folder.join(&name).parent().unwrap()).unwrap();
        std::fs::write(folder.join(name), bytes).unwrap();
    }
}

#[test]
fn a_container_is_followed_into_helpers_and_method_references() {
    for (name, comment) in [("plain", "plain"), ("byHelper", "helper"), ("byReference", "reference")] {
        let found = program().find(&holder(name), Reach::Far);
        assert_eq!((lines(&found), found.removal), (vec![(Role::Adds, line(comment))], Removal::Never), "{name}");
    }
    let first = &program().find(&holder("plain"), Reach::Near).lines[0];
    assert_eq!((&*first.file, &*first.function, first.own), ("desk/Desk.java", "Desk.serve", true));
}

#[test]
fn the_line_is_the_one_that_adds_to_the_container_that_grows() {
    for (depth, comment) in [(0, "outer"), (1, "inner")] {
        assert_eq!(
            lines(&program().find(&Holder { depth, ..holder("byUser") }, Reach::Far)),
            [(Role::Adds, line(comment))]
        );
    }
}

#[test]
fn a_removal_that_nothing_calls_is_named_only_if_all_code_was_read() {
    let found = program().find(&holder("behindGetter"), Reach::Far);
    assert_eq!(lines(&found), [(Role::Adds, line("getter")), (Role::Removes, line("forget"))]);
    assert_eq!(found.removal, Removal::NotCalled("forget".to_owned()));
    assert_eq!(program().find(&holder("behindGetter"), Reach::Near).removal, Removal::Possible);
}

#[test]
fn the_users_call_on_the_very_object_comes_before_the_librarys_line() {
    let in_library =
        Holder { fields: vec![field("bus.Bus", "listeners")], receivers: vec!["bus.Bus".to_owned()], ..holder("bus") };
    assert_eq!(
        lines(&program().find(&in_library, Reach::Far)),
        [(Role::Calls, line("call")), (Role::Adds, line("library"))]
    );
}

#[test]
fn a_check_of_the_size_is_a_limit_and_a_loop_that_fills_is_none() {
    let limit = |holder| program().limit(&holder).map(|limit| (limit.line.line, limit.entries));
    assert_eq!(limit(holder("recent")), Some((line("limit"), Some(500))));
    assert_eq!(
        limit(Holder { receivers: vec!["desk.Desk$Cache".to_owned()], ..holder("cache") }),
        Some((line("eldest"), Some(300)))
    );
    assert_eq!([limit(holder("batch")), limit(holder("plain"))], [None, None]);
}

#[test]
fn a_flag_that_only_a_constructor_sets_is_told_from_one_that_changes() {
    assert_eq!(
        ["closed", "cancelled"].map(|name| program().is_set_only_at_first("desk.Desk$Ticket", name)),
        [true, false]
    );
}

#[test]
fn classes_are_found_in_folders_wars_and_nested_jars() {
    let folder = tempfile::tempdir().unwrap();
    let under = |top: &str| archive(class_files().into_iter().map(|(name, bytes)| (format!("{top}/{name}"), bytes)));
    unpack(&folder.path().join("classes"));
    for (file, bytes, inner) in [
        ("classes", None, "/"),
        ("desk.war", Some(under("WEB-INF/classes")), "*/WEB-INF/classes/"),
        ("boot.jar", Some(under("BOOT-INF/classes")), "/!BOOT-INF/classes/!/"),
        (
            "nested.jar",
            Some(archive([("BOOT-INF/lib/desk.jar".to_owned(), JAR.to_vec())])),
            "!/BOOT-INF/lib/desk.jar!/",
        ),
    ] {
        let path = folder.path().join(file);
        if let Some(bytes) = bytes {
            std::fs::write(&path, bytes).unwrap();
        }
        assert!(
            Process { url: format!("file:{}{inner}", path.display()), ..Process::default() }.finds_the_line(),
            "{file}"
        );
        let moved = Process { url: format!("file:/elsewhere/{file}{inner}"), given: vec![path], ..Process::default() };
        assert!(moved.finds_the_line(), "{file} as given");
    }
}

#[test]
fn another_build_gives_no_line() {
    let folder = tempfile::tempdir().unwrap();
    let jar = folder.path().join("desk.jar");
    std::fs::write(&jar, JAR).unwrap();
    let changed = archive(class_files().into_iter().map(|(name, bytes)| (name, [bytes, vec![0]].concat())));
    let long_ago = Some(SystemTime::UNIX_EPOCH);

    assert!(Process { open_jar: Some(JAR.to_vec()), dumped_at: long_ago, ..Process::at(&jar) }.finds_the_line());
    assert!(!Process { open_jar: Some(changed.clone()), ..Process::at(&jar) }.finds_the_line());
    assert!(!Process { dumped_at: long_ago, ..Process::at(&jar) }.finds_the_line());
    assert!(!Process { more_fields: "added", ..Process::at(&jar) }.finds_the_line());
    assert_eq!(Process { open_jar: Some(changed), ..Process::at(&jar) }.program().other_build("desk.Desk"), Some(jar));
}

#[test]
fn nothing_is_read_outside_the_readable_folders() {
    let folder = tempfile::tempdir().unwrap();
    let top = folder.path().canonicalize().unwrap();
    unpack(&top);
    let confined_to =
        |inner| Process { readable_folders: Some(vec![top.join(inner)]), ..Process::at(&top) }.finds_the_line();
    assert_eq!([confined_to("desk"), confined_to("other")], [true, false]);
}

#[test]
fn a_damaged_class_gives_no_panic() {
    let (_, class) = class_files().into_iter().find(|(name, _)| name == "desk/Desk.class").unwrap();
    assert!(heapdom_code::jvm::read_class(&class).is_some());
    for at in 0..class.len() {
        assert_eq!(heapdom_code::jvm::read_class(&class[..at]), None);
        let mut changed = class.clone();
        changed[at] = !changed[at];
        heapdom_code::jvm::read_class(&changed);
    }
}
