//! The explorer, in the real binary.

use crate::support::{SHOP, Sandbox};
use crate::terminal::Session;

#[test]
fn a_dump_alone_opens_the_explorer_and_quitting_restores_the_terminal() {
    let sandbox = Sandbox::new();
    let mut session = Session::start(&sandbox, &[SHOP]);
    session.expect("static Shop.pages");
    assert!(session.parser.screen().alternate_screen());
    session.press("x");
    session.expect("1.7 MB freed by 1 cut");
    session.press("q");
    session.expect("Press q again");
    session.press("q");
    assert!(session.ends());
}

#[test]
fn a_signal_or_a_bad_file_restores_the_terminal_too() {
    let sandbox = Sandbox::new();
    let mut session = Session::start(&sandbox, &[SHOP]);
    session.expect("static Shop.pages");
    sandbox.shell(&format!("kill -TERM {}", session.child.process_id().unwrap()));
    assert!(!session.ends());

    sandbox.write("empty.hprof", "");
    let mut session = Session::start(&sandbox, &["empty.hprof"]);
    assert!(!session.ends());
    session.expect("error:");
}

#[test]
fn without_a_terminal_it_points_to_analyze() {
    Sandbox::new().refuses(&format!("explore {SHOP}"), "heapdom analyze shop.hprof.gz");
}

#[test]
fn the_terminal_is_asked_to_copy_and_gets_the_mouse_back() {
    let sandbox = Sandbox::new();
    let mut session = Session::start(&sandbox, &[SHOP]);
    session.expect("static Shop.pages");
    assert_ne!(session.parser.screen().mouse_protocol_mode(), vt100::MouseProtocolMode::None);
    session.press("3");
    session.expect("shallow");
    session.press("/Shop$Page\r");
    session.expect("1,500 objects");
    session.press("y");
    session.expect("Copied the name");
    // `Shop$Page` in base 64.
    assert!(String::from_utf8_lossy(&session.received).contains("\x1b]52;c;U2hvcCRQYWdl\x1b\\"));
    session.press("y");
    session.expect("heapdom why shop.hprof.gz 'Shop$Page'");
    session.press("m");
    session.expect("now selects text");
    assert_eq!(session.parser.screen().mouse_protocol_mode(), vt100::MouseProtocolMode::None);
}
