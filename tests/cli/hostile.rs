//! Secrets stay in the dump, and its text stays text.

use heapdom_parsers::builders::Snapshot;
use pulldown_cmark::{Event, Options, Parser, Tag};

use crate::support::{NODE_SHOP, SHOP, Sandbox, assert_has};

const MARKUP: &str = "</script><img onerror=alert(1)> [x](http://a.example) `|* $x$";
const CONTROL: &str = "Bell\x1b]0;owned\x07\u{9b}2J\r\n::error::forged \u{202e}";
const FORMULA: &str = "=HYPERLINK(\"a\")";

fn hostile_desk() -> Sandbox {
    let mut snapshot = Snapshot::default();
    let shop = snapshot.property(Snapshot::ROOT, "shop", "Shop", 16);
    for (field, name) in [("markup", MARKUP), ("control", CONTROL), ("formula", FORMULA)] {
        // DevTools cuts a name that starts with `<` at its first space.
        let holder = snapshot.property(
            shop,
            field,
            &if name == MARKUP { format!("x{name}") } else { name.to_owned() },
            1_000_000,
        );
        let text = snapshot.node("string", name, 24);
        snapshot.edge(holder, "property", "text", text);
    }
    let sandbox = Sandbox::new();
    sandbox.write("odd.heapsnapshot", snapshot.finish());
    sandbox.write("heapdom.toml", "[[limit]]\ntype = '*'\nmax_objects = 0\n[[limit]]\nmax_objects = 0\n");
    sandbox
}

const PAGES: [&str; 7] = [
    "analyze --all --show-values",
    "find '*'",
    "inspect @2",
    "inspect @4",
    "why '*'",
    "cut Shop.markup Shop.control",
    "check",
];

fn pages(sandbox: &Sandbox, format: &str) -> Vec<String> {
    let page = |arguments: &str| {
        let (command, rest) = arguments.split_once(' ').unwrap_or((arguments, ""));
        sandbox.run(&format!("{command} odd.heapsnapshot {rest} --format {format}")).out
    };
    PAGES.map(page).into_iter().inspect(|page| assert!(!page.is_empty())).collect()
}

#[test]
fn no_control_character_reaches_a_terminal_or_a_ci_log() {
    let sandbox = hostile_desk();
    let exports = ["tsv", "csv", "jsonl", "folded"]
        .map(|format| sandbox.text(&format!("export odd.heapsnapshot --show-values --format {format}")));
    let others = ["check odd.heapsnapshot --format junit", "check odd.heapsnapshot --format github"]
        .map(|arguments| sandbox.run(arguments).out);
    let error = sandbox.run("why odd.heapsnapshot Bell").err;
    assert_has(&error, "Bell\\u{1b}");
    for text in ["text", "json", "markdown", "html"]
        .iter()
        .flat_map(|format| pages(&sandbox, format))
        .chain(exports)
        .chain(others)
        .chain([error])
    {
        assert!(!text.contains(['\x1b', '\x07', '\r', '\u{9b}', '\u{202e}']), "{text:?}");
        assert!(!text.lines().any(|line| line.trim_start().starts_with("::error::forged")), "{text}");
    }
    roxmltree::Document::parse(&sandbox.run("check odd.heapsnapshot --format junit").out).unwrap();
}

#[test]
fn a_name_that_was_printed_with_escapes_can_be_pasted_back() {
    let sandbox = hostile_desk();
    let screen = sandbox.text("find odd.heapsnapshot 'Bell*'");
    let printed = &screen[screen.rfind("Bell").unwrap()..].trim_end();
    assert_eq!(sandbox.json(&format!("find odd.heapsnapshot '{printed}'"))["objects"], 1);
}

#[test]
fn markup_stays_text_in_html() {
    let pages = pages(&hostile_desk(), "html");
    assert_has(&pages[0], "&lt;/script&gt;&lt;img onerror");
    for page in pages {
        assert_eq!(page.matches("</script>").count(), page.matches("<script type=\"module\">").count());
        assert!(!page.contains("<img"));
        assert!(!page.contains(" src=") && page.contains("default-src 'none'"));
        assert_eq!(page.matches(" href=").count(), page.matches(" href=\"#").count());
    }
}

#[test]
fn a_report_of_many_long_names_stays_under_a_megabyte_and_has_no_dead_link() {
    let mut snapshot = Snapshot::default();
    for number in 0..1500 {
        let name = format!("T{number}{}", "\"\u{1b}&".repeat(400));
        let holder = snapshot.property(Snapshot::ROOT, &format!("f{number}"), &name, 100_000);
        snapshot.property(holder, &name, &format!("In{name}"), 100_000);
    }
    let sandbox = Sandbox::new();
    sandbox.write("long.heapsnapshot", snapshot.finish());
    for command in ["analyze long.heapsnapshot --all", "find long.heapsnapshot '*'", "types long.heapsnapshot"] {
        let page = sandbox.text(&format!("{command} --top 100000 --format html"));
        assert!((100_000..1_000_000).contains(&page.len()), "{command}: {}", page.len());
        assert_has(&page, ", in the JSON.");
        for target in page.split(" href=\"#").skip(1).filter_map(|rest| rest.split('"').next()) {
            assert_has(&page, &format!(" id=\"{target}\""));
        }
    }
}

#[test]
fn markup_stays_text_in_markdown() {
    let mut text = String::new();
    for page in pages(&hostile_desk(), "markdown") {
        for event in Parser::new_ext(&page, Options::all() - Options::ENABLE_SMART_PUNCTUATION) {
            match event {
                Event::Html(_)
                | Event::InlineHtml(_)
                | Event::InlineMath(_)
                | Event::Start(Tag::Link { .. } | Tag::Image { .. }) => panic!("{event:?} in {page}"),
                Event::Text(part) => text += &part,
                _ => {}
            }
        }
    }
    assert_has(&text, MARKUP);
}

#[test]
fn a_formula_stays_text_in_a_spreadsheet() {
    let sandbox = hostile_desk();
    for (format, delimiter) in [("csv", b','), ("tsv", b'\t')] {
        let export = sandbox.text(&format!("export odd.heapsnapshot --show-values --format {format}"));
        let rows = csv::ReaderBuilder::new().delimiter(delimiter).from_reader(export.as_bytes()).into_records();
        let cells: Vec<String> =
            rows.flat_map(|row| row.unwrap().iter().map(str::to_owned).collect::<Vec<_>>()).collect();
        assert_eq!(cells.iter().filter(|cell| **cell == format!("'{FORMULA}")).count(), 2);
        assert!(!cells.iter().any(|cell| cell.starts_with('=')));
    }
}

#[test]
fn a_planted_secret_is_in_no_report_or_export_unless_values_are_shown() {
    let sandbox = Sandbox::new();
    sandbox.write("heapdom.toml", "[[limit]]\ntype = '*Page'\nmax_objects = 0\n[[limit]]\ntype = '*Array*'\nmax_objects = 0\n[[limit]]\nmax_objects = 0\n");
    for (dump, page) in [(SHOP, "Shop.Page"), (NODE_SHOP, "Page")] {
        let questions = [
            format!("analyze {dump} --all"),
            format!("cut {dump} Shop.sessions"),
            format!("plan {dump} {page}"),
            format!("check {dump}"),
            format!("diff {dump} {dump}"),
        ];
        let mut lines: Vec<String> = questions
            .iter()
            .flat_map(|it| ["text", "json", "markdown", "html"].map(|format| format!("heapdom {it} --format {format}")))
            .collect();
        lines.extend(
            ["tsv", "csv", "jsonl", "folded", "csv --references", "jsonl --references"]
                .map(|format| format!("heapdom export {dump} --format {format}")),
        );
        lines.extend(["junit", "github"].map(|format| format!("heapdom check {dump} --format {format}")));
        lines.extend([
            format!("heapdom export {dump} --format pprof | gzip -d"),
            format!("heapdom check {dump} --save-baseline saved.json && cat saved.json"),
        ]);
        for line in lines {
            let run = sandbox.shell(&line);
            assert!(
                run.status < 2 && !run.out.is_empty() && !(run.out + &run.err).contains("planted-secret"),
                "{line}"
            );
        }
        assert_has(&sandbox.text(&format!("export {dump} --format csv --show-values")), "planted-secret");
    }
    assert_has(&sandbox.text(&format!("plan {SHOP} Shop.Page --show-values")), "HashMap[\"planted-secret-");
    assert_has(&sandbox.text(&format!("export {NODE_SHOP} --references --show-values")), "planted-secret-39");
}
