use heapdom_parsers::builders::Datum::Int;

use heapdom_parsers::builders::Snapshot;

use crate::program::Program;
use crate::support::{NODE_SHOP, SHOP, Sandbox, assert_has, list, number, row};

fn references(path: &serde_json::Value) -> String {
    list(&path["steps"]).iter().map(|step| step["reference"].as_str().unwrap()).collect::<Vec<_>>().join(" -> ")
}

#[test]
fn why_gives_a_second_path_where_there_is_one() {
    let sandbox = Sandbox::new();
    let paths = &sandbox.json(&format!("why {SHOP} Shop.favourite"))["paths"];
    assert!(references(&paths[0]).ends_with("static Shop.favourite"));
    assert!(references(&paths[1]).ends_with("static Shop.orders -> LinkedList[*] -> Shop$Order.customer"));
    let thread = sandbox.json(&format!("analyze {SHOP} --threads"))["threads"][0]["object"]["id"].clone();
    assert_eq!(list(&sandbox.json(&format!("why {SHOP} {thread}"))["paths"][0]["steps"]).len(), 1);
}

#[test]
fn why_avoids_an_object_unless_every_path_passes_it() {
    let sandbox = Sandbox::new();
    let session = sandbox.json(&format!("find {SHOP} Session"))["matches"][0]["id"].clone();
    for (avoided, other) in [("Shop.sessions", "Shop.listeners"), ("Shop.listeners", "Shop.sessions")] {
        assert_has(&references(&sandbox.json(&format!("why {SHOP} {session} --avoid {avoided}"))["paths"][0]), other);
    }
    assert_has(&sandbox.text(&format!("why {SHOP} Shop.pages.table --avoid Shop.pages")), "Every path to it passes");
}

#[test]
fn why_merges_the_paths_of_a_type() {
    let tree = &Sandbox::new().json(&format!("why {SHOP} Shop.Visit"))["tree"];
    for end in ["static Shop.first", "static Shop.last"] {
        assert_eq!(
            (number(&row(tree, "reference", end)["objects"]), number(&row(tree, "reference", end)["bytes"])),
            (500, 12_000)
        );
    }
    assert_eq!(row(tree, "reference", "Shop$Visit.later")["repeated"], true);
}

#[test]
fn a_weakly_held_object_can_be_found_and_explained() {
    let sandbox = Sandbox::new();
    let draft = sandbox.json(&format!("find {SHOP} Draft --unreachable"))["matches"][0]["id"].clone();
    let why = sandbox.json(&format!("why {SHOP} {draft}"));
    assert_eq!(why["liveness"], "weakly_held");
    assert!(references(&why["paths"][0]).ends_with("static Shop.draft -> Reference.referent"));
}

#[test]
fn inspect_shows_values_strings_contents_and_referrers() {
    let sandbox = Sandbox::new();
    let customer = sandbox.json(&format!("inspect {SHOP} Shop.favourite"));
    assert_eq!(row(&customer["fields"], "name", "name")["value"], "\"Zoë 山田 😀\"");
    assert_eq!(row(&customer["fields"], "name", "points")["value"], "-7");
    assert_eq!(row(&customer["referrers"], "name", "static favourite")["reference"], "Shop.favourite");
    assert_eq!(row(&customer["referrers"], "name", "customer")["field"], "Shop$Order.customer");

    let tokens = sandbox.json(&format!("inspect {SHOP} Shop.tokens"));
    assert_eq!(row(&tokens["entries"], "name", "[\"planted-secret-key\"]")["value"], "\"planted-secret-value\"");
    assert_eq!(list(&sandbox.json(&format!("inspect {SHOP} Shop.orders"))["entries"]).len(), 50);
    let pages = sandbox.json(&format!("inspect {NODE_SHOP} globalThis.shop.pages"));
    assert_eq!(row(&pages["entries"], "name", "[\"planted-secret-7\"]")["object"]["type"], "Page");
}

#[test]
fn find_filters_and_sorts() {
    let sandbox = Sandbox::new();
    let found = |query: &str| number(&sandbox.json(&format!("find {SHOP} {query}"))["objects"]);
    assert_eq!(found("Order --where 'number>=45' --where 'number!=47'"), 4);
    assert_eq!(found("Order --where 'customer.name~山田' --where number=3"), 1);
    assert_eq!(found("Session --where user=user-12 --where open=true"), 1);
    assert_eq!(found("Session --text user-89"), 11);
    assert_eq!(found("java.lang.String --text planted-secret-149"), 11);
    assert_eq!(found("'byte[]' --where length=600"), 900);
    assert_eq!(found("'Shop.P*'"), 1500);
    assert_eq!((found("AbstractMap"), found("AbstractMap --subclasses --min-retained 1MB")), (0, 1));
    let maps = sandbox.json(&format!("find {SHOP} java.util.HashMap"));
    assert!(list(&maps["matches"]).is_sorted_by_key(|found| std::cmp::Reverse(number(&found["retained"]))));
    sandbox.refuses(&format!("find {SHOP} Order --where numbr=3"), "the nearest are number");
}

#[test]
fn a_dictionary_is_listed_once_and_says_how_long_it_is() {
    let sandbox = Sandbox::new();
    let mut snapshot = heapdom_parsers::builders::Snapshot::default();
    let table = snapshot.property(0, "1", "Table", 10);
    for key in 0..2500 {
        snapshot.property(table, &format!("key{key}"), "Row", 10);
    }
    sandbox.write("wide", snapshot.finish());
    let screen = sandbox.text(&format!("inspect wide @{table} --top 10"));
    crate::support::assert_has(&screen, "and 2,490 more elements");
    assert_eq!(screen.matches("key0").count(), 1);
}

#[test]
fn a_collection_that_keeps_no_count_says_how_many_entries_are_left_out() {
    let sandbox = Sandbox::new();
    let mut snapshot = heapdom_parsers::builders::Snapshot::default();
    let array = snapshot.property(0, "1", "Array", 10);
    for index in 0..2500 {
        let row = snapshot.node("object", "Row", 10);
        snapshot.edge(array, "element", &index.to_string(), row);
    }
    sandbox.write("long", snapshot.finish());
    crate::support::assert_has(&sandbox.text(&format!("inspect long @{array} --top 10")), "and 2,490 more elements");
}

#[test]
fn a_list_of_fields_that_is_cut_short_counts_those_without_a_reference_too() {
    let mut program = Program::new();
    let sandbox = Sandbox::new();
    let names = Vec::from_iter((0..1500).map(|number| format!("field{number}")));
    let class = program.class("com/shop/Wide", &Vec::from_iter(names.iter().map(|name| (&**name, Int(0)))), &[]);
    let wide = program.dump.instance(class, &[Int(0); 1500]);
    program.keep("com/shop/Main", "WIDE", wide);
    sandbox.write("app.hprof", program.dump.finish());
    // The link to its class is listed too.
    assert_has(&sandbox.text("inspect app.hprof Main.WIDE --top 2"), "1,499 more fields");
}

#[test]
fn of_two_equally_short_paths_the_same_is_chosen_whatever_else_the_heap_has() {
    let path_beside = |strings: usize| {
        let mut snapshot = Snapshot::default();
        let global = snapshot.property(Snapshot::ROOT, "global", "global", 40);
        for table in ["words", "names"] {
            let table = snapshot.property(global, table, "Array", 16);
            for position in 0..strings {
                let text = snapshot.node("string", "text", 16);
                snapshot.edge(table, "element", &position.to_string(), text);
            }
        }
        let modules = snapshot.property(global, "modules", "Modules", 16);
        let [older, newer, cart] = ["Older", "Newer", "Cart"].map(|class| snapshot.node("object", class, 16));
        for (name, module) in [("newer", newer), ("older", older)] {
            snapshot.edge(modules, "property", name, module);
            snapshot.edge(module, "property", "cart", cart);
        }
        let sandbox = Sandbox::new();
        sandbox.write("app.heapsnapshot", snapshot.finish());
        let screen = sandbox.text("why app.heapsnapshot Cart");
        ["Newer.cart", "Older.cart"].into_iter().min_by_key(|field| screen.find(field).unwrap_or(usize::MAX))
    };
    assert_eq!([path_beside(1), path_beside(35_000)], [Some("Newer.cart"); 2]);
}
