//! A built heap for each built-in rule that judges. The cases of `analysis/knowledge/X.toml` are in
//! `tests/knowledge/X.toml`, and `sketch.rs` explains how they describe a heap.

use std::path::PathBuf;

use rayon::prelude::*;
use serde::Deserialize;
use toml::{Table, Value};

use crate::sketch;
use crate::support::{Sandbox, repository};

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct Cases {
    /// `js`, or else the JVM.
    runtime: Option<String>,
    case: Vec<Case>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Case {
    /// The kind of the rule, and its `class` or its `name`.
    rule: String,
    /// If it is not that of the file.
    runtime: Option<String>,
    /// The case is tried with each of these in place of the class `EACH`.
    each: Option<Vec<String>>,
    /// The static field that has the heap, if it is none of the user's.
    #[serde(rename = "static")]
    static_field: Option<String>,
    heap: Value,
    /// Words that the first screen has, and words that it has not.
    #[serde(default)]
    says: Vec<String>,
    lacks: Option<String>,
    /// Changes to the heap, after which the rule must not apply.
    unless: Option<Table>,
    /// The case is a test's series, in which each list and chain grows by its length from dump to dump.
    #[serde(default)]
    grows: bool,
}

impl Case {
    fn screen(&self, sandbox: &Sandbox, is_js: bool, heap: &Value, flags: &str) -> String {
        let field = self.static_field.as_deref().unwrap_or("com.shop.Main.KEPT");
        let write = |name: &str, heap: &Value| {
            sandbox.write(name, if is_js { sketch::snapshot(heap) } else { sketch::hprof(field, heap) });
        };
        if !self.grows {
            write("dump", heap);
            return sandbox.text(&format!("analyze dump --no-cache {flags}"));
        }
        for times in 1..=3 {
            write(&times.to_string(), &sketch::lengthened(heap, times));
        }
        sandbox.run(&format!("check 1 2 3 --loops 10 --no-cache {flags}")).out
    }

    fn is_met_by(&self, screen: &str) -> bool {
        self.says.iter().all(|words| screen.contains(words)) && self.lacks.iter().all(|words| !screen.contains(words))
    }

    fn heaps(&self) -> Vec<Value> {
        let Some(classes) = &self.each else { return vec![self.heap.clone()] };
        classes.iter().map(|class| self.heap.to_string().replace("EACH", class).parse().unwrap()).collect()
    }

    fn failures(&self, is_js: bool) -> Vec<String> {
        let sandbox = Sandbox::empty();
        let mut failures = Vec::new();
        let mut expect = |heap: &Value, flags: &str, is_wanted: bool, problem: &str| {
            let screen = self.screen(&sandbox, is_js, heap, flags);
            if self.is_met_by(&screen) != is_wanted {
                let suspects = screen.split("\nMemory by library").next().unwrap();
                failures.push(format!("{}: {problem} {:?}\n{suspects}", self.rule, self.says));
            }
        };
        for heap in self.heaps() {
            expect(&heap, "", true, "the rule does not apply");
            // A rule that only overrides another has nothing to override without that.
            if !self.says.is_empty() || self.unless.is_none() {
                expect(&heap, "--no-builtin-rules", false, "the case passes without the rule");
            }
            if let Some(changes) = &self.unless {
                expect(&sketch::changed(&heap, changes), "", false, "the rule applies although it must not");
            }
        }
        failures
    }
}

fn files_of_rules() -> Vec<PathBuf> {
    std::fs::read_dir(repository("analysis/knowledge")).unwrap().map(|entry| entry.unwrap().path()).collect()
}

fn cases_for(rules: &std::path::Path) -> Cases {
    let path = repository("tests/knowledge").join(rules.file_name().unwrap());
    std::fs::read_to_string(path).map(|source| toml::from_str(&source).unwrap()).unwrap_or_default()
}

#[test]
fn each_rule_applies_where_it_should_and_only_there() {
    let mut failures = Vec::new();
    for file in files_of_rules() {
        let cases = cases_for(&file);
        let is_js = |case: &Case| case.runtime.as_deref().or(cases.runtime.as_deref()) == Some("js");
        failures.par_extend(cases.case.par_iter().flat_map_iter(|case| case.failures(is_js(case))));
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn each_rule_that_judges_has_a_case() {
    for file in files_of_rules() {
        let library: Table = std::fs::read_to_string(&file).unwrap().parse().unwrap();
        let mut untested: Vec<String> = Vec::new();
        for kind in ["state", "registry", "pin", "fixed", "limit", "recorder"] {
            let rules = library.get(kind).and_then(Value::as_array).into_iter().flatten();
            // A sketch cannot refer to one object twice, so `android.rs` has the cases for the rules about a referent.
            for rule in rules.filter(|rule| rule.get("referent").is_none()) {
                let name = rule.get("class").or(rule.get("name")).unwrap().as_str().unwrap();
                untested.push(format!("{kind} {name}"));
            }
        }
        for case in cases_for(&file).case {
            if let Some(position) = untested.iter().position(|rule| *rule == case.rule) {
                untested.remove(position);
            }
        }
        assert!(untested.is_empty(), "{} has no case for {untested:?}", file.display());
    }
}
