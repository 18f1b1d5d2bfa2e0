//! `capture --adb` and `watch --adb`, against the stand-in `adb.sh`. No test has a real device.

use std::os::unix::fs::PermissionsExt;

use crate::program::Program;
use crate::support::{Run, Sandbox, assert_has, repository};

/// Whatever happens, no dump may stay on the device.
fn run(device: &str, arguments: &str) -> (Sandbox, Run) {
    let sandbox = Sandbox::empty();
    let mut program = Program::new();
    program.dump.version = "1.0.3";
    sandbox.write("app.hprof", program.dump.finish());
    let adb = repository("tests/cli/adb.sh");
    let setup = format!("mkdir device bin && ln -s '{}' bin/adb && export PATH=$PWD/bin:$PATH", adb.display());
    let run = sandbox.shell(&format!("{setup} DEVICE={device} && heapdom {arguments}"));
    assert_eq!(sandbox.files_in("device"), [] as [std::path::PathBuf; 0]);
    (sandbox, run)
}

#[test]
fn a_dump_is_whole_and_private_however_long_the_app_writes() {
    for device in ["usual", "slow"] {
        let (sandbox, run) = run(device, "capture --adb com.shop -o out.hprof");
        assert_eq!(run.status, 0, "{}", run.err);
        let [taken, of_app] = ["out.hprof", "app.hprof"].map(|name| std::fs::read(sandbox.path(name)).unwrap());
        assert_eq!(taken, of_app);
        assert_eq!(sandbox.path("out.hprof").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    }
}

#[test]
fn an_app_is_watched_until_it_is_started_again() {
    let (sandbox, healthy) = run("usual", "watch --adb com.shop --every 0s");
    assert_has(&healthy.out, "Nothing grows");
    assert_eq!(sandbox.read("calls").matches("dumpheap").count(), 3);
    assert_has(&run("restarting", "watch --adb com.shop --every 0s").1.err, "com.shop has been started again");
}

#[test]
fn each_failure_names_its_cause() {
    for (device, package, cause) in [
        ("absent", "com.shop", "no devices/emulators found"),
        ("usual", "com.other", "com.other is not running"),
        ("release", "com.shop", "Install a debug build"),
        ("hanging", "com.shop", "interrupted"),
        ("usual", "'com.shop; reboot'", "is not the name of a package"),
    ] {
        let (sandbox, run) = run(device, &format!("capture --adb {package} -o out.hprof"));
        assert_eq!((run.status, sandbox.path("out.hprof").exists()), (2, false));
        assert_has(&run.err, cause);
    }
}
