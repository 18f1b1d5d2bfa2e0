//! The Parquet export, and the skeleton of the references.

use std::collections::HashMap;

use heapdom_graph::{
    Adjacency, Algorithm, BalancedLengauerTarjan, DepthFirst, DominatorTree, Flow, NodeId, Predecessors,
};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;

use crate::support::{ANSWERS, NODE_SHOP, NODE_VALUES, SHOP, Sandbox, list};

/// The rows of a Parquet file, with each cell as text.
fn read(sandbox: &Sandbox, file: &str) -> Vec<Vec<String>> {
    let reader = SerializedFileReader::new(std::fs::File::open(sandbox.path(file)).unwrap()).unwrap();
    let text = |field: &Field| if let Field::Str(text) = field { text.clone() } else { field.to_string() };
    let rows = reader.get_row_iter(None).unwrap();
    rows.map(|row| row.unwrap().get_column_iter().map(|(_, field)| text(field)).collect()).collect()
}

fn tsv(sandbox: &Sandbox, arguments: &str) -> Vec<Vec<String>> {
    sandbox.text(arguments).lines().skip(1).map(|line| line.split('\t').map(str::to_owned).collect()).collect()
}

#[test]
fn parquet_has_the_rows_of_tsv_and_the_figures_of_analyze() {
    let sandbox = Sandbox::with_unpacked(SHOP);
    sandbox.text(&format!("export {SHOP} --references --format parquet -o fleet/one"));
    for (file, flags, id_columns) in [("objects", "", [0, 4]), ("references", "--references", [0, 1])] {
        let mut rows = read(&sandbox, &format!("fleet/one/{file}.parquet"));
        for row in &mut rows {
            for column in id_columns {
                row[column] = row[column].parse::<i64>().map_or("root".to_owned(), |id| format!("{id:#x}"));
            }
        }
        assert!(rows == tsv(&sandbox, &format!("export {SHOP} {flags}")), "{file}");
    }
    let report = sandbox.json(&format!("analyze {SHOP}"));
    let of_report = |table: &str, keys: &[&str]| {
        let text = |value: &serde_json::Value| value.as_str().map_or(value.to_string(), str::to_owned);
        Vec::from_iter(list(&report[table]).iter().map(|row| Vec::from_iter(keys.iter().map(|&key| text(&row[key])))))
    };
    let of_file = |file: &str, columns: &[usize]| {
        let rows = read(&sandbox, &format!("fleet/one/{file}.parquet"));
        Vec::from_iter(rows.iter().map(|row| Vec::from_iter(columns.iter().map(|&column| row[column].clone()))))
    };
    assert_eq!(of_file("types", &[0, 3, 4, 5]), of_report("types", &["name", "objects", "bytes", "retained"]));
    assert_eq!(of_file("suspects", &[1, 2, 5]), of_report("suspects", &["signature", "verdict", "bytes"]));
    assert_eq!(of_file("dump", &[6]), [[report["totals"]["live_bytes"].to_string()]]);
    assert!(of_file("types", &[1]).concat().contains(&"Shop$$Lambda".to_owned()));
    assert!(of_file("holders", &[0]).concat().contains(&"Shop.pages".to_owned()));
}

#[test]
fn parquet_has_values_only_on_request() {
    for dump in [ANSWERS, NODE_VALUES] {
        let sandbox = Sandbox::with_unpacked(dump);
        let has_secret = |flags: &str| {
            sandbox.text(&format!("export {dump} --references -o out.parquet {flags}"));
            let files = sandbox.files_in("out.parquet");
            assert_eq!(files.len(), 6);
            files.iter().any(|file| {
                read(&sandbox, file.to_str().unwrap()).concat().iter().any(|it| it.contains("plantedsecret"))
            })
        };
        assert_eq!(["", "--show-values"].map(has_secret), [false, true], "{dump}");
    }
}

#[test]
fn a_parquet_export_is_whole_or_changes_nothing() {
    let sandbox = Sandbox::new();
    sandbox.refuses(&format!("export {SHOP} --format parquet"), "-o FOLDER");
    sandbox.write("notes", "a file");
    sandbox.refuses(&format!("export {SHOP} --format parquet -o notes"), "name a folder");
    std::fs::create_dir_all(sandbox.path("out/dump.parquet")).unwrap();
    sandbox.write("out/objects.parquet", "old");
    sandbox.refuses(&format!("export {SHOP} --format parquet -o out"), "cannot write it");
    assert_eq!((sandbox.files_in("out").len(), &*sandbox.read("out/objects.parquet")), (2, "old"));
    sandbox.write("out/references.parquet", "old");
    sandbox.refuses(&format!("export {SHOP} --format parquet -o out"), "would not belong to the new export");
}

#[test]
fn the_skeleton_has_two_references_to_an_object_at_most_and_the_same_dominators() {
    for dump in [SHOP, NODE_SHOP] {
        let sandbox = Sandbox::with_unpacked(dump);
        let objects = tsv(&sandbox, &format!("export {dump}"));
        let ids = ["root"].into_iter().chain(objects.iter().map(|row| &*row[0]));
        let nodes: HashMap<&str, NodeId> = ids.zip((0..).map(NodeId)).collect();
        let skeleton = tsv(&sandbox, &format!("export {dump} --references --skeleton"));
        let edges = Vec::from_iter(skeleton.iter().map(|row| [nodes[&*row[0]], nodes[&*row[1]]]));
        let graph = Adjacency::from_edges(nodes.len(), &edges);
        let referrers = Predecessors::of(&graph);
        assert_eq!(graph.node_ids().map(|node| referrers.row(node).len()).max(), Some(2));

        let flow = Flow::new(&graph, &referrers);
        let search = DepthFirst::of(heapdom_graph::Rows::whole(&graph));
        let dominators = BalancedLengauerTarjan.solve(flow.joins(), &search).unwrap();
        let tree = DominatorTree::new(flow.forward.all, search, dominators);
        assert!(objects.iter().all(|row| tree.dominator(nodes[&*row[0]]) == Some(nodes[&*row[4]])), "{dump}");
    }
}

/// As much of pprof's `profile.proto` as tells the sizes and the names.
#[derive(prost::Message)]
struct Profile {
    #[prost(message, repeated, tag = 2)]
    samples: Vec<ProfileSample>,
    #[prost(string, repeated, tag = 6)]
    strings: Vec<String>,
}

#[derive(prost::Message)]
struct ProfileSample {
    #[prost(uint64, repeated, tag = 2)]
    values: Vec<u64>,
}

#[test]
fn the_samples_of_a_profile_add_up_to_the_live_heap() {
    let sandbox = Sandbox::new();
    sandbox.text(&format!("export {SHOP} --format pprof -o profile.gz"));
    let profile: Profile = prost::Message::decode(&sandbox.unpacked("profile.gz")[..]).unwrap();
    let bytes: u64 = profile.samples.iter().map(|sample| sample.values[0]).sum();
    assert_eq!(bytes, sandbox.json(&format!("analyze {SHOP}"))["totals"]["live_bytes"]);
    assert!(profile.strings.iter().any(|name| name.contains("Shop$Page")));
}
