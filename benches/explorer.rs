//! The time from a key press to its drawn frame, with the worker running as it does for a user.

mod common;

use std::process::ExitCode;
use std::time::Duration;

use heapdom_analysis::OpenOptions;
use heapdom_tui::{Explorer, Inputs};
use ratatui::backend::CrosstermBackend;
use ratatui::crossterm::event::{Event, KeyCode};
use ratatui::layout::Rect;
use ratatui::{Terminal, TerminalOptions, Viewport};

use common::{quantile, timed};

const TARGET_MS: f64 = 16.0;
const PRESSES: usize = 2000;
/// About as fast as a key repeats.
const PAUSE: Duration = Duration::from_millis(5);

/// For the server workload: a name, the keys that lead there, and the keys that are then pressed at random.
const SCENES: [(&str, &str, &str); 7] = [
    ("overview", "1", "jjkkgG"),
    ("tree, opening and going back", "2\n\n", "jjk\n\nhh"),
    (
        "600,000 entries of one list",
        "2\x1b\x1b\x1b\x1b\x1b\x1b\x1b\x1b\x1b\x1b\x1b\x1bg\ng\n/LISTENERS\n\n",
        "jjjk  gG",
    ),
    ("the same, sorting and inspecting", "", "jjk sIih"),
    ("types", "3", "jjjk gGsc"),
    ("icicle", "5", "jjkhll\n\x1b"),
    ("tree, cutting and undoing", "2\x1b\x1b\x1b\x1b\x1b\x1b\x1b\x1b\x1b\x1b\x1b\x1bg\ng\n", "jjjjjjjjkkkkkkkkxu"),
];

fn main() -> ExitCode {
    let mut all_met = true;
    println!("| where | median | 99th percentile | slowest |\n|---|--:|--:|--:|");
    for dump in common::dumps() {
        let mut explorer = Explorer::start(
            Inputs { dump, baselines: Vec::new(), options: OpenOptions::default(), command_line: |_, _| String::new() },
            true,
        );
        // The real encoder writes the escape sequences, though to nowhere.
        let options = TerminalOptions { viewport: Viewport::Fixed(Rect::new(0, 0, 160, 50)) };
        let mut terminal = Terminal::with_options(CrosstermBackend::new(std::io::sink()), options).unwrap();
        let mut random = fastrand::Rng::with_seed(1);
        for (name, way, keys) in SCENES {
            for key in way.chars() {
                settle(&mut explorer);
                explorer.handle(event(key));
            }
            settle(&mut explorer);
            let press = |_| {
                std::thread::sleep(PAUSE);
                let key = char::from(keys.as_bytes()[random.usize(..keys.len())]);
                let frame = || {
                    explorer.wait(Duration::ZERO);
                    explorer.handle(event(key));
                    terminal.draw(|frame| explorer.draw(frame)).unwrap();
                };
                1000.0 * timed(frame).1
            };
            let times: Vec<f64> = (0..PRESSES).map(press).collect();
            let [median, tail, slowest] = [0.5, 0.99, 1.0].map(|share| quantile(&times, share));
            println!("| {name} | {median:.2} ms | {tail:.2} ms | {slowest:.1} ms |");
            all_met &= tail < TARGET_MS;
        }
    }
    ExitCode::from(u8::from(!all_met))
}

fn settle(explorer: &mut Explorer) {
    while explorer.is_busy() || explorer.is_measuring() {
        explorer.wait(Duration::from_secs(1));
    }
    assert!(!explorer.has_ended(), "the dump could not be read");
}

fn event(key: char) -> Event {
    Event::Key(match key {
        '\n' => KeyCode::Enter.into(),
        '\x1b' => KeyCode::Backspace.into(),
        _ => KeyCode::Char(key).into(),
    })
}
