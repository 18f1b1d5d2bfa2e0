use heapdom_parsers::Progress;
use heapdom_parsers::builders::Hprof;

use crate::containers::gzip;
use crate::support::{chain, parse, refusal};

#[test]
fn a_wrong_file_gets_its_real_name_and_a_way_forward() {
    let dump = chain(8, 500).finish();
    let through_a_terminal =
        dump.iter().flat_map(|&byte| if byte == b'\n' { vec![b'\r', byte] } else { vec![byte] }).collect();
    let through_powershell = [0xff, 0xfe].into_iter().chain(dump.iter().flat_map(|&byte| [byte, 0])).collect();
    let cases: [(Vec<u8>, &str, &str); 14] = [
        (Vec::new(), "an empty file", "killed while dumping"),
        (gzip(b""), "an empty file", "killed while dumping"),
        (b"\n<!DOCTYPE html><h1>502</h1>".into(), "an HTML or XML page", "fetch the dump again"),
        (br#"{"status": 403, "error": "Forbidden"}"#.into(), "JSON without `snapshot`", "fetch or take"),
        (b"\0\x12portable heap dump\0\0".into(), "OpenJ9", "DTFJ"),
        (b"FLR\0\0\x02".into(), "Flight Recorder", "GC.heap_dump"),
        (br#"{"nodes":[{"id":1,"callFrame":{}}],"startTime":0}"#.into(), "a CPU profile", "writeHeapSnapshot"),
        (br#"{"head":{"callFrame":{},"selfSize":0}}"#.into(), "a sampling heap profile", "writeHeapSnapshot"),
        (through_a_terminal, "line ends were changed", "kubectl cp"),
        (through_powershell, "UTF-16", "as binary"),
        (String::from_utf8_lossy(&dump).into_owned().into(), "saved as UTF-8 text", "as binary"),
        (b"2026-01-01\nFull thread dump OpenJDK".into(), "a thread dump", "GC.heap_dump"),
        (gzip(&vec![0; 8 << 20]), "nothing but zeroes", "fetch the dump again"),
        (vec![1, 0, 2, 3], "no known signature", "GC.heap_dump"),
    ];
    for (bytes, name, advice) in cases {
        let message = refusal(&bytes);
        assert!(message.starts_with("app.dump: ") && message.contains(name) && message.contains(advice), "{message}");
    }
}

#[test]
fn a_directory_and_a_missing_file_are_told_apart() {
    let folder = tempfile::tempdir().unwrap();
    let message = |path: &std::path::Path| heapdom_parsers::open(path, &Progress::default()).err().unwrap().to_string();
    assert!(message(folder.path()).contains("this is a directory"));
    assert!(message(&folder.path().join("absent")).contains("check the path"));
}

#[test]
fn the_dumps_of_other_runtimes_are_named() {
    let cases: [(&[u8], &str); 6] = [
        (b"go1.7 heap dump\n\x06\0\x08", "a Go heap dump"),
        (br#"{"type":"ROOT", "root":"vm"}"#, "a Ruby heap dump"),
        (b"\x14\0\0\0!FastSerialization.1", "a .NET gcdump"),
        (b"MDMP\x93\xa7\0\0", "a minidump"),
        (b"\x0a\x14\0\x12android.java_hprof", "a Perfetto trace"),
        (b"\x1c\0\0\0\0\0\0\0\x09\xff", "a part of an HPROF dump"),
    ];
    for (bytes, name) in cases {
        assert!(refusal(bytes).contains(name), "{}", refusal(bytes));
    }
}

#[test]
fn a_whole_dump_that_only_looks_mangled_is_read() {
    let mut dump = Hprof::new(8);
    dump.records.insert(0, Hprof::record(0x01, &[&[7; 8][..], &b"\r\n".repeat(40_000)].concat()));
    assert!(parse(&dump.finish()).facts().warnings.is_empty());
}

#[test]
fn a_dump_that_koom_has_stripped_is_named() {
    let mut dump = Hprof { version: "1.0.3", ..Hprof::new(4) };
    dump.primitives(8, 100_000, &[]);
    dump.instance(dump.object, &[]);
    assert!(refusal(&dump.finish()).contains("KOOM"));
}

#[test]
fn the_parts_that_a_killed_jvm_leaves_are_pointed_to() {
    let folder = tempfile::tempdir().unwrap();
    let progress = Progress::default();
    std::fs::write(folder.path().join("app.hprof"), chain(8, 5).prelude()).unwrap();
    std::fs::write(folder.path().join("app.hprof.p0"), b"").unwrap();
    let dump = heapdom_parsers::open(&folder.path().join("app.hprof"), &progress).unwrap();
    let error = heapdom_parsers::parse(dump.into(), Default::default(), &progress).err().unwrap();
    assert!(error.to_string().contains("app.hprof.p0 and any further parts"), "{error}");
}
