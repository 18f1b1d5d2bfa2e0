use serde_json::json;

use crate::support::{LEAKS, NODE_SHOP, SHOP, Sandbox, assert_has, count, list, row};

#[test]
fn every_form_of_reference_is_cut() {
    let sandbox = Sandbox::new();
    let id = |name: &str| sandbox.json(&format!("inspect {SHOP} {name}"))["object"]["id"].as_str().unwrap().to_owned();
    let favourite = id("Shop.favourite");
    let order = id("Shop.orders.first.item");
    for (references, type_name, freed) in [
        ("Shop.pages".to_owned(), "Shop$Page", 1500),
        ("Shop.Order.customer".to_owned(), "Shop$Customer", 49),
        ("'Shop$Order.customer' Shop.favourite".to_owned(), "Shop$Customer", 50),
        (format!("{order}.customer"), "Shop$Customer", 1),
        (favourite, "Shop$Customer", 1),
        (format!("Shop.sessions '{}[3]'", id("Shop.listeners.elementData")), "Shop$Session", 1),
        ("Shop.first".to_owned(), "Shop$Visit", 0),
        ("Shop.first Shop.last".to_owned(), "Shop$Visit", 1000),
        ("java.util.HashMap.table".to_owned(), "Shop$Page", 1500),
    ] {
        assert_eq!(
            count(&sandbox.json(&format!("cut {SHOP} {references}"))["freed"]["types"], type_name),
            freed,
            "{references}"
        );
    }
}

#[test]
fn a_cut_says_who_holds_the_rest_and_who_now_owns_it() {
    let report = Sandbox::new().json(&format!("cut {SHOP} Shop.sessions"));
    let survivors = row(&report["survivors"], "type", "Shop$Session");
    assert_eq!(survivors["objects"], 900);
    row(&survivors["path"]["steps"], "reference", "static Shop.listeners");
    assert_eq!(row(&report["new_owners"], "held_by", "static Shop.listeners")["grew_by"], survivors["retained"]);
}

#[test]
fn a_weak_maps_values_die_with_their_keys_or_with_the_map() {
    let sandbox = Sandbox::new();
    for (reference, widgets) in [("Shop.widgets", 40), ("Shop.layouts", 0)] {
        let freed = &sandbox.json(&format!("cut {NODE_SHOP} {reference}"))["freed"]["types"];
        assert_eq!((count(freed, "Layout"), count(freed, "Widget")), (40, widgets));
    }
}

#[test]
fn a_property_is_cut_in_its_store_too() {
    let sandbox = Sandbox::new();
    for reference in ["Shop.coupon", "globalThis.lastCoupon"] {
        assert_eq!(
            count(&sandbox.json(&format!("cut {NODE_SHOP} {reference}"))["freed"]["types"], "Coupon"),
            1,
            "{reference}"
        );
    }
    assert_eq!(
        count(&sandbox.json(&format!("cut {NODE_SHOP} 'globalThis.shop.widgets[3]'"))["freed"]["types"], "Layout"),
        1
    );
}

#[test]
fn a_name_that_matches_nothing_or_several_things_gets_the_choices() {
    let sandbox = Sandbox::new();
    sandbox.refuses(&format!("cut {SHOP} Shop.sesions"), "the nearest are Shop.sessions");
    sandbox.refuses(&format!("why {SHOP} Sesion"), "the nearest are Shop$Session");
    sandbox.refuses(&format!("plan {SHOP} Entry"), "java.util.Hashtable$Entry, java.util.LinkedHashMap$Entry");
    sandbox.refuses(&format!("cut {SHOP} 0x10"), "no object `0x10`");
    sandbox.refuses(&format!("cut {SHOP} Shop.Order.number"), "no reference field");
    sandbox.refuses(&format!("cut {NODE_SHOP} Shop.pagse"), "Shop.pages");
    sandbox.write("some.cuts", "Shop.pages\n\nShop.nothing\n");
    sandbox.refuses(&format!("cut {SHOP} --from some.cuts"), "some.cuts:3: ");
    sandbox.write("some.cuts", "# heapdom cuts, version 1 (mine)\nShop.pages\n");
    sandbox.refuses(&format!("cut {SHOP} --from some.cuts"), "`1 (mine)` is not a version");
}

#[test]
fn a_plan_names_the_nearest_fields_and_has_none_to_spare() {
    let sandbox = Sandbox::new();
    for (dump, target, cuts) in [
        (SHOP, "Shop.Page", json!(["Shop.pages"])),
        (SHOP, "Shop.Session", json!(["Shop.listeners", "Shop.sessions"])),
        (SHOP, "Shop.Visit", json!(["Shop.first", "Shop.last"])),
        (SHOP, "Shop.Customer", json!(["Shop$Order.customer", "Shop.favourite"])),
        (NODE_SHOP, "Session", json!(["Shop.bus", "Shop.sessions"])),
        (NODE_SHOP, "Layout", json!(["Shop.layouts"])),
        (NODE_SHOP, "Coupon", json!(["Shop.coupon", "globalThis.lastCoupon"])),
    ] {
        let plan = sandbox.json(&format!("plan {dump} {target}"));
        assert_eq!((&plan["cuts"], &plan["target_objects_freed"]), (&cuts, &plan["target_objects"]));
        let names: Vec<String> = list(&cuts).iter().map(ToString::to_string).collect();
        assert_eq!(sandbox.json(&format!("cut {dump} {}", names.join(" ")))["freed"], plan["freed"]);
    }
}

#[test]
fn a_plan_says_why_a_target_cannot_be_freed() {
    let sandbox = Sandbox::new();
    assert_has(&sandbox.text(&format!("plan {LEAKS} Leaks.Request")), "heapdom cut leaks.hprof.xz 'Leaks.CURRENT[*]'");
    assert_has(&sandbox.text(&format!("plan {LEAKS} Leaks.Upload")), "a running method of thread uploader");
    assert_has(&sandbox.text(&format!("plan {SHOP} java.lang.Module")), "no field of your own code");
    assert_has(&sandbox.text(&format!("plan {SHOP} Shop.Draft")), "nothing of it is live");
}

#[test]
fn the_tree_is_certified_before_and_after_cuts() {
    let sandbox = Sandbox::new();
    for arguments in [
        SHOP,
        NODE_SHOP,
        "shop.hprof.gz Shop.sessions Shop.first Shop.Order.customer",
        "shop.heapsnapshot.gz Shop.bus Shop.layouts",
    ] {
        assert_eq!(sandbox.json(&format!("verify {arguments}"))["certified"], true, "{arguments}");
    }
}
