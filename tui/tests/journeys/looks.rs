//! What the screen looks like.

use heapdom_parsers::builders::Snapshot;
use ratatui::style::{Color, Modifier};

use crate::user::{SELECTION, User, fixture, open, open_built};

/// As WCAG defines it, for the fixed part of the 256 colours.
fn luminance(colour: Color) -> f64 {
    let level = |step: u8| if step == 0 { 0 } else { 55 + 40 * step };
    let channels = match colour {
        Color::Indexed(grey @ 232..) => [8 + 10 * (grey - 232); 3],
        Color::Indexed(cube @ 16..) => [(cube - 16) / 36, (cube - 16) / 6 % 6, (cube - 16) % 6].map(level),
        _ => panic!("{colour} differs from terminal to terminal"),
    };
    let [red, green, blue] = channels.map(|channel| ((f64::from(channel) / 255.0 + 0.055) / 1.055).powf(2.4));
    0.2126 * red + 0.7152 * green + 0.0722 * blue
}

#[test]
fn all_text_stands_out_on_a_light_and_on_a_dark_ground() {
    let mut user = open("leaks.hprof.xz");
    let [black, white] = [16, 231].map(Color::Indexed);
    for key in "1x2\ni3456?".chars() {
        for cell in user.press(&key.to_string()).cells().iter().filter(|cell| cell.symbol() != " ") {
            for (ink, ground) in [(black, white), (white, black)] {
                let or = |colour, default| if colour == Color::Reset { default } else { colour };
                let [one, other] = [or(cell.fg, ink), or(cell.bg, ground)].map(|colour| luminance(colour) + 0.05);
                assert!(one.max(other) / one.min(other) >= 3.5, "{cell:?} after {key}");
            }
        }
    }
}

#[test]
fn the_selected_rows_bar_is_not_inverted() {
    for has_colour in [true, false] {
        let mut user = User::start(fixture("shop.hprof.gz"), None, has_colour);
        let bar = user.press("2").is_on("class Shop").cells().iter().find(|cell| cell.symbol() == "█").unwrap();
        assert!(!bar.modifier.contains(Modifier::REVERSED) && (bar.bg == SELECTION) == has_colour);
    }
}

#[test]
fn columns_have_headers_and_sizes_have_shares() {
    let mut user = open("shop.hprof.gz");
    user.press("3").sees("shallow retained heap objects type").press("/Shop$Session\n").is_on("619 kB 21%");
    user.press("c").sees("objects↓ type").press("c").sees("objects↑ type");
    let mut user = User::start(fixture("growing-2.hprof.xz"), Some(fixture("growing-1.hprof.xz")), true);
    user.sees("before now heap growth objects holder").press("G").sees("What each container retains");
}

#[test]
fn a_suspect_wraps_and_other_text_ends_in_an_ellipsis() {
    let mut user = open("service.heapsnapshot.xz");
    let narrow: Vec<String> = (0..8).map(|_| user.press("j").selection()).collect();
    user.press("g").resize(600, 24);
    let letters = |text: &str| text.replace(|character: char| !character.is_ascii_graphic(), "");
    for narrow in &narrow {
        assert_eq!(letters(narrow), letters(&user.press("j").selection()));
    }
    assert!(narrow.iter().any(|row| row.len() > 80));

    let mut snapshot = Snapshot::default();
    snapshot.property(Snapshot::ROOT, "1", &format!("Start{}End", "堆".repeat(100)), 1000);
    let (mut user, _file) = open_built(snapshot, true);
    assert!(user.press("2").is_on("Start").selection().ends_with('…'));
    user.press("3").is_on("…").is_on("End");
}

#[test]
fn the_further_sections_show_their_sizes() {
    let mut user = open("leaks.hprof.xz");
    user.press("/signs of\n").is_on("MB").is_on("in objects waiting").press("j").is_on("kB").is_on("stale loader");
    user.press("j").is_on("1.2 MB").is_on("Waste (mostly sparse").misses("measuring");
}

#[test]
fn the_icicle_marks_the_suspects_and_has_no_stumps_for_labels() {
    for dump in ["shop.hprof.gz", "leaks.hprof.xz", "service.heapsnapshot.xz"] {
        let lines = open(dump).press("5v").lines();
        let labels = Vec::from_iter(lines[3..22].iter().flat_map(|line| line.split('▏')).map(str::trim));
        assert!(labels.iter().any(|label| label.starts_with('#')), "{labels:?}");
        // A label that was clipped says so, and has enough left to be recognised.
        let full = open(dump).resize(2000, 24).press("5v").text();
        let is_figure = |word: &str| word.trim_start_matches('#').starts_with(char::is_numeric);
        let is_whole = |word: &str| full.split([' ', '▏', ':']).any(|whole| whole == word.trim_end_matches(':'));
        for label in labels {
            let has_only_whole_words = label.split_whitespace().all(|word| is_figure(word) || is_whole(word));
            assert!(has_only_whole_words || (label.ends_with('…') && label.chars().count() > 6), "{label}");
        }
    }
}

#[test]
fn hostile_and_wide_text_stays_text_at_any_size_and_without_colour() {
    let mut snapshot = Snapshot::default();
    snapshot.property(Snapshot::ROOT, "1", "堆\x1b[2J\u{9b}\r\n😀", 1000);
    let (mut user, _file) = open_built(snapshot, false);
    user.press("2").sees("\\u{1b}[2J").press("3").copies("堆\\u{1b}[2J\\u{9b}\\r\\n😀");
    for (width, height) in [(80, 24), (200, 60), (21, 5), (1, 1), (0, 0)] {
        user.terminal.backend_mut().resize(width, height);
        for key in "2\niy3b\n456?1/x\x1bFq\n:x\n\x1b".chars() {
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
        let mut user = User::start(fixture(dump), baseline.map(fixture), true);
        let mut screens = String::new();
        user.resize(120, 30);
        for keys in tour {
            screens += &format!("======== {keys:?}\n");
            for line in user.press(keys).lines().iter().filter(|line| !line.trim().is_empty()) {
                screens += &format!("{}\n", line.trim_end());
            }
        }
        insta::assert_snapshot!(dump.replace('.', "_"), screens);
    }
}
