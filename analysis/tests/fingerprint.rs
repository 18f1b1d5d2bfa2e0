#[path = "../fingerprint.rs"]
mod fingerprint;

use std::fs;
use std::path::Path;

#[test]
fn any_change_to_the_code_of_a_dependency_changes_the_fingerprint() {
    let workspace = tempfile::tempdir().unwrap();
    let mut seen = Vec::new();
    for (file, content) in [
        ("top/Cargo.toml", "heapdom-middle.workspace = true\n"),
        ("top/src/lib.rs", "one"),
        ("top/src/lib.rs", "two"),
        ("top/knowledge/jdk.toml", "rules"),
        ("middle/Cargo.toml", "heapdom-bottom.workspace = true\n"),
        ("bottom/Cargo.toml", ""),
        ("bottom/src/deep/file.rs", "one"),
        ("bottom/src/deep/file.rs", "two"),
        ("Cargo.lock", "versions"),
    ] {
        let path = workspace.path().join(file);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
        let [now, again] = [(); 2].map(|()| fingerprint::of_crate(&workspace.path().join("top"), &mut vec![]).unwrap());
        assert!(now == again && !seen.contains(&now), "{file}");
        seen.push(now);
    }
}

#[test]
fn the_fingerprint_of_this_crate_covers_the_whole_engine() {
    let own = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut inputs = Vec::new();
    fingerprint::of_crate(own, &mut inputs).unwrap();
    let inputs: Vec<_> = inputs.iter().map(|input| input.canonicalize().unwrap()).collect();
    for name in ["storage", "graph", "parsers", "analysis"] {
        assert!(inputs.contains(&own.join(format!("../{name}/src")).canonicalize().unwrap()), "{name}");
    }
}
