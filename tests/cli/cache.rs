use std::fs::File;
use std::io::Write;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::process::Stdio;

use flate2::Compression;
use flate2::write::GzEncoder;
use heapdom_parsers::builders::Datum::Object;
use heapdom_parsers::builders::{Datum, Hprof};

use crate::support::{NODE_SHOP, Run, SHOP, Sandbox, assert_has, list};

const ANALYZE: &str = "analyze shop.hprof --json --timings";

/// A sandbox with a plain dump, and the right answer for it.
fn sandbox() -> (Sandbox, String) {
    let sandbox = Sandbox::new();
    sandbox.write("shop.hprof", sandbox.unpacked(SHOP));
    let answer = sandbox.text(&format!("{ANALYZE} --no-cache"));
    assert!(sandbox.files_in("cache").is_empty());
    (sandbox, answer)
}

fn was_built(run: &Run) -> bool {
    run.err.contains("finding dominators")
}

#[test]
fn a_second_run_maps_the_index_and_gives_the_same_answers() {
    let (sandbox, answer) = sandbox();
    assert_eq!(
        [(); 2].map(|()| sandbox.run(ANALYZE)).map(|run| (was_built(&run), run.out == answer)),
        [(true, true), (false, true)]
    );
    for question in [
        "why shop.hprof Session",
        "inspect shop.hprof Shop.tokens",
        "cut shop.heapsnapshot.gz Shop.layouts",
        "analyze shop.heapsnapshot.gz --all",
    ] {
        assert!(
            [(); 2].iter().all(|()| sandbox.json(question) == sandbox.json(&format!("{question} --no-cache"))),
            "{question}"
        );
    }
}

#[test]
fn only_the_owner_can_read_the_cache() {
    let (sandbox, _) = sandbox();
    sandbox.shell(&format!("umask 0; heapdom {ANALYZE}"));
    assert_eq!(
        [sandbox.path("cache"), sandbox.files_in("cache").remove(0)]
            .map(|path| path.metadata().unwrap().mode() & 0o777),
        [0o700, 0o600]
    );
}

#[test]
fn other_rules_or_a_changed_dump_get_an_index_of_their_own() {
    let (sandbox, answer) = sandbox();
    sandbox.run(ANALYZE);
    assert!(was_built(&sandbox.run(&format!("{ANALYZE} --rules mat"))));
    // The same size and the same modification time.
    let modified = sandbox.path("shop.hprof").metadata().unwrap().modified().unwrap();
    let at = sandbox.unpacked(SHOP).windows(9).position(|it| it == b"listeners").unwrap();
    let file = File::options().write(true).open(sandbox.path("shop.hprof")).unwrap();
    file.write_all_at(b"L", at as u64).and_then(|()| file.set_modified(modified)).unwrap();
    assert_eq!(sandbox.run(ANALYZE).out, answer.replace("Shop.listeners", "Shop.Listeners"));
}

#[test]
fn an_index_from_another_build_is_replaced() {
    let (sandbox, answer) = sandbox();
    sandbox.run(ANALYZE);
    let relabel = |change: fn(&str) -> String| {
        sandbox.rewrite_index(|index| {
            let (key, dump, rules): (String, String, String) = index.load_value("label").unwrap();
            index.save_value("label", &(change(&key), dump, rules)).unwrap();
        });
        sandbox.run(ANALYZE)
    };
    assert!(!was_built(&relabel(str::to_owned)));
    let run = relabel(|key| format!("another {key}"));
    assert_eq!((was_built(&run), run.out, sandbox.files_in("cache").len()), (true, answer, 1));
}

#[test]
fn a_damaged_or_half_written_index_is_rebuilt() {
    // The first screen alone would read none of the columns.
    let sandbox = sandbox().0;
    let command = &format!("{ANALYZE} --loaders");
    let answer = sandbox.text(command);
    let damages: [fn(&File, u64); 4] = [
        |file, _| file.write_all_at(&[0xA5; 4], 0).unwrap(),
        |file, length| file.write_all_at(&[0xA5; 8192], length / 2).unwrap(),
        |file, length| file.set_len(length / 2).unwrap(),
        |file, _| file.set_len(0).unwrap(),
    ];
    for damage in damages {
        let index = File::options().write(true).open(&sandbox.files_in("cache")[0]).unwrap();
        damage(&index, index.metadata().unwrap().len());
        let run = sandbox.run(command);
        assert!(was_built(&run) && run.out == answer && !was_built(&sandbox.run(command)));
    }
}

#[test]
fn a_first_check_looks_for_no_suspects_and_leaves_an_index_that_analyze_can_use() {
    let (sandbox, answer) = sandbox();
    sandbox.write("heapdom.toml", "[[limit]]\nmax_retained = '1 GB'");
    let check = sandbox.run("check shop.hprof --timings");
    assert!(check.status == 0 && was_built(&check) && !check.err.contains("finding suspects"), "{}", check.err);
    let analyze = sandbox.run(ANALYZE);
    assert_eq!((was_built(&analyze), analyze.out), (false, answer));
}

#[test]
fn a_second_first_screen_unpacks_nothing_and_is_checked_too() {
    let sandbox = Sandbox::new();
    let packed = std::fs::read(sandbox.path(SHOP)).unwrap();
    sandbox.write("cut.gz", &packed[..packed.len() - 20_000]);
    let first = sandbox.run("analyze cut.gz --own Shop");
    let again = |flags: &str| sandbox.shell(&format!("export TMPDIR=/absent; heapdom analyze cut.gz {flags}"));
    assert_has(&first.err, "cut short");
    assert_eq!((again("--own Shop").out, again("--own Shop").err), (first.out.clone(), first.err));
    assert_eq!(
        ["--own Other", "--own Shop --show-values", "--own Shop --threads"].map(|flags| again(flags).status),
        [2; 3]
    );

    let index = &sandbox.files_in("cache")[0];
    let mut bytes = std::fs::read(index).unwrap();
    let at = bytes.windows(6).rposition(|it| it == b"byte[]").unwrap();
    bytes[at] = b'B';
    std::fs::write(index, bytes).unwrap();
    let mended = sandbox.run("analyze cut.gz --own Shop --timings");
    assert!(was_built(&mended) && mended.out == first.out);
}

#[test]
fn later_answers_unpack_only_the_gzip_members_that_they_read() {
    let sandbox = Sandbox::new();
    let member = |content: &[u8]| {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
        encoder.write_all(content).and_then(|()| encoder.finish()).unwrap()
    };
    // So small that many records lie in several.
    sandbox.write("members.gz", sandbox.unpacked(SHOP).chunks(301).flat_map(member).collect::<Vec<_>>());
    assert_has(&sandbox.run("analyze members.gz --timings").err, "unpacking");
    for question in [
        "why members.gz Session --show-values --json",
        "inspect members.gz Shop.tokens --show-values --json",
        "analyze members.gz --all --show-values --json",
        "query members.gz \"SELECT text(id) FROM instances('java.lang.String')\"",
    ] {
        let [from_index, afresh] =
            ["--timings", "--no-cache"].map(|it| sandbox.shell(&format!("heapdom {question} {it}")));
        assert_eq!((from_index.status, from_index.err.contains("unpacking")), (0, false), "{}", from_index.err);
        assert!(from_index.out == afresh.out, "{question}");
    }
}

#[test]
fn runs_at_once_all_get_the_answer() {
    let (sandbox, answer) = sandbox();
    let children =
        [(); 4].map(|()| sandbox.command(ANALYZE).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap());
    assert!(children.map(|child| Run::from(child.wait_with_output().unwrap())).iter().all(|run| run.out == answer));
    assert!(sandbox.files_in("cache").len() == 1 && !was_built(&sandbox.run(ANALYZE)));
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
    let sandbox = Sandbox::new();
    sandbox.write("list.hprof", long_list().0);
    let mut child = sandbox.command("analyze list.hprof").stdout(Stdio::null()).spawn().unwrap();
    let is_writing = |id: u32| {
        let mut open =
            std::fs::read_dir(format!("/proc/{id}/fd")).into_iter().flatten().flatten().map(|entry| entry.path());
        open.any(|file| {
            file.read_link()
                .is_ok_and(|it| it.starts_with(sandbox.path("cache").canonicalize().unwrap_or(sandbox.path("cache"))))
                && file.metadata().is_ok_and(|it| it.is_file() && it.len() > 0)
        })
    };
    while !is_writing(child.id()) {
        assert!(child.try_wait().unwrap().is_none(), "it ended before it was seen to write");
    }
    child.kill().and_then(|()| child.wait()).unwrap();
    assert!(sandbox.files_in("cache").is_empty());
    assert_has(&sandbox.text("analyze list.hprof"), "static Log.head");
}

#[test]
fn a_full_disk_or_an_unusable_folder_costs_only_the_index() {
    let (sandbox, answer) = sandbox();
    // A limit on the size of files makes writes fail as a full disk does. The system's own folder is read-only even for root.
    for setting in [
        "trap '' XFSZ; ulimit -f 400",
        "export HEAPDOM_CACHE_DIR=/proc/self",
        "export HEAPDOM_CACHE_DIR=shop.hprof/cache",
        "export HEAPDOM_CACHE_LIMIT=1kB",
    ] {
        let run = sandbox.shell(&format!("{setting}; heapdom {ANALYZE}"));
        assert_eq!(
            (run.status, run.out == answer, sandbox.files_in("cache").len()),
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
    let sandbox = Sandbox::new();
    sandbox.write("list.hprof", long_list().0);
    let limited = |also: &str| {
        sandbox.shell(&format!(
            "export RAYON_NUM_THREADS=2; ulimit -d 40000; {also} heapdom analyze list.hprof --no-cache --json"
        ))
    };
    let short = limited("");
    let roomy = sandbox.run("analyze list.hprof --no-cache --json");
    assert_eq!((short.out, roomy.err.as_str()), (roomy.out, ""));
    assert_has(&short.err, "this run will be slow: it needs about");
    let without_files = limited("export TMPDIR=/absent;");
    assert_eq!(without_files.status, 2);
    assert_has(&without_files.err, "do not fit in memory, and /absent cannot take it");
}

#[cfg(target_os = "linux")]
#[test]
fn a_cut_keeps_its_journals_in_files_when_memory_is_short() {
    let sandbox = Sandbox::new();
    let (dump, last) = long_list();
    sandbox.write("list.hprof", dump);
    // This changes what every link retains.
    let cut = format!("cut list.hprof {last:#x} --json");
    let limited = sandbox.shell(&format!("export RAYON_NUM_THREADS=2; ulimit -d 40000; heapdom {cut}"));
    assert_eq!((limited.status, limited.out), (0, sandbox.text(&cut)), "{}", limited.err);
}

#[test]
fn the_cache_is_bounded_listed_and_cleared() {
    let (sandbox, _) = sandbox();
    sandbox.text(&format!("analyze {NODE_SHOP}"));
    sandbox.write("cache/notes.txt", "not heapdom's");
    let limit = sandbox.json("cache list")["indexes"][0]["bytes"].clone();
    sandbox.shell(&format!("export HEAPDOM_CACHE_LIMIT={limit}; heapdom {ANALYZE}"));
    let indexes = &sandbox.json("cache list")["indexes"];
    assert!(list(indexes).len() == 1 && indexes[0]["dump"].as_str().unwrap().ends_with("/shop.hprof"), "{indexes}");
    sandbox.text("cache clear");
    assert_eq!(sandbox.files_in("cache"), [sandbox.path("cache/notes.txt")]);
}
