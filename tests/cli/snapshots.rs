//! What every command prints for the fixtures. After an intended change, `INSTA_UPDATE=always cargo test` writes the
//! files in `snapshots/` again, and their diff shows the change as users will see it.

use serde_json::Value;

use crate::support::{ANSWERS, LEAKS, NODE_SHOP, SHOP, Sandbox};

/// Of longer JSON, only the first items of each list are pinned.
const MAX_LINES: usize = 130;
/// Of a longer text, such as an export, only the start is.
const MAX_TEXT_LINES: usize = 250;
const MAX_ITEMS: usize = 4;
const BROWSER: &str = "detached.heapsnapshot.xz";

/// Each command with its exit status, its output and its messages.
fn transcript(sandbox: &Sandbox, commands: &[String]) -> String {
    let mut transcript = String::new();
    for command in commands {
        let run = sandbox.shell(&format!("heapdom {command}"));
        transcript += &format!("$ heapdom {command}\n{}{}[exit {}]\n\n", shortened(&run.out), run.err, run.status);
    }
    transcript
}

fn shortened(output: &str) -> String {
    match serde_json::from_str(output) {
        Ok(mut json) if output.lines().count() > MAX_LINES => {
            shorten_lists(&mut json);
            format!("{json:#}\n[with shortened lists]\n")
        }
        Err(_) if output.lines().count() > MAX_TEXT_LINES => {
            format!("{}\n[and more lines]\n", output.lines().take(20).collect::<Vec<_>>().join("\n"))
        }
        _ => output.to_owned(),
    }
}

fn shorten_lists(json: &mut Value) {
    match json {
        Value::Array(items) => {
            items.truncate(MAX_ITEMS);
            items.iter_mut().for_each(shorten_lists);
        }
        Value::Object(entries) => entries.values_mut().for_each(shorten_lists),
        _ => {}
    }
}

/// Pins the text and the JSON of some commands, in two files.
fn pin(name: &str, sandbox: &Sandbox, commands: &[String]) {
    insta::assert_snapshot!(name, transcript(sandbox, commands));
    let as_json: Vec<String> = commands.iter().map(|command| format!("{command} --json")).collect();
    insta::assert_snapshot!(format!("{name}_json"), transcript(sandbox, &as_json));
}

/// One command on one dump, with each list of arguments.
fn each(command: &str, dump: &str, arguments: &[&str]) -> Vec<String> {
    arguments.iter().map(|arguments| format!("{command} {dump} {arguments}").trim_end().to_owned()).collect()
}

#[test]
fn analyze() {
    let commands = [
        each("analyze", SHOP, &["", "--rules mat --show-values"]),
        each("analyze", LEAKS, &["--all --show-values"]),
        each("analyze", NODE_SHOP, &["--all", "--rules devtools --show-values"]),
        each("analyze", BROWSER, &["--all"]),
    ];
    pin("analyze", &Sandbox::new(), &commands.concat());
}

#[test]
fn why() {
    let commands = [
        each("why", SHOP, &["Shop.favourite", "Shop.Visit", "Shop.favourite --avoid Shop.orders", "Shop.Draft"]),
        each("why", LEAKS, &["Leaks.Request", "Leaks.Upload"]),
        each("why", NODE_SHOP, &["Session", "Layout", "globalThis.shop.pages"]),
    ];
    pin("why", &Sandbox::new(), &commands.concat());
}

#[test]
fn cut() {
    let commands = [
        each("cut", SHOP, &["Shop.sessions", "Shop.sessions Shop.listeners --show-values", "Shop.Order.customer"]),
        each("cut", NODE_SHOP, &["Shop.sessions", "Shop.layouts globalThis.lastCoupon"]),
    ];
    pin("cut", &Sandbox::new(), &commands.concat());
}

#[test]
fn types_properties_and_query() {
    let commands = [
        each(
            "types",
            SHOP,
            &[
                "--top 5",
                "'Shop*' --sort retained",
                "--by package --garbage",
                "--by loader",
                "--retained-by Shop.orders",
            ],
        ),
        each("types", NODE_SHOP, &["--by library"]),
        each("properties", ANSWERS, &["user."]),
        each("query", SHOP, &["\"SELECT id, field(id, 'customer.name'), retained FROM instances('Order')\" --top 3"]),
        each("find", ANSWERS, &["Session --where user~59 --columns state,order.customer,order.receipt"]),
    ];
    pin("tables", &Sandbox::new(), &commands.concat());
}

#[test]
fn plan() {
    let commands = [
        each("plan", SHOP, &["Session", "Shop.Page --show-values", "java.lang.Module", "Shop.Draft"]),
        each("plan", LEAKS, &["Leaks.Request", "Leaks.Upload"]),
        each("plan", NODE_SHOP, &["Session", "Visit", "Coupon"]),
    ];
    pin("plan", &Sandbox::new(), &commands.concat());
}

#[test]
fn inspect() {
    let commands = [
        each("inspect", SHOP, &["Shop.favourite", "Shop.tokens", "Shop.orders --top 5"]),
        each("inspect", NODE_SHOP, &["globalThis.shop", "globalThis.shop.pages --top 5"]),
    ];
    pin("inspect", &Sandbox::new(), &commands.concat());
}

#[test]
fn find() {
    let commands = [
        each("find", SHOP, &["Order --where 'number>45'", "java.lang.String --text user-89", "Draft --unreachable"]),
        each("find", SHOP, &["AbstractMap --subclasses --min-retained 40kB"]),
        each("find", NODE_SHOP, &["Session --top 3", "'W*' --top 3"]),
    ];
    pin("find", &Sandbox::new(), &commands.concat());
}

#[test]
fn diff() {
    let sandbox = Sandbox::new();
    sandbox.text("analyze growing-1.hprof.xz -o report.json");
    let commands = [
        each("diff", "growing-1.hprof.xz", &["growing-2.hprof.xz growing-3.hprof.xz"]),
        each("diff", "report.json", &["growing-2.hprof.xz"]),
        each("diff", NODE_SHOP, &["shop-2.heapsnapshot.xz shop-3.heapsnapshot.xz"]),
    ];
    pin("diff", &sandbox, &commands.concat());
}

#[test]
fn check() {
    let sandbox = Sandbox::new();
    let setup = [
        each("check", "growing-1.hprof.xz", &["--init && cat heapdom.toml", "--save-baseline a.json && cat a.json"]),
        each("check", "growing-3.hprof.xz", &["--format junit", "--format github"]),
        each("check", NODE_SHOP, &["--init --budget node.toml && cat node.toml"]),
    ];
    insta::assert_snapshot!("check_files", transcript(&sandbox, &setup.concat()));
    sandbox.write("growth.toml", "[[limit]]\nfield = 'Growing.Service.history'\nmax_growth = '10%'\n");
    let commands = [
        each("check", "growing-1.hprof.xz", &[""]),
        each("check", "growing-3.hprof.xz", &["--show-values", "--budget growth.toml --baseline growing-1.hprof.xz"]),
        each("check", "shop-3.heapsnapshot.xz", &["--budget node.toml"]),
    ];
    pin("check", &sandbox, &commands.concat());
}

#[test]
fn verify() {
    let commands = [each("verify", SHOP, &["", "Shop.sessions"]), each("verify", NODE_SHOP, &["Shop.layouts"])];
    pin("verify", &Sandbox::new(), &commands.concat());
}

#[test]
fn export() {
    let formats = [
        "",
        "--format csv --show-values",
        "--format jsonl",
        "--references",
        "--references --show-values",
        "--format folded",
    ];
    let commands = [each("export", SHOP, &formats), each("export", NODE_SHOP, &formats)];
    insta::assert_snapshot!("export", transcript(&Sandbox::new(), &commands.concat()));
}

#[test]
fn reports() {
    let commands = each("analyze", LEAKS, &["--all --format markdown"]);
    insta::assert_snapshot!("reports", transcript(&Sandbox::new(), &commands));
}

#[test]
fn messages() {
    let sandbox = Sandbox::new();
    let dump = sandbox.unpacked(SHOP);
    // The records of the file once more, without its header.
    sandbox.write("twice.hprof", [&dump[..], &dump[31..]].concat());
    sandbox.write("growth.toml", "[[limit]]\nfield = 'Shop.pages'\nmax_growth = '10%'\n");
    sandbox.write("broken.json", "{\"schema\": 1}");
    sandbox.text(&format!("analyze {SHOP} -o report.json"));
    let commands = [
        each("verify", "twice.hprof", &["", "--json", "--snapshot 3"]),
        each("verify", SHOP, &["--rules devtools"]),
        each("verify", NODE_SHOP, &["--rules mat", "--snapshot 2"]),
        each("why", SHOP, &["Sesion", "Entry", "Session --avoid Shop.pages", "Shop.Order.customer"]),
        each("cut", SHOP, &["Shop.sesions", "pages", "0x10", "'Shop.orders[3]'", "'Shop.pages.<class>.<class>.x'"]),
        each("cut", NODE_SHOP, &["Shop.pagse"]),
        each("find", SHOP, &["Order --where numbr=3"]),
        each("check", SHOP, &["", "--budget growth.toml", "--budget growth.toml --baseline report.json"]),
        each("diff", SHOP, &["broken.json", NODE_SHOP]),
    ];
    insta::assert_snapshot!("messages", transcript(&sandbox, &commands.concat()));
    let not_kept = ["HEAPDOM_CACHE_DIR=twice.hprof/cache", "HEAPDOM_CACHE_DIR=small HEAPDOM_CACHE_LIMIT=1kB"]
        .map(|setting| sandbox.shell(&format!("export {setting}; heapdom verify {SHOP}")).err);
    insta::assert_snapshot!("cache_messages", not_kept.concat());
}

#[test]
fn help() {
    let commands = "analyze explore why cut plan inspect find diff check verify export capture redact mcp cache schema completions man";
    let commands: Vec<String> =
        [""].into_iter().chain(commands.split(' ')).map(|name| format!("help {name}")).collect();
    insta::assert_snapshot!("help", transcript(&Sandbox::new(), &commands));
}

/// Generated code depends on the names in a schema. Its descriptions are for people, and are left out.
#[test]
fn schemas() {
    fn drop_descriptions(json: &mut Value) {
        match json {
            Value::Array(items) => items.iter_mut().for_each(drop_descriptions),
            Value::Object(entries) => {
                entries.retain(|key, value| !(key == "description" && value.is_string()));
                entries.values_mut().for_each(drop_descriptions);
            }
            _ => {}
        }
    }
    let sandbox = Sandbox::new();
    let mut schemas = String::new();
    for name in
        "analyze why cut plan inspect find diff check verify baseline cache explore capture processes redact".split(' ')
    {
        let mut schema: Value = serde_json::from_str(&sandbox.text(&format!("schema {name}"))).unwrap();
        drop_descriptions(&mut schema);
        let definitions = schema.as_object_mut().unwrap().remove("$defs").unwrap();
        schemas += &format!("{name}: {schema}\n");
        for (name, definition) in definitions.as_object().unwrap() {
            schemas += &format!("  {name}: {definition}\n");
        }
    }
    insta::assert_snapshot!("schemas", schemas);
}
