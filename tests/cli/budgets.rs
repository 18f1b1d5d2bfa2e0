use crate::support::{NODE_SHOP, Run, SHOP, Sandbox, assert_has};

fn check(sandbox: &Sandbox, arguments: &str, limit: &str) -> Run {
    sandbox.write("heapdom.toml", format!("[[limit]]\n{}\n", limit.replace("; ", "\n")));
    sandbox.run(&format!("check {arguments}"))
}

#[test]
fn each_kind_of_limit_holds_at_its_figure_and_fails_below_it() {
    let sandbox = Sandbox::new();
    let pages = crate::support::number(&sandbox.json(&format!("cut {SHOP} Shop.pages"))["freed"]["bytes"]);
    let live = crate::support::number(&sandbox.json(&format!("analyze {SHOP}"))["totals"]["live_bytes"]);
    for (dump, limit, figure) in [
        (SHOP, "max_retained", live),
        (SHOP, "type = 'Shop.Session'; max_objects", 900),
        (SHOP, "type = 'Shop$Page'; max_bytes", 1500 * 16),
        (SHOP, "type = 'Shop$Page'; max_retained", 1500 * (16 + 1016)),
        (SHOP, "type = 'Shop$Pa*'; max_retained", 1500 * (16 + 1016)),
        (SHOP, "field = 'Shop.pages'; max_retained", pages),
        (SHOP, "field = 'Shop.Order.customer'; max_objects", 49),
        (NODE_SHOP, "type = 'Widget'; max_objects", 40),
    ] {
        assert_eq!(
            [figure, figure - 1].map(|cap| check(&sandbox, dump, &format!("{limit} = {cap}")).status),
            [0, 1],
            "{limit}"
        );
    }
}

#[test]
fn fields_measured_together_each_free_what_a_cut_frees() {
    // Those of the JDK reach across the whole heap, and one of them is there twice.
    let table = "java.util.HashMap.table";
    let fields = [table, "java.lang.String.value", table, "Shop.Order.customer", "Shop.sessions"];
    let sandbox = Sandbox::new();
    let limit = |field| format!("[[limit]]\nfield = '{field}'\nmax_retained = '1 GB'\n");
    sandbox.write("heapdom.toml", fields.iter().map(limit).collect::<String>());
    let check = sandbox.json(&format!("check {SHOP}"));
    let measured: Vec<_> = crate::support::list(&check["results"]).iter().map(|row| row["value"].clone()).collect();
    let freed = |field| sandbox.json(&format!("cut {SHOP} {field}"))["freed"]["bytes"].clone();
    assert_eq!(measured, fields.iter().map(freed).collect::<Vec<_>>());
}

#[test]
fn a_failure_shows_the_limit_the_value_and_the_path_in_every_format() {
    let sandbox = Sandbox::new();
    let failing =
        |format| check(&sandbox, &format!("{SHOP} --format {format}"), "type = 'Shop.Page'; max_objects = 10");
    for format in ["text", "markdown", "html", "junit", "github"] {
        let run = failing(format);
        assert_eq!(run.status, 1);
        for words in &["1,500 is over max", "= 10", "static Shop.pages"] {
            assert_has(&run.out, words);
        }
    }
    assert!(failing("github").out.starts_with("::error file=heapdom.toml,line=3,"));
    let junit = failing("junit").out;
    assert_eq!(
        roxmltree::Document::parse(&junit).unwrap().descendants().filter(|node| node.has_tag_name("failure")).count(),
        1
    );
    assert_has(&check(&sandbox, &format!("{SHOP} -o junit.xml"), "max_retained = '1 kB'").err, "heapdom.toml:2: heap");
    assert_has(&sandbox.read("junit.xml"), "<failure");
}

#[test]
fn growth_is_measured_against_a_dump_or_a_saved_report() {
    let sandbox = Sandbox::new();
    for subject in ["field = 'Growing.Service.history'", "type = 'Growing.Entry'", "type = 'Growing.E*'"] {
        assert_eq!(
            check(&sandbox, "growing-1.hprof.xz --save-baseline base.json", &format!("{subject}; max_growth = 0"))
                .status,
            0
        );
        for baseline in ["growing-1.hprof.xz", "base.json"] {
            let status = |growth| {
                check(
                    &sandbox,
                    &format!("growing-2.hprof.xz --baseline {baseline}"),
                    &format!("{subject}; max_growth = '{growth}'"),
                )
                .status
            };
            assert_eq!(["110%", "90 %", "130 kB", "100kb"].map(status), [0, 1, 0, 1], "{subject} against {baseline}");
        }
    }
    let unsaved =
        check(&sandbox, "growing-2.hprof.xz --baseline base.json", "field = 'Growing.TABLES'; max_growth = '1%'");
    assert_eq!(unsaved.status, 2);
    assert_has(&unsaved.err, "save it again");
}

#[test]
fn a_check_that_could_not_fail_is_an_error_with_its_line() {
    let sandbox = Sandbox::new();
    for (limit, words) in [
        ("max_object = 1", "heapdom.toml:2: unknown field `max_object`"),
        ("type = 'Session'", "heapdom.toml:1: this limit has none of"),
        (
            "max_objects = 1; type = 'Sesion'",
            "heapdom.toml:3: this dump has no type `Sesion`; the nearest are Shop$Session",
        ),
        ("max_objects = 1; type = 'nothing.*'", "heapdom.toml:3: "),
        ("max_objects = 1; field = 'Shop.nothing'", "heapdom.toml:3: "),
        ("max_objects = 1; type = 'Entry'; optional = true", "could mean any of these"),
        ("type = 'A'; field = 'A.b'; max_objects = 1", "not both"),
        ("max_growth = '10%'", "heapdom.toml:2: max_growth needs --baseline"),
        ("max_retained = '1,5 GB'", "heapdom.toml:2: `1,5 GB` has a comma"),
        ("max_retained = 20 MB", "heapdom.toml:2: "),
        ("max_objects = -1", "heapdom.toml:2: "),
    ] {
        let run = check(&sandbox, SHOP, limit);
        assert_eq!(run.status, 2, "{limit}");
        assert_has(&run.err, words);
    }
    let whole = sandbox.unpacked(SHOP);
    sandbox.write("short.hprof", &whole[..whole.len() - 9]);
    assert_has(&check(&sandbox, "short.hprof", "max_retained = '1 GB'").err, "is partial, so it cannot");
    assert_has(
        &check(&sandbox, &format!("{SHOP} --baseline short.hprof"), "max_growth = 1").err,
        "is partial, so it cannot",
    );
    sandbox.write("heapdom.toml", "# nothing\n");
    sandbox.refuses(&format!("check {SHOP}"), "could never fail");
}

#[test]
fn a_type_without_instances_is_known_and_an_optional_one_may_be_absent() {
    let sandbox = Sandbox::new();
    for (dump, limit) in [
        (SHOP, "type = 'Shop.Draft'"),
        (NODE_SHOP, "type = 'Receipt'"),
        (SHOP, "type = 'shop.Nothing'; optional = true"),
    ] {
        assert_eq!(check(&sandbox, dump, &format!("{limit}; max_objects = 0")).status, 0, "{limit}");
    }
}

#[test]
fn a_budget_is_read_as_people_save_it() {
    let sandbox = Sandbox::new();
    let text = "# Größe\r\n[[limit]]\r\nfield = \"Shop.pages\"\r\nmax_retained = \"1.5 mib\"\r\n";
    let wide = |text: String, unit: fn(u16) -> [u8; 2]| -> Vec<u8> { text.encode_utf16().flat_map(unit).collect() };
    let latin1 = text.chars().map(|character| character as u8).collect();
    let marked = format!("\u{feff}{text}");
    for bytes in
        [marked.clone().into_bytes(), wide(marked.clone(), u16::to_le_bytes), wide(marked, u16::to_be_bytes), latin1]
    {
        sandbox.write("heapdom.toml", bytes);
        assert_has(
            &sandbox.run(&format!("check {SHOP}")).out,
            "heapdom.toml:4: field Shop.pages: 1.7 MB is over max_retained = 1.6 MB",
        );
    }
    sandbox.write("heapdom.toml", wide(text.into(), u16::to_le_bytes));
    sandbox.refuses(&format!("check {SHOP}"), "save the file as UTF-8");
}

#[test]
fn init_writes_a_budget_that_its_dump_keeps_and_a_leak_breaks() {
    let sandbox = Sandbox::new();
    for (healthy, leaky) in [("growing-1.hprof.xz", "growing-3.hprof.xz"), (NODE_SHOP, "shop-3.heapsnapshot.xz")] {
        let budget = format!("--budget {healthy}.toml");
        sandbox.text(&format!("check {healthy} --init {budget}"));
        let written = sandbox.read(&format!("{healthy}.toml"));
        assert_eq!(
            [healthy, leaky].map(|dump| sandbox.run(&format!("check {dump} {budget}")).status),
            [0, 1],
            "{written}"
        );
        sandbox.refuses(&format!("check {leaky} --init {budget}"), "it exists already");
        assert_eq!(sandbox.read(&format!("{healthy}.toml")), written);
    }
}
