//! What `capture` does without a JVM or Node. `tests/capture/` has the rest.

use crate::support::{SHOP, Sandbox, assert_has};

#[cfg(target_os = "linux")]
#[test]
fn a_process_of_another_kind_is_left_alone() {
    let sandbox = Sandbox::new();
    let mut other = std::process::Command::new("sleep").arg("600").spawn().unwrap();
    for flags in ["", "--inspector --force"] {
        sandbox.refuses(&format!("capture {} -o dump {flags}", other.id()), "sleep, which is neither");
    }
    assert!(other.try_wait().unwrap().is_none() && !sandbox.path("dump").exists());
    other.kill().unwrap();
    other.wait().unwrap();
    // To `kill`, these would mean a whole group of processes.
    for pid in [0, u32::MAX] {
        sandbox.refuses(&format!("capture {pid}"), "there is no process");
    }
}

#[test]
fn flags_that_make_no_sense_are_refused() {
    let sandbox = Sandbox::new();
    sandbox.refuses("capture -o dump", "PID");
    sandbox.refuses("capture 1 --count 0", "--count");
    sandbox.refuses("capture 1 --every 5", "unit");
    sandbox.refuses("capture 1 --count 2 -o -", "needs the dump in a file");
}

#[test]
fn a_printed_command_is_quoted_for_the_users_shell() {
    let sandbox = Sandbox::new();
    std::fs::rename(sandbox.path(SHOP), sandbox.path("it's.gz")).unwrap();
    let cases =
        [("SHELL=/bin/zsh", r#""it's.gz""#), ("SHELL=/opt/pwsh", "'it''s.gz'"), ("HEAPDOM_SHELL=pwsh", "'it''s.gz'")];
    for (variable, quoted) in cases {
        assert_has(
            &sandbox.shell(&format!("export {variable}; heapdom analyze it*.gz")).out,
            &format!("heapdom cut {quoted} "),
        );
    }
}
