//! Searches in small scripts. A line that a test expects ends in a comment with its role.

use heapdom_code::js::{Container, FunctionAt, Holder, Name, Place, Program, Property, Source, Step, Variable};
use heapdom_code::{Reach, Removal};

const MAIN: &str = "/app/main.js";
const LIBRARY: &str = "/app/node_modules/bus/index.js";

fn program(scripts: &[(&'static str, &'static str)]) -> Program {
    let scripts = scripts.to_vec();
    Program::new(Box::new(move |wanted| {
        let &(path, text) = scripts.iter().find(|(path, _)| *path == wanted)?;
        let locate = move |line: u32, column: u32| {
            Some(Place { file: path.to_owned(), line: line + 1, column: column + 1, name: None, is_own: path == MAIN })
        };
        Some(Source { text: text.to_owned(), installed_as: None, locate: Box::new(locate) })
    }))
}

fn variable(name: &str) -> Variable {
    let script = MAIN.to_owned();
    let name = name.to_owned();
    Variable { file: script.clone(), script, name_in_script: name.clone(), name, is_top_level: true }
}

fn step(name: Name, is_own: bool) -> Step {
    Step { name, is_own, is_function: false, depth: 0 }
}

fn property(script: &str, class: &str, name: &str) -> Step {
    let scripts = vec![script.to_owned()];
    let class = Some(class.to_owned());
    step(
        Name::Property(Property { name: name.to_owned(), is_symbol: false, class, files: scripts.clone(), scripts }),
        script == MAIN,
    )
}

fn in_variable(name: &str, container: Container) -> Holder {
    let steps = vec![step(Name::Variable(variable(name)), true)];
    Holder { steps, container, own_scripts: vec![MAIN.to_owned()], ..Holder::default() }
}

fn function_in_line(line: u32) -> FunctionAt {
    FunctionAt { script: MAIN.to_owned(), file: MAIN.to_owned(), line, column: 1 }
}

/// The lines that are offered must be exactly those with a comment.
#[track_caller]
fn check(scripts: &[(&'static str, &'static str)], holder: &Holder) -> Removal {
    let found = program(scripts).find(holder, Reach::Far);
    let mut offered = Vec::from_iter(found.lines.iter().map(|it| (it.file.clone(), it.line, format!("{:?}", it.role))));
    let numbered = scripts.iter().flat_map(|&(path, text)| (1..).zip(text.lines()).map(move |line| (path, line)));
    let marked =
        numbered.filter_map(|(path, (line, text))| Some((path.to_owned(), line, text.split_once("// ")?.1.to_owned())));
    offered.sort();
    assert_eq!(offered, Vec::from_iter(marked));
    found.removal
}

#[test]
fn a_variable_is_followed_into_aliases_and_helpers_but_not_into_a_namesake() {
    let script = "const orders = [];
        function append(list, order) {
          list.push(order); // Adds
        }
        function serve(order) { const all = orders; append(all, order); }
        function other(orders) { orders.push(1); }";
    assert_eq!(check(&[(MAIN, script)], &in_variable("orders", Container::Array)), Removal::Never);
}

#[test]
fn a_container_that_leaves_the_script_may_be_emptied_elsewhere() {
    let script = "const seen = {};
        function serve(id) {
          seen[id] = true; // Adds
        }
        module.exports = { seen };";
    assert_eq!(check(&[(MAIN, script)], &in_variable("seen", Container::Object)), Removal::Possible);
}

#[test]
fn a_property_is_that_of_its_own_class() {
    let script = "class Cart {
          add(item) { this.items.push(item); } // Adds
          drop() { this.items.pop(); } // Removes
        }
        class Menu { add(item) { this.items.push(item); } }";
    check(
        &[(MAIN, script)],
        &Holder { steps: vec![property(MAIN, "Cart", "items")], ..in_variable("", Container::Array) },
    );
}

#[test]
fn a_function_that_is_given_its_this_counts_for_the_class() {
    let script = "class Cart {
          constructor() { this.items = []; }
          add(item) { insert.call(this, item); }
        }
        function insert(item) { this.items.push(item); } // Adds
        function Menu(item) { this.items.push(item); }";
    check(
        &[(MAIN, script)],
        &Holder { steps: vec![property(MAIN, "Cart", "items")], ..in_variable("", Container::Array) },
    );
}

#[test]
fn the_users_call_that_leads_into_a_library_is_offered() {
    let main = "const bus = new Bus();
        function serve(request) {
          bus.count();
          bus.subscribe(request); // Calls
        }";
    let library = "class Bus {
          subscribe(it) { this.insert(it); }
          insert(it) { this.all.add(it); } // Adds
        }";
    let mut holder = in_variable("bus", Container::Collection);
    holder.steps.push(property(LIBRARY, "Bus", "all"));
    check(&[(MAIN, main), (LIBRARY, library)], &Holder { holding: 1, ..holder });
}

#[test]
fn a_callback_leads_to_the_call_that_it_is_given_to() {
    let script = "function serve(socket) {
          const onStop = () => socket.end();
          process.on('SIGTERM', onStop); // Calls
        }";
    check(&[(MAIN, script)], &Holder { function: Some(function_in_line(2)), is_callback: true, ..Holder::default() });
}

#[test]
fn a_chain_grows_where_its_head_is_built_from_itself() {
    let script = "let head = null;
        function serve(value) {
          head = { value, next: head }; // Adds
        }";
    check(&[(MAIN, script)], &in_variable("head", Container::Replaced));
}

#[test]
fn a_check_of_the_size_is_a_limit_only_if_it_acts() {
    let limit = |script| program(&[(MAIN, script)]).limit(&in_variable("log", Container::Array)).map(|it| it.entries);
    let trimmed = "const MAX = 1_000, log = []; function add(it) { log.push(it); if (log.length > MAX) log.shift(); }";
    assert_eq!(limit(trimmed), Some(Some(1000)));
    assert_eq!(
        limit("const log = []; function add(it, max) { if (log.length >= max) return; log.push(it); }"),
        Some(None)
    );
    assert_eq!(limit("const log = []; function add(it) { log.push(it); if (log.length > 9) warn(); }"), None);
}

#[test]
fn a_variable_that_only_a_dead_closure_reads_is_named() {
    let script = "function serve(body) {
          check(() => body.length);
          return () => 'done';
        }";
    let body = Variable { is_top_level: false, ..variable("body") };
    let capturer =
        |alive| program(&[(MAIN, script)]).only_capturer(&body, &[function_in_line(alive)]).map(|it| it.line);
    assert_eq!([capturer(3), capturer(2)], [Some(2), None]);
}

#[test]
fn a_script_that_is_damaged_or_deeply_nested_gives_no_panic() {
    let nested = format!("const orders = []; {}orders.push(1){}", "(".repeat(50_000), ")".repeat(50_000)).leak();
    for script in ["const orders = [; orders.push(", "orders\u{0}\u{1F600}orders.", nested] {
        assert!(program(&[(MAIN, script)]).find(&in_variable("orders", Container::Array), Reach::Far).lines.len() <= 1);
    }
}
