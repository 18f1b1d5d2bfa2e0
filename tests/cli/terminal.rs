//! The real binary, on a pseudo-terminal.

use std::io::{Read, Write};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use portable_pty::{Child, CommandBuilder, MasterPty, PtySize};

use crate::support::{BINARY, Sandbox};

/// Only so that a broken program fails the test and does not hang it.
const PATIENCE: Duration = Duration::from_secs(120);

pub(crate) struct Session {
    pub(crate) child: Box<dyn Child + Send + Sync>,
    terminal: Box<dyn MasterPty + Send>,
    keys: Box<dyn Write + Send>,
    output: Receiver<Vec<u8>>,
    pub(crate) parser: vt100::Parser,
    /// What the program has written, up to the last thing that was expected.
    pub(crate) received: Vec<u8>,
    settings_before: String,
}

impl Session {
    pub(crate) fn start(sandbox: &Sandbox, arguments: &[&str]) -> Self {
        let pair = portable_pty::native_pty_system().openpty(PtySize::default()).unwrap();
        let settings_before = format!("{:?}", pair.master.get_termios().unwrap().local_flags);
        let mut command = CommandBuilder::new(BINARY);
        command.args(arguments);
        command.cwd(sandbox.path(""));
        command.env("TERM", "xterm");
        command.env("HEAPDOM_CACHE_DIR", sandbox.path("cache"));
        let child = pair.slave.spawn_command(command).unwrap();
        let mut reader = pair.master.try_clone_reader().unwrap();
        let (sender, output) = mpsc::channel();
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
            received: Vec::new(),
            settings_before,
        }
    }

    #[track_caller]
    pub(crate) fn expect(&mut self, text: &str) {
        self.wait_for(text, |screen| screen.contains(text));
    }

    #[track_caller]
    pub(crate) fn expect_prompt(&mut self) {
        self.wait_for("prompt", |screen| screen.trim_end().ends_with("heapdom>"));
    }

    #[track_caller]
    fn wait_for(&mut self, text: &str, is_there: impl Fn(&str) -> bool) {
        while !is_there(&self.parser.screen().contents()) {
            let bytes = self
                .output
                .recv_timeout(PATIENCE)
                .unwrap_or_else(|_| panic!("no `{text}` in:\n{}", self.parser.screen().contents()));
            self.parser.process(&bytes);
            self.received.extend(bytes);
        }
    }

    pub(crate) fn press(&mut self, keys: &str) {
        self.keys.write_all(keys.as_bytes()).unwrap();
    }

    /// Waits for the end, checks that the terminal is as it was, and returns whether it succeeded.
    pub(crate) fn ends(&mut self) -> bool {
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
