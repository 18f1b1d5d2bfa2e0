//! `types`: the histogram.

use crate::support::{ANSWERS, NODE_SHOP, SHOP, Sandbox, count, list, number, row};

#[test]
fn every_grouping_adds_up_to_the_totals_of_analyze() {
    for (dump, groupings) in [(SHOP, &["type", "package", "library", "loader"][..]), (NODE_SHOP, &["type", "library"])]
    {
        let sandbox = Sandbox::with_unpacked(dump);
        let totals = sandbox.json(&format!("analyze {dump}"))["totals"].clone();
        let [live, garbage, weak] = ["live_bytes", "garbage_bytes", "weak_bytes"].map(|key| number(&totals[key]));
        for by in groupings {
            let bytes = |scope: &str| {
                let found = sandbox.json(&format!("types {dump} --by {by} {scope}"));
                list(&found["types"]).iter().map(|row| number(&row["bytes"])).sum::<u64>()
            };
            assert_eq!(["", "--garbage", "--unreachable"].map(bytes), [live, garbage, garbage + weak], "{dump} {by}");
        }
    }
}

#[test]
fn a_pattern_is_a_type_a_wildcard_or_a_part_of_a_name() {
    let sandbox = Sandbox::with_unpacked(ANSWERS);
    let objects = |pattern: &str| number(&sandbox.json(&format!("types {ANSWERS} '{pattern}'"))["objects"]);
    assert_eq!(["Session", "Answers.*Session", "AdminSess", "Answers$Thumbnail"].map(objects), [60, 61, 1, 700]);
    sandbox.refuses(&format!("types {ANSWERS} Sesion"), "Answers$Session");
    sandbox.refuses(&format!("types {NODE_SHOP} --by loader"), "no class loaders");
    let first =
        |order: &str| sandbox.json(&format!("types {ANSWERS} 'Answers$*' --sort {order}"))["types"][0]["name"].clone();
    assert_eq!(["objects", "retained"].map(first), ["Answers$Thumbnail", "Answers$Order"]);
}

#[test]
fn what_an_object_retains_is_what_cutting_it_frees() {
    let sandbox = Sandbox::with_unpacked(ANSWERS);
    let found = sandbox.json(&format!("types {ANSWERS} --retained-by Answers.sessions"));
    assert_eq!(found["bytes"], sandbox.json(&format!("cut {ANSWERS} Answers.sessions"))["freed"]["bytes"]);
    assert_eq!(["Answers$Session", "Answers$Order"].map(|name| count(&found["types"], name)), [60, 30]);
    // The orders lie beside the sessions and the customers inside the orders, so the group retains each byte once.
    let by_library = sandbox.json(&format!("types {ANSWERS} --retained-by Answers.sessions --by library"));
    let parts = ["Answers$Session", "Answers$AdminSession", "Answers$Order"]
        .map(|name| number(&row(&found["types"], "name", name)["retained"]));
    assert_eq!(number(&row(&by_library["types"], "name", "your code")["retained"]), parts.iter().sum::<u64>());
}
