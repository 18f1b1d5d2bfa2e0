use heapdom_parsers::Progress;

use crate::containers::gzip;
use crate::support::{chain, refusal};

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
