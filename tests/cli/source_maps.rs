//! How a script's source map is found. The page's snapshot is edited so that its script is a file of the sandbox.

use crate::support::{Sandbox, assert_has};

const MAPPED: &str = "history.mjs:visits";

struct Page {
    sandbox: Sandbox,
    /// Without the comment that names its map.
    script: String,
    map: String,
}

impl Page {
    /// `name` is the script's in the snapshot, with `HERE` for the sandbox's folder.
    fn loaded_as(name: &str) -> Self {
        let sandbox = Sandbox::new();
        let snapshot = String::from_utf8(sandbox.unpacked("page.heapsnapshot.xz")).unwrap();
        let end = snapshot.rfind("/page.js\"").unwrap() + "/page.js".len();
        let url = &snapshot[snapshot[..end].rfind("file://").unwrap()..end];
        let here = sandbox.path("app");
        sandbox.write("dump", snapshot.replace(url, &name.replace("HERE", here.to_str().unwrap())));
        std::fs::create_dir(here).unwrap();
        // `maps` is a link to the fixtures, which no test may change.
        sandbox.shell("mkdir built; cp maps/page.js.map built");
        let script = sandbox.read("maps/page.js").split("//# sourceMappingURL").next().unwrap().to_owned();
        Self { map: sandbox.read("maps/page.js.map"), script, sandbox }
    }

    fn write_script(&self, file: &str, map_url: &str) {
        self.sandbox.write(file, format!("{}//# sourceMappingURL={map_url}\n", self.script));
    }

    fn is_mapped(&self, flags: &str) -> bool {
        self.sandbox.text(&format!("analyze dump {flags}")).contains(MAPPED)
    }
}

#[test]
fn a_script_on_this_machine_leads_to_its_map() {
    for (name, file) in [("HERE/a, b#1.js", "app/a, b#1.js"), ("file://HERE/my%20app.mjs?v=1", "app/my app.mjs")] {
        let page = Page::loaded_as(name);
        assert!(!page.is_mapped(""));
        // The index of the run before must not be used.
        page.write_script(file, "../built/7c%201e.map");
        assert!(!page.is_mapped(""));
        page.sandbox.write("built/7c 1e.map", format!("\u{feff}{}", page.map));
        assert!(page.is_mapped(""), "{name}");
    }
}

#[test]
fn a_map_may_be_inside_its_script() {
    let page = Page::loaded_as("https://shop.example/page.js");
    let encoded: String = page.map.bytes().map(|byte| format!("%{byte:02x}")).collect();
    page.write_script("app/page.js", &format!("data:application/json,{encoded}"));
    assert_eq!(
        ["", "--source-map app", "--source-map app/page.js"].map(|flags| page.is_mapped(flags)),
        [false, true, true]
    );
}

#[test]
fn a_script_that_was_built_again_is_not_mapped() {
    let mut page = Page::loaded_as("HERE/page.js");
    page.script += &"later();".repeat(20);
    page.write_script("app/page.js", "../built/page.js.map");
    for flags in ["", "--source-map app"] {
        assert!(!page.is_mapped(flags));
        assert_has(&page.sandbox.run(&format!("analyze dump {flags}")).err, "another build");
    }
}

#[test]
fn a_map_that_cannot_be_read_costs_only_its_names() {
    let page = Page::loaded_as("HERE/page.js");
    page.sandbox.shell("mkfifo app/pipe.map; echo '{' >app/damaged.map");
    for url in ["pipe.map", "/dev/zero", "https://shop.example/page.js.map", "//host/share/page.js.map", "damaged.map"]
    {
        page.write_script("app/page.js", url);
        assert!(!page.is_mapped(""), "{url}");
    }
    assert_has(&page.sandbox.run("analyze dump").err, "damaged.map is no usable source map");
}

#[test]
fn the_sources_of_a_package_and_ignored_ones_are_not_the_users() {
    let own_code = |page: &Page| page.sandbox.json("analyze dump")["own_code"].to_string();
    let page = Page::loaded_as("HERE/node_modules/ui/page.js");
    page.sandbox.shell("mkdir -p app/node_modules/ui");
    page.write_script("app/node_modules/ui/page.js", "../../../built/page.js.map");
    assert!(!own_code(&page).contains("history"));

    let page = Page::loaded_as("HERE/page.js");
    page.write_script("app/page.js", "../built/page.js.map");
    assert_has(&own_code(&page), "history");
    let mut map: serde_json::Value = serde_json::from_str(&page.map).unwrap();
    map["x_google_ignoreList"] = (0..map["sources"].as_array().unwrap().len()).collect();
    page.sandbox.write("built/page.js.map", map.to_string());
    assert!(!own_code(&page).contains("history"));
}

#[test]
fn a_reference_may_name_the_generated_script() {
    let page = Page::loaded_as("HERE/page.js");
    page.write_script("app/page.js", "../built/page.js.map");
    let freed = |file: &str| page.sandbox.json(&format!("cut dump {file}:visits"))["freed"].clone();
    assert!(!freed("history.mjs").is_null());
    assert_eq!(freed("page.js"), freed("history.mjs"));
}
