use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use heapdom_storage::IndexFile;
use serde_json::Value;
use tempfile::TempDir;

pub(crate) const BINARY: &str = env!("CARGO_BIN_EXE_heapdom");
pub(crate) const SHOP: &str = "shop.hprof.gz";
pub(crate) const NODE_SHOP: &str = "shop.heapsnapshot.gz";
pub(crate) const ANSWERS: &str = "answers.hprof.xz";
pub(crate) const LEAKS: &str = "leaks.hprof.xz";
pub(crate) const VALUES: &str = "values.hprof.xz";
pub(crate) const NODE_VALUES: &str = "values.heapsnapshot.xz";

pub(crate) fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A working folder with the fixtures in it, and a cache and a scratch folder of its own.
pub(crate) struct Sandbox(TempDir);

pub(crate) struct Run {
    pub(crate) status: i32,
    pub(crate) out: String,
    pub(crate) err: String,
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        Self { status: output.status.code().unwrap_or(-1), out, err }
    }
}

impl Sandbox {
    pub(crate) fn empty() -> Self {
        let sandbox = Self(tempfile::tempdir().unwrap());
        std::fs::create_dir(sandbox.path("scratch")).unwrap();
        sandbox
    }

    pub(crate) fn new() -> Self {
        let sandbox = Self::empty();
        for fixture in std::fs::read_dir(repository("fixtures")).unwrap().map(Result::unwrap) {
            if fixture.path().extension().is_some() {
                std::fs::copy(fixture.path(), sandbox.0.path().join(fixture.file_name())).unwrap();
            }
        }
        std::os::unix::fs::symlink(repository("fixtures/maps"), sandbox.path("maps")).unwrap();
        sandbox
    }

    /// The fixture keeps its name. A test that asks many questions then spares the unpacking for each.
    pub(crate) fn with_unpacked(fixture: &str) -> Self {
        let sandbox = Self::new();
        sandbox.write(fixture, sandbox.unpacked(fixture));
        sandbox
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub(crate) fn unpacked(&self, name: &str) -> Vec<u8> {
        let file = BufReader::new(std::fs::File::open(self.path(name)).unwrap());
        let mut bytes = Vec::new();
        if name.ends_with(".xz") {
            lzma_rust2::XzReader::new(file, true).read_to_end(&mut bytes).unwrap();
        } else {
            flate2::read::GzDecoder::new(file).read_to_end(&mut bytes).unwrap();
        }
        bytes
    }

    pub(crate) fn files_in(&self, folder: &str) -> Vec<PathBuf> {
        std::fs::read_dir(self.path(folder)).into_iter().flatten().map(|entry| entry.unwrap().path()).collect()
    }

    /// Changes the one index in the cache, and leaves it with valid checksums.
    pub(crate) fn rewrite_index(&self, change: impl FnOnce(&IndexFile)) {
        let [path] = &self.files_in("cache")[..] else { panic!("the cache must have one index") };
        let file = std::fs::File::options().read(true).write(true).open(path).unwrap();
        let index = IndexFile::open(file.into()).unwrap();
        change(&index);
        index.seal().unwrap();
    }

    fn program(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir(self.0.path())
            .env("HEAPDOM_CACHE_DIR", self.path("cache"))
            .env("TMPDIR", self.path("scratch"));
        command.env_remove("CLICOLOR_FORCE").env_remove("HEAPDOM_CACHE_LIMIT");
        command.env_remove("HEAPDOM_SHELL").env_remove("SHELL");
        command
    }

    /// The arguments are split as a shell splits them.
    pub(crate) fn command(&self, arguments: &str) -> Command {
        let mut command = self.program(BINARY);
        command.args(shlex::split(arguments).unwrap());
        command
    }

    /// Runs a line of shell, in which `heapdom` is the binary.
    pub(crate) fn shell(&self, line: &str) -> Run {
        self.program("sh")
            .args(["-c", &format!("heapdom() {{ \"$0\" \"$@\"; }}; {line}"), BINARY])
            .output()
            .unwrap()
            .into()
    }

    pub(crate) fn run(&self, arguments: &str) -> Run {
        self.command(arguments).output().unwrap().into()
    }

    #[track_caller]
    pub(crate) fn text(&self, arguments: &str) -> String {
        let run = self.run(arguments);
        assert_eq!(run.status, 0, "{arguments}: {}", run.err);
        run.out
    }

    #[track_caller]
    pub(crate) fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.text(&format!("{arguments} --json"))).unwrap()
    }

    /// The command must fail with status 2, print no result, and say this.
    #[track_caller]
    pub(crate) fn refuses(&self, arguments: &str, words: &str) {
        let run = self.run(arguments);
        assert_eq!((run.status, &*run.out), (2, ""), "{arguments}: {}", run.err);
        assert_has(&run.err, words);
    }
}

#[track_caller]
pub(crate) fn assert_has(text: &str, words: &str) {
    assert!(text.contains(words), "no `{words}` in:\n{text:.3000}");
}

pub(crate) fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

/// The row of a list that has this value under this key.
#[track_caller]
pub(crate) fn row<'a>(rows: &'a Value, key: &str, wanted: &str) -> &'a Value {
    list(rows).iter().find(|row| row[key] == wanted).unwrap_or_else(|| panic!("no {key} is {wanted} in {rows:#}"))
}

/// How many objects of a type a list of types has.
pub(crate) fn count(types: &Value, name: &str) -> u64 {
    list(types).iter().find(|row| row["name"] == name).map_or(0, |row| number(&row["objects"]))
}

#[track_caller]
pub(crate) fn number(value: &Value) -> u64 {
    value.as_u64().unwrap()
}
