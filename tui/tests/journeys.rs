//! Keys go in, a test terminal is drawn, and each assertion says what the user expects to see.

use std::path::{Path, PathBuf};
use std::time::Duration;

use heapdom_analysis::OpenOptions;
use heapdom_parsers::builders::Snapshot;
use heapdom_tui::{Explorer, Inputs};
use ratatui::Terminal;
use ratatui::backend::TestBackend;
use ratatui::crossterm::event::{Event, KeyCode, KeyModifiers, MouseButton, MouseEvent, MouseEventKind};
use ratatui::style::{Color, Modifier};

struct User {
    explorer: Explorer,
    terminal: Terminal<TestBackend>,
}

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../fixtures").join(name)
}

fn open(name: &str) -> User {
    User::start(fixture(name), None, true)
}

impl User {
    fn start(dump: PathBuf, baseline: Option<PathBuf>, has_colour: bool) -> Self {
        let explorer = Explorer::start(
            Inputs {
                dump,
                baseline,
                options: OpenOptions::default(),
                cut_list_hint: |file| format!("It is in {}.", file.display()),
            },
            has_colour,
        );
        let mut user = Self { explorer, terminal: Terminal::new(TestBackend::new(80, 24)).unwrap() };
        user.settle();
        user
    }

    fn settle(&mut self) {
        while self.explorer.is_busy() {
            self.explorer.wait(Duration::from_secs(1));
        }
        self.terminal.draw(|frame| self.explorer.draw(frame)).unwrap();
    }

    /// `\n` is Enter, `\x1b` Escape, `\x08` Backspace and `\x15` Ctrl-u.
    fn press(&mut self, keys: &str) -> &mut Self {
        for key in keys.chars() {
            self.explorer.handle(Event::Key(match key {
                '\n' => KeyCode::Enter.into(),
                '\x1b' => KeyCode::Esc.into(),
                '\x08' => KeyCode::Backspace.into(),
                '\x15' => ratatui::crossterm::event::KeyEvent::new(KeyCode::Char('u'), KeyModifiers::CONTROL),
                _ => KeyCode::Char(key).into(),
            }));
            self.settle();
        }
        self
    }

    fn mouse(&mut self, kind: MouseEventKind, column: u16, row: u16) -> &mut Self {
        self.explorer.handle(Event::Mouse(MouseEvent { kind, column, row, modifiers: KeyModifiers::NONE }));
        self.settle();
        self
    }

    fn lines(&self) -> Vec<String> {
        let buffer = self.terminal.backend().buffer();
        buffer
            .content
            .chunks(buffer.area.width.into())
            .map(|row| row.iter().map(|cell| cell.symbol()).collect())
            .collect()
    }

    /// The inverted cells below the tabs.
    fn selection(&self) -> String {
        let buffer = self.terminal.backend().buffer();
        buffer
            .content
            .iter()
            .skip(buffer.area.width.into())
            .filter(|cell| cell.modifier.contains(Modifier::REVERSED))
            .map(|cell| cell.symbol())
            .collect()
    }

    #[track_caller]
    fn sees(&mut self, text: &str) -> &mut Self {
        let words = self.lines().join(" ").split_whitespace().collect::<Vec<_>>().join(" ");
        assert!(words.contains(text), "no `{text}` in:\n{}", self.lines().join("\n"));
        self
    }

    #[track_caller]
    fn is_on(&mut self, text: &str) -> &mut Self {
        assert!(self.selection().contains(text), "`{text}` is not selected in:\n{}", self.lines().join("\n"));
        self
    }
}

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
        user.press("jjjp").is_on("Clear 2 fields to free 900 objects").sees(holder);
        user.press("x").sees(&format!("{freed} freed by 2 cuts")).sees("nothing of it is live");
    }
}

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
fn rows_are_searched_filtered_and_sorted() {
    let mut user = open("shop.hprof.gz");
    user.press("3fshop$\nc")
        .is_on("1,500 Shop$Page")
        .press("j")
        .is_on("1,000 Shop$Visit")
        .press("c")
        .is_on(" 1 Shop$Banner");
    user.press("\x1bs").is_on("java.lang.Class").press("/nowhere\n").sees("No row here has \"nowhere\"");
    user.press("Fuser-89\n").sees("Objects (11)").is_on("\"user-89");
}

#[test]
fn threads_findings_and_growth_have_views() {
    let mut user = open("leaks.hprof.xz");
    user.press("4").is_on("greedy threw OutOfMemoryError").press("/uploader\n\n/Leaks$Upload\n").is_on("120 kB");
    user.press("1/Known\n\n")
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
    user.press("5jj").is_on("static pages").press("l").is_on("Shop$Ses").press("\n");
    assert!(user.lines()[2].starts_with("▏900 Shop$Session 619 kB"));
    user.press("\x08").sees("static pages");
}

#[test]
fn cuts_are_saved_and_loaded_and_a_view_is_exported() {
    let folder = tempfile::tempdir().unwrap();
    let [cuts, view] = ["my.cuts", "view.json"].map(|name| folder.path().join(name).display().to_string());
    let mut user = open("shop.hprof.gz");
    user.press(&format!("jjjxw\x15{cuts}\n"))
        .sees("Saved")
        .press(&format!("w\x15{cuts}\n"))
        .sees("It exists")
        .press("\x1b");
    assert_eq!(
        std::fs::read_to_string(&cuts).unwrap(),
        "# heapdom cuts, version 1\nShop.sessions[*]\nShop.listeners[*]\n"
    );
    user.press(&format!("e\x15{}\n", fixture("shop.hprof.gz").display())).sees("That is the dump").press("\x1bq");
    assert!(user.explorer.has_ended());

    open("shop.hprof.gz")
        .press(&format!("r\x15{cuts}\n"))
        .sees("675 kB freed by 2 cuts")
        .press(&format!("6e\x15{view}\n"));
    let exported: serde_json::Value = serde_json::from_str(&std::fs::read_to_string(view).unwrap()).unwrap();
    assert_eq!((&exported["schema"], &exported["rows"][1]["text"]), (&1.into(), &"Shop.listeners[*]".into()));
}

#[test]
fn the_mouse_selects_opens_and_scrolls() {
    let (mut user, click) = (open("shop.hprof.gz"), MouseEventKind::Down(MouseButton::Left));
    user.mouse(click, 23, 0)
        .mouse(MouseEventKind::ScrollDown, 9, 9)
        .sees("4/")
        .mouse(click, 30, 3)
        .is_on("byte[]")
        .mouse(click, 30, 3)
        .sees("> 6,9");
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
        user.terminal.draw(|frame| user.explorer.draw(frame)).unwrap();
    }
    user.explorer.handle(Event::Key(KeyCode::Esc.into()));
    std::io::Write::write_all(&mut { writer }, b"Shop.pages\n").unwrap();
    user.settle();
    user.sees("Cancelled").press("6").sees("No cuts yet").sees("2.9 MB live");
}

#[test]
fn hostile_and_wide_text_stays_text_at_any_size_and_without_colour() {
    let mut snapshot = Snapshot::default();
    snapshot.property(Snapshot::ROOT, "1", "堆\x1b[2J\u{9b}\r\n😀", 1000);
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, snapshot.finish()).unwrap();
    let mut user = User::start(file.path().to_owned(), None, false);
    user.press("2").sees("\\u{1b}[2J");
    for (width, height) in [(80, 24), (200, 60), (21, 5), (1, 1), (0, 0)] {
        user.terminal.backend_mut().resize(width, height);
        for key in "2\ni3\n456?1/x\x1bFq\n".chars() {
            user.press(&key.to_string());
            let cells = &user.terminal.backend().buffer().content;
            assert!(cells.iter().all(|cell| !cell.symbol().contains(char::is_control)
                && cell.fg == Color::Reset
                && cell.bg == Color::Reset));
        }
    }
}

#[test]
fn every_view_looks_as_it_did() {
    let tours = [
        ("shop.hprof.gz", None, &["", "jjj", "kkp", "h2\n", "\ni", "3", "5", "Fsession\n", "1gjjx", "6"][..]),
        ("leaks.hprof.xz", None, &["", "/Biggest\n\n", "hj\n", "hj\n", "hj\n", "4", "/uploader\n\n"]),
        ("shop.heapsnapshot.gz", None, &["", "i", "2", "Fpages\n", "1x6"]),
        ("growing-2.hprof.xz", Some("growing-1.hprof.xz"), &["", "x", "3"]),
    ];
    for (dump, baseline, tour) in tours {
        let (mut user, mut screens) = (User::start(fixture(dump), baseline.map(fixture), true), String::new());
        user.terminal.backend_mut().resize(120, 30);
        user.settle();
        for keys in tour {
            screens += &format!("======== {keys:?}\n");
            for line in user.press(keys).lines().iter().filter(|line| !line.trim().is_empty()) {
                screens += &format!("{}\n", line.trim_end());
            }
        }
        insta::assert_snapshot!(dump.replace('.', "_"), screens);
    }
}
