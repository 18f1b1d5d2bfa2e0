//! The lines of code that a suspect has, in each front end. The crate `heapdom-code` tests how they are found.

use serde_json::json;

use crate::support::{Run, Sandbox, assert_has, repository};

const GROWING: &str = "growing-1.hprof.xz growing-2.hprof.xz growing-3.hprof.xz";

fn line_with(program: &str, text: &str) -> usize {
    let source = std::fs::read_to_string(repository("fixtures/programs").join(program)).unwrap();
    1 + source.lines().position(|line| line.contains(text)).unwrap()
}

fn with_classes() -> Sandbox {
    let sandbox = Sandbox::new();
    std::fs::copy(repository("fixtures/code/classes.jar"), sandbox.path("classes.jar")).unwrap();
    sandbox
}

#[test]
fn a_suspect_has_the_line_that_adds() {
    let sandbox = with_classes();
    let line = line_with("Growing.java", "history.add(");
    assert_eq!(sandbox.json(&format!("diff {GROWING}"))["suspects"][0]["lines"], json!([]));

    let command = format!("diff {GROWING} --code classes.jar");
    let first = &sandbox.json(&command)["suspects"][0]["lines"][0];
    assert_eq!(
        [&first["role"], &first["file"], &first["line"]],
        [&json!("adds"), &json!("Growing.java"), &json!(line)]
    );
    assert!(sandbox.text(&command).contains(&format!("(Growing.java:{line}). No code removes an entry.")));
    assert!(sandbox.text(&format!("{command} --format html")).contains(&format!("<code>Growing.java:{line}</code>")));
}

#[test]
fn an_annotation_is_on_that_line_of_the_checkout() {
    let sandbox = with_classes();
    let line = line_with("Growing.java", "history.add(");
    std::fs::create_dir_all(sandbox.path("shop/src/main/java")).unwrap();
    sandbox.write("shop/src/main/java/Growing.java", "");
    let mut check = sandbox.command(&format!("check {GROWING} --code classes.jar --format github"));
    let out = Run::from(check.env_remove("GITHUB_WORKSPACE").output().unwrap()).out;
    assert_has(&out, &format!("::error file=shop/src/main/java/Growing.java,line={line},title=Memory grows::1. "));
    assert_has(&out, "growing: 1,500");
}

#[test]
fn a_bundle_gives_the_original_line_and_another_build_of_it_none() {
    let sandbox = Sandbox::new();
    let script = sandbox.read("maps/page.js");
    sandbox.write("page.js.map", sandbox.read("maps/page.js.map"));
    let first_suspect = || sandbox.json("analyze page.heapsnapshot.xz --code page.js")["suspects"][0].clone();

    sandbox.write("page.js", format!("let later;\n{script}"));
    let refused = first_suspect();
    assert_eq!(refused["lines"], json!([]));
    assert_has(refused["note_on_code"].as_str().unwrap(), "page.js on disk is not the build that ran");

    sandbox.write("page.js", script);
    assert_has(first_suspect()["lines"][0]["file"].as_str().unwrap(), ".mjs");
}

#[test]
fn damaged_code_changes_nothing_and_a_wrong_path_is_an_error() {
    let sandbox = with_classes();
    sandbox.write("cut.jar", &std::fs::read(sandbox.path("classes.jar")).unwrap()[..5000]);
    let suspects = |flags: &str| sandbox.json(&format!("analyze growing-3.hprof.xz {flags}"))["suspects"].clone();
    assert_eq!(suspects("--code cut.jar"), suspects(""));
    let run = sandbox.run("analyze growing-3.hprof.xz --code nowhere.jar");
    assert!(run.status == 2 && run.err.contains("nowhere.jar"), "{}", run.err);
}
