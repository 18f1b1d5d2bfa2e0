use std::collections::{HashMap, HashSet};
use std::io::Write;
use std::process::Stdio;

use crate::support::{NODE_SHOP, SHOP, Sandbox, assert_has, number};

#[test]
fn the_tsv_has_a_row_for_each_live_object_and_its_sizes_add_up() {
    let sandbox = Sandbox::new();
    for dump in [SHOP, NODE_SHOP] {
        let export = sandbox.text(&format!("export {dump} --format tsv"));
        let totals = &sandbox.json(&format!("analyze {dump}"))["totals"];
        let rows: Vec<Vec<&str>> = export.lines().map(|line| line.split('\t').collect()).collect();
        assert_eq!(
            (&rows[0][..], rows.len() as u64 - 1),
            (&["id", "type", "shallow", "retained", "dominator"][..], number(&totals["live_objects"]))
        );
        let mut below = HashMap::<&str, u64>::new();
        for row in &rows[1..] {
            *below.entry(row[4]).or_default() += row[3].parse::<u64>().unwrap();
        }
        assert_eq!(below["root"], number(&totals["live_bytes"]));
        assert!(
            rows[1..]
                .iter()
                .all(|row| row[3].parse() == Ok(row[2].parse::<u64>().unwrap() + below.get(row[0]).unwrap_or(&0)))
        );
    }
}

#[test]
fn references_and_profiles_are_exported() {
    let sandbox = Sandbox::new();
    let references = sandbox.text(&format!("export {SHOP} --references --format jsonl"));
    let names: Vec<serde_json::Value> = references
        .lines()
        .map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap()["name"].clone())
        .collect();
    assert_eq!(names.iter().filter(|name| *name == "basket").count(), 900);

    let folded = sandbox.text(&format!("export {SHOP} --format folded"));
    assert_has(&folded, "class Shop;static pages: java.util.HashMap;");
    let bytes: u64 = folded.lines().map(|line| line.rsplit(' ').next().unwrap().parse::<u64>().unwrap()).sum();
    assert_eq!(bytes, number(&sandbox.json(&format!("analyze {SHOP}"))["totals"]["live_bytes"]));
    sandbox.text(&format!("export {SHOP} -o heap.pb.gz"));
    assert_has(&String::from_utf8_lossy(&sandbox.unpacked("heap.pb.gz")), "inuse_space");
}

#[test]
fn a_files_extension_implies_its_format() {
    let sandbox = Sandbox::new();
    for (file, start) in [("a.json", "{"), ("a.md", "# heapdom"), ("a.HTML", "<!DOCTYPE html>"), ("a.txt", SHOP)] {
        assert_eq!(sandbox.text(&format!("analyze {SHOP} -o {file}")), "");
        assert!(sandbox.read(file).starts_with(start), "{file}");
    }
    sandbox.refuses(&format!("analyze {SHOP} -o a.csv"), "its formats are text, json, markdown, html");
}

#[test]
fn a_file_is_written_whole_or_not_at_all_and_never_over_the_dump() {
    let sandbox = Sandbox::new();
    sandbox.write("out.tsv", "precious");
    let before = sandbox.files_in(".").len();
    let run = sandbox.shell(&format!(
        "trap '' XFSZ; gzip -dc {SHOP} >scratch/dump; ulimit -f 100; heapdom export scratch/dump --no-cache -o out.tsv"
    ));
    assert_eq!(
        (run.status, sandbox.read("out.tsv"), sandbox.files_in(".").len()),
        (2, "precious".to_owned(), before),
        "{}",
        run.err
    );
    sandbox.refuses(&format!("analyze {SHOP} -o ./{SHOP}"), "is an input");
    sandbox.refuses(&format!("analyze {SHOP} -o absent/out.txt"), "its folder does not exist");
}

#[test]
fn a_closed_pipe_is_no_error_and_a_pipe_gets_no_colour() {
    let sandbox = Sandbox::new();
    for format in ["tsv", "csv", "jsonl"] {
        assert_eq!(
            sandbox.shell(&format!("(heapdom export {SHOP} --format {format}; echo $? >&2) | head -n 1")).err,
            "0\n",
            "{format}"
        );
    }
    assert!(!sandbox.text(&format!("analyze {SHOP}")).contains('\x1b'));
}

#[test]
fn a_dump_can_come_through_a_pipe() {
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.shell(&format!("cat {SHOP} | heapdom export -")).out, sandbox.text(&format!("export {SHOP}")));
}

#[test]
fn an_interrupted_run_leaves_nothing_in_scratch_space() {
    let sandbox = Sandbox::new();
    let mut child = sandbox.command("analyze -").stdin(Stdio::piped()).spawn().unwrap();
    // A pipe holds far less, so most of this is in scratch space once the write returns.
    child.stdin.as_mut().unwrap().write_all(&sandbox.unpacked(SHOP)).unwrap();
    sandbox.shell(&format!("kill -INT {}", child.id()));
    child.wait().unwrap();
    assert!(sandbox.files_in("scratch").is_empty());
}

#[test]
fn completions_and_man_pages_are_made() {
    let sandbox = Sandbox::new();
    for shell in &["bash", "zsh", "fish"] {
        assert_has(&sandbox.text(&format!("completions {shell}")), "save-baseline");
    }
    sandbox.text("man pages");
    assert_has(&sandbox.read("pages/heapdom-check.1"), "baseline");
}

#[test]
fn a_report_keeps_its_files_mode_and_a_log_behind_standard_output_keeps_its_text() {
    let sandbox = Sandbox::new();
    let run = sandbox.shell(&format!(
        "touch a.json; chmod 600 a.json; heapdom analyze {SHOP} -o a.json; stat -c %a a.json; \
         echo first >log; heapdom analyze {SHOP} -o /dev/stdout >>log"
    ));
    assert_eq!(run.out, "600\n");
    assert!(sandbox.read("log").starts_with(&format!("first\n{SHOP}")));
}

#[test]
fn a_command_offers_only_its_own_formats() {
    let sandbox = Sandbox::new();
    sandbox.refuses(&format!("analyze {SHOP} -o report.pdf"), "does not write .pdf files");
    let offers_junit = ["analyze", "check", "export"].map(|it| sandbox.text(&format!("{it} --help")).contains("junit"));
    assert_eq!(offers_junit, [false, true, false]);
}

#[test]
fn two_limits_on_one_subject_are_two_junit_tests() {
    let sandbox = Sandbox::new();
    sandbox.write("heapdom.toml", "[[limit]]\nmax_objects = 1\n[[limit]]\nmax_objects = 2\n");
    let report = sandbox.run(&format!("check {SHOP} --format junit")).out;
    let document = roxmltree::Document::parse(&report).unwrap();
    let cases = document.descendants().filter(|node| node.has_tag_name("testcase"));
    assert_eq!(cases.map(|case| case.attribute("name")).collect::<HashSet<_>>().len(), 2);
}
