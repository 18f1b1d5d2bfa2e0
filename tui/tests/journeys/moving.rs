//! Getting to an object, and taking it along.

use heapdom_parsers::builders::Snapshot;
use ratatui::crossterm::event::{Event, MouseButton, MouseEventKind};

use crate::user::{User, fixture, open, open_built};

#[test]
fn references_are_followed_both_ways_and_going_back_returns_to_the_row_we_left() {
    let mut user = open("shop.hprof.gz");
    user.press("FShop.favourite\n\n/points\n").is_on("points -7");
    user.press("/Shop$Order\n\n/number\n").is_on("number 7");
    user.press("h")
        .is_on("customer Shop$Order")
        .press("t")
        .is_on("item Shop$Order")
        .press("h")
        .is_on("customer Shop$Order");
}

#[test]
fn many_siblings_fold_into_a_group_that_opens_or_expands() {
    let mut user = open("shop.hprof.gz");
    user.press("2\n/Shop$Session\n+j").is_on("688 B").press("-").is_on("900 Shop$Session");
    user.press("\nG").sees("900/900").press("\n").sees("basket byte[]").press("\n").sees("Referrers");
}

#[test]
fn the_entries_of_a_map_show_their_keys_and_values() {
    let mut user = open("shop.hprof.gz");
    user.press("2\n/Shop$Session\n\n/user-899\n").is_on("[899] Shop$Session {user=\"user-899\"}");
}

#[test]
fn an_object_is_told_by_what_it_wraps_but_not_by_its_entries() {
    for (posts, row) in [(1, "Holder {hashtag=\"rust\"} @"), (3, "Holder @")] {
        let mut snapshot = Snapshot::default();
        let holder = snapshot.property(Snapshot::ROOT, "holder", "Holder", 16);
        let tag = snapshot.node("string", "rust", 16);
        for slot in 0..posts {
            let post = snapshot.node("object", "Post", 32);
            snapshot.edge(holder, "internal", &slot.to_string(), post);
            snapshot.edge(post, "property", "hashtag", tag);
        }
        let (mut user, _file) = open_built(snapshot, true);
        user.press("2").is_on(row);
    }
}

#[test]
fn rows_are_searched_filtered_and_sorted() {
    let mut user = open("shop.hprof.gz");
    user.press("3fshop$\nc")
        .is_on("1,500 Shop$Page")
        .press("j")
        .is_on("1,000 Shop$Visit")
        .press("c")
        .is_on(" 1 Shop$Banner");
    user.press("\x1bs").is_on("java.lang.Class").press("/nowhere\n").sees("No row here has \"nowhere\"");
    user.press("Fuser-89\n").sees("Strings (11)").is_on("\"user-89");
}

#[test]
fn threads_findings_and_growth_have_views() {
    let mut user = open("leaks.hprof.xz");
    user.press("4").is_on("greedy threw OutOfMemoryError").press("/uploader\n\n/Leaks$Upload\n").is_on("120 kB");
    user.press("1/signs\n\n")
        .sees("direct buffers")
        .press("hj\n")
        .sees("stale")
        .press("hj\n")
        .sees("sparse collections under Leaks$Row.tags");
    User::start(fixture("growing-2.hprof.xz"), Some(fixture("growing-1.hprof.xz")), true)
        .is_on("Growing$Service.history")
        .press("3/Growing$Entry\n")
        .is_on("+120 kB");
}

#[test]
fn the_icicle_is_walked_and_zoomed() {
    let mut user = open("shop.hprof.gz");
    user.press("5jj").is_on("pages: HashMap").press("l").is_on("Shop$Ses").press("\n");
    assert!(user.lines()[3].starts_with("▏#2: 900 Shop$Session in Shop.sessions 675 kB"));
    user.press("\x08").sees("pages: HashMap");
}

#[test]
fn the_mouse_selects_opens_and_scrolls() {
    let mut user = open("shop.hprof.gz");
    let click = MouseEventKind::Down(MouseButton::Left);
    user.mouse(click, 23, 0)
        .mouse(MouseEventKind::ScrollDown, 9, 9)
        .sees("4/")
        .mouse(click, 30, 4)
        .is_on("byte[]")
        .mouse(click, 30, 4)
        .sees("> 6,9");
}

#[test]
fn a_collection_opens_as_its_entries_and_its_internals_are_one_key_away() {
    let mut user = open("shop.hprof.gz");
    user.press("2\n/static pages\n\n").sees("HashMap of 1,500").is_on("[\"planted-secret-").is_on("Shop$Page");
    user.misses("HashMap$Node[]").press("o").is_on("table HashMap$Node[]").press("o").is_on("Shop$Page");
    user.press("K").sees("> String \"planted-secret-").press("h\n").sees("> Shop$Page");
    open("shop.heapsnapshot.gz").press("FShop.pages\n\n").sees("Map of 1,000").is_on("Page");
}

#[test]
fn all_entries_are_there_with_the_largest_first() {
    let mut snapshot = Snapshot::default();
    let list = snapshot.property(Snapshot::ROOT, "list", "Array", 16);
    for index in 0..20_000 {
        let (name, size) = match index {
            12_345 => ("Whale", 9000),
            19_999 => ("Needle", 16),
            _ => ("Hay", 32),
        };
        let element = snapshot.node("object", name, size);
        snapshot.edge(list, "element", &index.to_string(), element);
    }
    let (mut user, _file) = open_built(snapshot, true);
    user.press("2\n").is_on("[12345] Whale").sees("1/20,000").press("/needle\n").is_on("[19999] Needle");
    user.press("hi/… all\n").is_on("all, largest first").press("\nfneedle\n").sees("1/1");
}

#[test]
fn filters_take_patterns_and_conditions() {
    let mut user = open("shop.hprof.gz");
    user.press("3fjava.util.*Map\n").is_on("java.util.HashMap").misses("HashMap$Node").misses("Shop");
    user.press("f\x15Shop.Cust?mer\n").is_on("Shop$Customer").sees("1/1");
    user.press("f\x15shop.order\n\nfnumber>47\n").sees("1/2").press("f\x15number>1e9\n").sees("No row passes");
    user.misses("with the field").press("f\x15nmber=7\n").sees("No row here is an object with the field `nmber`.");
    user.press("hf\x15retained>2MB\n").sees("1/2").misses("with the field");
}

#[test]
fn a_search_of_the_heap_puts_types_before_strings() {
    let mut user = open("shop.hprof.gz");
    user.press("Fsecret\n").sees("Strings (");
    user.press("hFString\n").is_on("java.lang.String").sees("Types (").press("/… and\n\n").sees("> Fields");
    user.press("hG").misses("Types (").is_on("String \"");
    user.press("hFShop.*er\n").sees("Shop$Customer").sees("Shop$Banner").misses("Shop$Page");
}

#[test]
fn types_are_grouped_by_package_and_by_library_and_follow_the_cuts() {
    let mut user = open("shop.hprof.gz");
    user.press("3b")
        .sees("Types by package")
        .press("/java.util.concurrent\n\n")
        .is_on("ConcurrentHashMap")
        .misses("Shop");
    user.press("hb").sees("Types by library").press("/your code\n").misses("change");
    user.press("1jjj\n3").is_on("your code").is_on("-1.").press("\n/Page\n").is_on("freed");
    user.press("hb").misses("Types by").sees("java.lang.Class");
}

#[test]
fn the_rows_of_a_query_open_like_any_others() {
    let mut user = open("shop.hprof.gz");
    user.press(":SELECT id, field(id, 'number') AS n FROM instances('Shop.Order') WHERE n = 7\n").sees("1/1");
    user.press("\n/number\n").is_on("number 7");
    user.press(":SELECT type, count(*) FROM objects WHERE type LIKE '%Visit' GROUP BY 1\n").is_on("Shop$Visit 1000");
    user.press("\n").sees("> 1,000 Shop$Visit");
    user.press(":SELECT 1 FROM object\n").sees("objects").sees("SQL: SELECT 1 FROM object").press("\x15");
    user.explorer.handle(Event::Paste("SELECT 6\n* 7".to_owned()));
    user.press("\n").is_on("42").copies("42").copies("query SELECT 6 * 7");
}

#[test]
fn y_copies_the_name_then_the_path_then_the_command() {
    let mut user = open("shop.hprof.gz");
    user.copies("#1 large: 1,500 Shop$Page in Shop.pages").sees("y again: the path");
    user.copies("static Shop.pages -> HashMap[*]").copies("cut Shop.pages[*]");
    user.press("jjj").copies("cut Shop.pages[*]");
    user.press("2\n/static orders\n").copies("Shop.orders").copies("static Shop.orders -> java.util.LinkedList");
    assert!(user.press("y").explorer.take_copied().unwrap().starts_with("why 0x"));
    let entry = user.press("/static pages\n\n/secret-77\"\ny").explorer.take_copied().unwrap();
    user.press(&format!("F{entry}\n")).is_on("Shop$Page").sees("secret-77\"]");
    user.press("3/Shop$Visit\n").copies("Shop$Visit").copies("why Shop$Visit").copies("Shop$Visit");

    assert!(
        user.explorer.wants_mouse()
            && !user.press("m").explorer.wants_mouse()
            && user.press("m").explorer.wants_mouse()
    );
}

#[test]
fn a_suspect_opens_as_its_own_objects_and_a_row_that_does_not_open_says_so() {
    let mut user = open("service.heapsnapshot.xz");
    user.is_on("200 reactions").press("\n").sees("1/200");
    user.press("hj\n").sees("does not open").press("7").sees("needs a baseline");
}

#[test]
fn growth_shows_what_shrank_too() {
    let mut user = User::start(fixture("growing-1.hprof.xz"), Some(fixture("growing-2.hprof.xz")), true);
    user.is_on("Growing$Service.history").is_on("-1");
}
