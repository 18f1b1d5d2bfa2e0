use std::fs::File;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::process::Stdio;

use heapdom_parsers::builders::Datum::Object;
use heapdom_parsers::builders::{Datum, Hprof};

use crate::support::{Desk, NODE_SHOP, Run, SHOP, assert_has, list};

const ANALYZE: &str = "analyze shop.hprof --json --timings";

/// A desk with a plain dump, and the right answer for it.
fn desk() -> (Desk, String) {
    let desk = Desk::new();
    desk.write("shop.hprof", desk.unpacked(SHOP));
    let answer = desk.text(&format!("{ANALYZE} --no-cache"));
    assert!(desk.files_in("cache").is_empty());
    (desk, answer)
}

fn was_built(run: &Run) -> bool {
    run.err.contains("finding dominators")
}

#[test]
fn a_second_run_maps_the_index_and_gives_the_same_answers() {
    let (desk, answer) = desk();
    assert_eq!(
        [(); 2].map(|()| desk.run(ANALYZE)).map(|run| (was_built(&run), run.out == answer)),
        [(true, true), (false, true)]
    );
    for question in [
        "why shop.hprof Session",
        "inspect shop.hprof Shop.tokens",
        "cut shop.heapsnapshot.gz Shop.layouts",
        "analyze shop.heapsnapshot.gz --all",
    ] {
        assert!(
            [(); 2].iter().all(|()| desk.json(question) == desk.json(&format!("{question} --no-cache"))),
            "{question}"
        );
    }
}

#[test]
fn only_the_owner_can_read_the_cache() {
    let (desk, _) = desk();
    desk.shell(&format!("umask 0; heapdom {ANALYZE}"));
    assert_eq!(
        [desk.path("cache"), desk.files_in("cache").remove(0)].map(|path| path.metadata().unwrap().mode() & 0o777),
        [0o700, 0o600]
    );
}

#[test]
fn other_rules_or_a_changed_dump_get_an_index_of_their_own() {
    let (desk, answer) = desk();
    desk.run(ANALYZE);
    assert!(was_built(&desk.run(&format!("{ANALYZE} --rules mat"))));
    // The same size and the same modification time.
    let (modified, at) = (
        desk.path("shop.hprof").metadata().unwrap().modified().unwrap(),
        desk.unpacked(SHOP).windows(9).position(|it| it == b"listeners").unwrap(),
    );
    let file = File::options().write(true).open(desk.path("shop.hprof")).unwrap();
    file.write_all_at(b"L", at as u64).and_then(|()| file.set_modified(modified)).unwrap();
    assert_eq!(desk.run(ANALYZE).out, answer.replace("Shop.listeners", "Shop.Listeners"));
}

#[test]
fn a_damaged_or_half_written_index_is_rebuilt() {
    let (desk, answer) = desk();
    let damages: [fn(&File, u64); 4] = [
        |file, _| file.write_all_at(&[0xA5; 4], 100).unwrap(),
        |file, length| file.write_all_at(&[0xA5; 8192], length / 2).unwrap(),
        |file, length| file.set_len(length / 2).unwrap(),
        |file, _| file.set_len(0).unwrap(),
    ];
    desk.run(ANALYZE);
    for damage in damages {
        let index = File::options().write(true).open(&desk.files_in("cache")[0]).unwrap();
        damage(&index, index.metadata().unwrap().len());
        let run = desk.run(ANALYZE);
        assert!(was_built(&run) && run.out == answer && !was_built(&desk.run(ANALYZE)));
    }
}

#[test]
fn runs_at_once_all_get_the_answer() {
    let (desk, answer) = desk();
    let children =
        [(); 4].map(|()| desk.command(ANALYZE).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap());
    assert!(children.map(|child| Run::from(child.wait_with_output().unwrap())).iter().all(|run| run.out == answer));
    assert!(desk.files_in("cache").len() == 1 && !was_built(&desk.run(ANALYZE)));
}

/// A list that needs about 100 MB of columns, and the id of its last link.
fn long_list() -> (Vec<u8>, u64) {
    let mut dump = Hprof::new(8);
    let link = dump.class("shop/Link", dump.object, &[("next", Datum::NULL)], &[]);
    let last = dump.instance(link, &[Datum::NULL]);
    let head = (1..1_500_000).fold(last, |next, _| dump.instance(link, &[Object(next)]));
    dump.class("shop/Log", dump.object, &[], &[("head", Object(head))]);
    (dump.finish(), last)
}

#[cfg(target_os = "linux")]
#[test]
fn a_run_that_is_killed_while_it_writes_leaves_nothing() {
    let desk = Desk::new();
    desk.write("list.hprof", long_list().0);
    let mut child = desk.command("analyze list.hprof").stdout(Stdio::null()).spawn().unwrap();
    let is_writing = |id: u32| {
        let mut open =
            std::fs::read_dir(format!("/proc/{id}/fd")).into_iter().flatten().flatten().map(|entry| entry.path());
        open.any(|file| {
            file.read_link()
                .is_ok_and(|it| it.starts_with(desk.path("cache").canonicalize().unwrap_or(desk.path("cache"))))
                && file.metadata().is_ok_and(|it| it.is_file() && it.len() > 0)
        })
    };
    while !is_writing(child.id()) {
        assert!(child.try_wait().unwrap().is_none(), "it ended before it was seen to write");
    }
    child.kill().and_then(|()| child.wait()).unwrap();
    assert!(desk.files_in("cache").is_empty());
    assert_has(&desk.text("analyze list.hprof"), "static Log.head");
}

#[test]
fn a_full_disk_or_an_unusable_folder_costs_only_the_index() {
    let (desk, answer) = desk();
    // A limit on the size of files makes writes fail as a full disk does. The system's own folder is read-only even for root.
    for setting in [
        "trap '' XFSZ; ulimit -f 400",
        "export HEAPDOM_CACHE_DIR=/proc/self",
        "export HEAPDOM_CACHE_DIR=shop.hprof/cache",
        "export HEAPDOM_CACHE_LIMIT=1kB",
    ] {
        let run = desk.shell(&format!("{setting}; heapdom {ANALYZE}"));
        assert_eq!(
            (run.status, run.out == answer, desk.files_in("cache").len()),
            (0, true, 0),
            "{setting}: {}",
            run.err
        );
        assert_has(&run.err, "warning: the index is not kept in");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn columns_move_to_files_when_memory_is_short() {
    let desk = Desk::new();
    desk.write("list.hprof", long_list().0);
    let limited = |also: &str| {
        desk.shell(&format!(
            "export RAYON_NUM_THREADS=2; ulimit -d 40000; {also} heapdom analyze list.hprof --no-cache --json"
        ))
    };
    assert_eq!(limited("").out, desk.text("analyze list.hprof --no-cache --json"));
    let without_files = limited("export TMPDIR=/absent;");
    assert_eq!(without_files.status, 2);
    assert_has(&without_files.err, "memory is short and so is /absent");
}

#[cfg(target_os = "linux")]
#[test]
fn a_cut_keeps_its_journals_in_files_when_memory_is_short() {
    let desk = Desk::new();
    let (dump, last) = long_list();
    desk.write("list.hprof", dump);
    // This changes what every link retains.
    let cut = format!("cut list.hprof {last:#x} --json");
    let limited = desk.shell(&format!("export RAYON_NUM_THREADS=2; ulimit -d 40000; heapdom {cut}"));
    assert_eq!((limited.status, limited.out), (0, desk.text(&cut)), "{}", limited.err);
}

#[test]
fn the_cache_is_bounded_listed_and_cleared() {
    let (desk, _) = desk();
    desk.text(&format!("analyze {NODE_SHOP}"));
    desk.write("cache/notes.txt", "not heapdom's");
    let limit = desk.json("cache list")["indexes"][0]["bytes"].clone();
    desk.shell(&format!("export HEAPDOM_CACHE_LIMIT={limit}; heapdom {ANALYZE}"));
    let indexes = &desk.json("cache list")["indexes"];
    assert!(list(indexes).len() == 1 && indexes[0]["dump"].as_str().unwrap().ends_with("/shop.hprof"), "{indexes}");
    desk.text("cache clear");
    assert_eq!(desk.files_in("cache"), [desk.path("cache/notes.txt")]);
}
