//! The rules of `docs/architecture.md` that the compiler cannot check.

use std::path::{Path, PathBuf};

const INNER_CRATES: [&str; 8] =
    ["storage/src", "graph/src", "papers/src", "parsers/src", "code/src", "analysis/src", "tui/src", "capture/src"];

fn source_files(path: &Path) -> Vec<PathBuf> {
    if path.is_file() {
        return Vec::from_iter(path.extension().is_some_and(|it| it == "rs").then(|| path.to_owned()));
    }
    path.read_dir().unwrap().flat_map(|entry| source_files(&entry.unwrap().path())).collect()
}

/// Fails if a line of code in `folders`, but outside `except`, passes the test. Comments and unit tests are not code.
#[track_caller]
fn forbid(folders: &[&str], except: &[&str], is_forbidden: impl Fn(&str) -> bool) {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut found = Vec::new();
    let mut files_read = 0;
    for file in folders.iter().flat_map(|folder| source_files(&root.join(folder))) {
        let name = file.strip_prefix(root).unwrap();
        if except.iter().any(|folder| name.starts_with(folder)) {
            continue;
        }
        files_read += 1;
        let text = std::fs::read_to_string(&file).unwrap();
        for (number, line) in (1..).zip(text.lines().take_while(|line| *line != "#[cfg(test)]")) {
            if !line.trim_start().starts_with("//") && is_forbidden(line) {
                found.push(format!("{}:{number}: {}", name.display(), line.trim()));
            }
        }
    }
    assert!(files_read > 0 && found.is_empty(), "{}", found.join("\n"));
}

fn any_of(words: &[&str]) -> impl Fn(&str) -> bool {
    move |line| words.iter().any(|word| line.contains(word))
}

fn words_of(text: &str) -> impl Iterator<Item = &str> {
    text.split(|it: char| !it.is_alphanumeric() && it != '-' && it != '_')
}

/// Each module may use only those before it.
#[track_caller]
fn assert_layers(source: &str, layers: &[&str]) {
    for (number, layer) in layers.iter().enumerate() {
        let names_a_later_layer = |line: &str| {
            let Some((_, path)) = line.split_once("crate::") else { return false };
            // In `crate::{a, b::C}` any of the names may be a layer, and in `crate::a::b` only the first.
            let depth = if path.starts_with('{') { usize::MAX } else { 1 };
            let mut names = path.split(|it: char| !it.is_alphanumeric() && it != '_').take(depth);
            // A name from the crate's root could come from any layer.
            names.any(|name| {
                layers[number + 1..].contains(&name) || (depth == 1 && name.starts_with(char::is_uppercase))
            })
        };
        forbid(&[&format!("{source}/{layer}")], &[], names_a_later_layer);
    }
}

#[test]
fn the_folders_of_a_crate_depend_one_way() {
    assert_layers(
        "analysis/src",
        &[
            "common",
            "knowledge",
            "index",
            "runtime",
            "structure",
            "names",
            "stored",
            "retention",
            "diagnosis",
            "questions",
        ],
    );
    assert_layers("parsers/src", &["model", "container", "hprof", "v8", "jfr"]);
    forbid(&["parsers/src/model", "parsers/src/v8"], &[], any_of(&["hprof::", "formats::"]));
}

#[test]
fn only_the_runtime_folder_knows_a_runtime() {
    let words = [
        "Format::Hprof",
        "Format::V8",
        "\"java.",
        "\"jdk.",
        "\"android.",
        "\"system /",
        "\"Object\"",
        "\"Array\"",
        "\"Map\"",
        "\"global",
        "OutOfMemoryError",
        "jvm::",
        "js::",
    ];
    forbid(&["analysis/src", "tui/src", "src"], &["analysis/src/runtime"], any_of(&words));
}

#[test]
fn no_inner_crate_names_a_flag() {
    let help = |command: &str| {
        let output =
            std::process::Command::new(env!("CARGO_BIN_EXE_heapdom")).args(["help", command]).output().unwrap();
        String::from_utf8(output.stdout).unwrap()
    };
    let helps = ["analyze", "why", "cut", "find", "check", "export"].map(help).join(" ");
    let mut flags: Vec<&str> = words_of(&helps).filter(|word| word.starts_with("--") && word.len() > 2).collect();
    assert!(flags.contains(&"--show-values"));
    flags.push("HEAPDOM_CACHE");
    // Whole words, since Node's `--allow-fs-read` is not heapdom's `--all`.
    let names_a_flag = |line: &str| words_of(line).any(|word| flags.contains(&word));
    forbid(&INNER_CRATES, &[], names_a_flag);
}

#[test]
fn one_module_calls_the_operating_system() {
    let words =
        ["std::fs", "fs::File", "std::os", "env::var", "io::stdin", "libc::", "rustix::", "memmap2::", "tempfile::"];
    forbid(&INNER_CRATES[..6], &["storage/src/os"], any_of(&words));
}
