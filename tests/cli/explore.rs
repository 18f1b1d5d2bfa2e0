//! The real binary, on a pseudo-terminal.

use std::io::{Read, Write};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use portable_pty::{Child, CommandBuilder, MasterPty, PtySize};

use crate::support::{BINARY, SHOP, Sandbox};

/// Only so that a broken explorer fails the test and does not hang it.
const PATIENCE: Duration = Duration::from_secs(120);

struct Session {
    child: Box<dyn Child + Send + Sync>,
    terminal: Box<dyn MasterPty + Send>,
    keys: Box<dyn Write + Send>,
    output: Receiver<Vec<u8>>,
    parser: vt100::Parser,
    settings_before: String,
}

impl Session {
    fn start(sandbox: &Sandbox, dump: &str) -> Self {
        let pair = portable_pty::native_pty_system().openpty(PtySize::default()).unwrap();
        let settings_before = format!("{:?}", pair.master.get_termios().unwrap().local_flags);
        let mut command = CommandBuilder::new(BINARY);
        command.arg(sandbox.path(dump));
        command.env("HEAPDOM_CACHE_DIR", sandbox.path("cache"));
        let (child, mut reader, (sender, output)) =
            (pair.slave.spawn_command(command).unwrap(), pair.master.try_clone_reader().unwrap(), mpsc::channel());
        std::thread::spawn(move || {
            let mut buffer = [0; 4096];
            while reader.read(&mut buffer).is_ok_and(|read| read > 0 && sender.send(buffer[..read].to_vec()).is_ok()) {}
        });
        Self {
            child,
            keys: pair.master.take_writer().unwrap(),
            terminal: pair.master,
            output,
            parser: vt100::Parser::new(24, 80, 0),
            settings_before,
        }
    }

    #[track_caller]
    fn expect(&mut self, text: &str) {
        while !self.parser.screen().contents().contains(text) {
            let bytes = self
                .output
                .recv_timeout(PATIENCE)
                .unwrap_or_else(|_| panic!("no `{text}` in:\n{}", self.parser.screen().contents()));
            self.parser.process(&bytes);
        }
    }

    fn press(&mut self, keys: &str) {
        self.keys.write_all(keys.as_bytes()).unwrap();
    }

    /// Waits for the end, checks that the terminal is as it was, and returns whether it succeeded.
    fn ends(&mut self) -> bool {
        let status = self.child.wait().unwrap();
        while let Ok(bytes) = self.output.recv_timeout(PATIENCE) {
            self.parser.process(&bytes);
        }
        let screen = self.parser.screen();
        assert!(
            !screen.alternate_screen()
                && !screen.hide_cursor()
                && screen.mouse_protocol_mode() == vt100::MouseProtocolMode::None
        );
        assert_eq!(format!("{:?}", self.terminal.get_termios().unwrap().local_flags), self.settings_before);
        status.success()
    }
}

#[test]
fn a_dump_alone_opens_the_explorer_and_quitting_restores_the_terminal() {
    let sandbox = Sandbox::new();
    let mut session = Session::start(&sandbox, SHOP);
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
    let mut session = Session::start(&sandbox, SHOP);
    session.expect("static Shop.pages");
    sandbox.shell(&format!("kill -TERM {}", session.child.process_id().unwrap()));
    assert!(!session.ends());

    sandbox.write("empty.hprof", "");
    let mut session = Session::start(&sandbox, "empty.hprof");
    assert!(!session.ends());
    session.expect("error:");
}

#[test]
fn without_a_terminal_it_points_to_analyze() {
    Sandbox::new().refuses(&format!("explore {SHOP}"), "heapdom analyze shop.hprof.gz");
}
