//! Cuts, fixes and plans.

use std::time::Duration;

use ratatui::crossterm::event::{Event, KeyCode};

use crate::user::{fixture, open};

#[test]
fn cutting_one_owner_shows_the_other_and_cutting_both_frees_the_sessions() {
    let mut user = open("shop.hprof.gz");
    user.press("2\n/Shop$Session\n").is_on("619 kB").is_on("900 Shop$Session");
    user.press("/static sessions\nx").sees("49 kB freed by 1 cut").is_on("freed");
    user.press("/static listeners\n").is_on("+619 kB");
    user.press("x").sees("688 kB freed by 2 cuts");
    user.press("3/Shop$Session\n").is_on("freed").is_on("-619 kB");
    user.press("u").sees("Restored Shop.listeners").is_on("900 Shop$Session");
    user.press("uu").sees("There is no cut to undo").sees("2.9 MB live");
    user.press("UU6").is_on("49 kB").is_on("Shop.sessions").sees("688 kB freed");
}

#[test]
fn the_list_of_cuts_counts_references_and_names_the_new_owner() {
    let mut user = open("shop.hprof.gz");
    user.press("2\n/static sessions\nx6").is_on("Shop.sessions 1 reference");
    user.press("/Now the only owner\n").is_on("+619 kB").is_on("static Shop.listeners");
}

#[test]
fn a_cut_that_frees_nothing_says_who_still_holds_the_object() {
    open("shop.hprof.gz")
        .press("2i/static favourite\nx")
        .sees("Nothing is freed. It is still held by static Shop.orders -> LinkedList[*]")
        .is_on("[cut]");
}

#[test]
fn a_field_is_cut_in_every_instance() {
    open("shop.hprof.gz")
        .press("3/Shop$Order\n\n\n/customer\n")
        .is_on("Shop$Customer")
        .press("X")
        .sees("Cutting Shop$Order.customer freed 1.2 kB");
}

#[test]
fn a_plan_is_made_for_the_selection_and_applied() {
    for (dump, holder, freed) in
        [("shop.hprof.gz", "static Shop.listeners", "688 kB"), ("shop.heapsnapshot.gz", "Shop.bus", "1.1 MB")]
    {
        let mut user = open(dump);
        user.press("/900 S\np").is_on("Clear 2 fields to free 900 objects").sees(holder);
        user.press("x").sees(&format!("{freed} freed by 2 cuts")).sees("nothing of it is live");
    }
}

#[test]
fn cuts_are_saved_and_loaded_and_a_view_is_exported() {
    let folder = tempfile::tempdir().unwrap();
    let [cuts, view] = ["my.cuts", "view.json"].map(|name| folder.path().join(name).display().to_string());
    let mut user = open("shop.hprof.gz");
    user.press(&format!("/900 S\nxw\x15{cuts}\n"))
        .sees("Saved")
        .press(&format!("w\x15{cuts}\n"))
        .sees("It exists")
        .press("\x1b");
    assert_eq!(
        std::fs::read_to_string(&cuts).unwrap(),
        "# heapdom cuts, version 1\nShop.sessions[*]\nShop.listeners[*]\n"
    );
    let other_dump = std::path::Path::new(&cuts).with_file_name("other");
    std::fs::copy(fixture("shop.hprof.gz"), &other_dump).unwrap();
    user.press(&format!("e\x15{}\n\n", other_dump.display())).sees("is a heap dump").press("\x1bq");
    assert!(user.explorer.has_ended());

    open("shop.hprof.gz")
        .press(&format!("r\x15{cuts}\n"))
        .sees("675 kB freed by 2 cuts")
        .press(&format!("6e\x15{view}\n"));
    let exported: serde_json::Value = serde_json::from_str(&std::fs::read_to_string(view).unwrap()).unwrap();
    assert_eq!((&exported["schema"], &exported["rows"][1]["text"]), (&1.into(), &"Shop.listeners[*]".into()));
}

#[test]
fn slow_work_is_cancelled_and_a_cancelled_cut_is_not_made() {
    let mut user = open("shop.hprof.gz");
    user.explorer.handle(Event::Key(KeyCode::Char('r').into()));
    let folder = tempfile::tempdir().unwrap();
    let pipe = folder.path().join("slow.cuts");
    assert!(std::process::Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    user.press(&format!("\x15{}", pipe.display()));
    user.explorer.handle(Event::Key(KeyCode::Enter.into()));
    // The worker waits for the pipe for as long as this test likes.
    let writer = std::fs::File::options().write(true).open(&pipe).unwrap();
    while !user.lines()[23].contains("Esc cancels") {
        user.draw();
    }
    user.explorer.handle(Event::Key(KeyCode::Esc.into()));
    std::io::Write::write_all(&mut { writer }, b"Shop.pages\n").unwrap();
    user.settle();
    user.sees("Cancelled").press("6").sees("No cuts yet").sees("2.9 MB live");
}

#[test]
fn enter_applies_a_fix() {
    let mut user = open("shop.hprof.gz");
    user.press("jjj").is_on("Try:").sees("Enter apply");
    user.press("\n").sees("1.7 MB freed by 1 cut").is_on("[cut] Try:");
    user.press("\n").sees("That is cut already").press("u").sees("2.9 MB live").misses("[cut]");
    user.press("/Emptying both\n\n").sees("675 kB freed by 2 cuts").press("u").sees("2.9 MB live");
    user.press("U").sees("675 kB freed by 2 cuts");
}

#[test]
fn an_entry_is_cut_by_itself() {
    let mut user = open("shop.hprof.gz");
    user.press("2\n/static pages\n\n/secret-77\"\nx").is_on("[cut]").is_on("secret-77\"").sees("freed by 1 cut");
}

#[test]
fn the_header_and_the_rows_take_a_cut_in_the_same_frame() {
    let mut user = open("shop.hprof.gz");
    user.press("jjj\nu3");
    for key in "UuUuU".chars() {
        user.explorer.handle(Event::Key(KeyCode::Char(key).into()));
        while user.explorer.is_busy() {
            user.explorer.wait(Duration::ZERO);
            user.draw();
            assert_eq!(user.lines()[1].contains("freed"), user.lines()[2].contains("change"), "{}", user.text());
        }
    }
    user.sees("freed by 1 cut");
}
