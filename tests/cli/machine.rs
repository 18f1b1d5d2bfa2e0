//! Limits and accidents of the machine get a message that names them.

use std::io::Read;
use std::process::Stdio;

use crate::support::{Run, SHOP, Sandbox, assert_has};

#[test]
fn fewer_threads_are_used_if_more_are_refused() {
    let sandbox = Sandbox::new();
    let run = sandbox.shell(&format!("ulimit -d 131072; export RAYON_NUM_THREADS=500; heapdom analyze {SHOP} --json"));
    assert_eq!(run.out, sandbox.text(&format!("analyze {SHOP} --json")), "{}", run.err);
}

#[test]
fn a_limit_on_the_address_space_is_named() {
    let sandbox = Sandbox::with_unpacked(SHOP);
    std::fs::File::options().write(true).open(sandbox.path(SHOP)).unwrap().set_len(8 << 30).unwrap();
    let run = sandbox.shell(&format!("ulimit -v 2000000; heapdom analyze {SHOP}"));
    assert_eq!(run.status, 2);
    assert_has(&run.err, "raise `ulimit -v`");
}

#[test]
fn a_dump_that_changes_during_a_run_is_an_error() {
    for (is_shortened, words) in [(false, "it changed while it was being read"), (true, "was shortened")] {
        let sandbox = Sandbox::with_unpacked(SHOP);
        let mut command = sandbox.command(&format!("export {SHOP} --references"));
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        // The export is far longer than a pipe holds, so it waits here with most of the dump still to read.
        child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
        let file = std::fs::File::options().write(true).open(sandbox.path(SHOP)).unwrap();
        file.set_len(if is_shortened { 100 } else { file.metadata().unwrap().len() + 1 }).unwrap();
        let run = Run::from(child.wait_with_output().unwrap());
        assert_eq!(run.status, 2, "{}", run.err);
        assert_has(&run.err, words);
    }
}

#[test]
fn a_file_that_cannot_be_mapped_is_copied() {
    // Its content is read, or it would be called empty.
    Sandbox::new().refuses("analyze /proc/self/status", "this is a text file");
}
