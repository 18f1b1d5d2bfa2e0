//! Writes the snapshot again with its values hashed. Nearly all of them are in the string table, among the names.

mod edges;
mod masks;
mod uses;

use std::io::{self, Write};

use heapdom_graph::{EdgeId, NodeId};
use heapdom_storage::Idx;
use serde_json::{Map, Value};

use super::document::SnapshotJson;
use super::reader::V8Reader;
use super::snapshot::{Nodes, RawSnapshot};
use crate::model::{Heap, KeyedHash, Progress, Redaction};
use edges::EdgeChanges;
use masks::Masks;
use uses::{StringUses, Treatment};

/// What the `snapshot` object keeps. Old versions have the page's title there too.
const META_KEYS: [&str; 6] =
    ["meta", "node_count", "edge_count", "trace_function_count", "root_index", "extra_native_bytes"];
const NUMBER_LISTS: [&[u8]; 4] = [b"trace_function_infos", b"trace_tree", b"samples", b"locations"];

pub(super) fn write(
    reader: &V8Reader,
    heap: &Heap,
    redaction: &Redaction<'_>,
    hash: &KeyedHash,
    out: &mut dyn Write,
) -> io::Result<()> {
    let dump = &heap.dump.bytes;
    let progress = Progress::default();
    let mut document = SnapshotJson::scan(dump, &progress).map_err(io::Error::other)?;
    if document.loss.is_some() {
        return Err(io::Error::other("the snapshot is cut short, so no valid copy can be made of it"));
    }
    let members = std::mem::take(&mut document.members);
    let node_columns = document.meta.node_columns().map_err(io::Error::other)?;
    let edge_columns = document.meta.edge_columns().map_err(io::Error::other)?;
    // The heap has dropped its weak edges, and their names count too.
    let (snapshot, _) = RawSnapshot::read(dump, document, &progress).map_err(io::Error::other)?;
    let nodes = Nodes { snapshot: &snapshot, dump };
    let masks = Masks { hash, public_from: redaction.public_from };
    let uses = StringUses::find(nodes, reader, heap, redaction, &masks);
    let changes = EdgeChanges::find(nodes, heap, &uses.exceptions);
    // The table grows by the entries of single nodes, and then by one for the slots that lose their names.
    let first_added = uses.treatments.len();
    let name_of_slots = first_added + uses.own_entries.len();
    let [nodes_before, edges_before] = snapshot.before_root;
    let graph = &snapshot.graph;

    // Some readers depend on the line breaks that V8 writes, and on its order.
    let mut separator = "{";
    for [key, value] in members {
        let key = &dump[key];
        let value = dump[value].trim_ascii();
        let is_list_of_numbers = NUMBER_LISTS.contains(&key) && !value.contains(&b'"');
        if !is_list_of_numbers && !matches!(key, b"snapshot" | b"nodes" | b"edges" | b"strings") {
            continue;
        }
        write!(out, "{separator}\"{}\":", key.escape_ascii())?;
        separator = ",\n";
        match key {
            b"snapshot" => write_meta(value, out)?,
            b"nodes" => replace_numbers(value, node_columns.width, out, |row, column| {
                let node = NodeId::new((row + graph.nodes() - nodes_before) % graph.nodes());
                let [_, name, ..] = node_columns.at;
                if column != name {
                    return None;
                }
                let own_entry = uses.own_entries.binary_search_by_key(&node, |entry| entry.0).ok()?;
                Some(first_added + own_entry)
            })?,
            b"edges" => replace_numbers(value, edge_columns.width, out, |row, column| {
                let edge = EdgeId::new((row + graph.edges() - edges_before) % graph.edges().max(1));
                let [_, name, target] = edge_columns.at;
                if column == target {
                    Some((changes.target(edge)?.index() + nodes_before) % graph.nodes() * node_columns.width)
                } else if column != name {
                    None
                } else if changes.loses_its_name(edge) {
                    Some(name_of_slots)
                } else {
                    changes.index(edge).map(|index| index as usize)
                }
            })?,
            b"strings" => write_strings(nodes, &uses, &masks, out)?,
            _ => out.write_all(value)?,
        }
        heap.dump.release();
    }
    out.write_all(b"}")
}

fn write_meta(json: &[u8], out: &mut dyn Write) -> io::Result<()> {
    let mut meta: Map<String, Value> = serde_json::from_slice(json)?;
    let members: Vec<String> =
        META_KEYS.iter().filter_map(|&key| Some(format!("\"{key}\":{}", meta.remove(key)?))).collect();
    write!(out, "{{{}}}", members.join(","))
}

/// Copies a list of numbers, which is a table of some width. `replacement` is asked about each row and column.
fn replace_numbers(
    list: &[u8],
    width: usize,
    out: &mut dyn Write,
    replacement: impl Fn(usize, usize) -> Option<usize>,
) -> io::Result<()> {
    let mut written = 0;
    let mut start = 1;
    for (number, end) in memchr::memchr2_iter(b',', b']', list).enumerate() {
        if let digits @ 1.. = list[start..end].trim_ascii_end().len()
            && let Some(new) = replacement(number / width, number % width)
        {
            out.write_all(&list[written..start])?;
            write!(out, "{new}")?;
            written = start + digits;
        }
        start = end + 1;
    }
    out.write_all(&list[written..])
}

fn write_strings(nodes: Nodes<'_>, uses: &StringUses, masks: &Masks<'_>, out: &mut dyn Write) -> io::Result<()> {
    let strings = &nodes.snapshot.strings;
    out.write_all(b"[")?;
    for (number, (id, treatment)) in strings.offsets.indices().zip(&uses.treatments).enumerate() {
        out.write_all(if number == 0 { b"" } else { b",\n" })?;
        let text = nodes.name_of(id);
        let masked = match treatment {
            Treatment::Hashed => masks.value(&text),
            Treatment::HashedKey => masks.key(&text),
            Treatment::Masked => masks.engine_name(&text),
            Treatment::Kept => text.to_string(),
        };
        if masked == text {
            for part in [b"\"", strings.raw(nodes.dump, id), b"\""] {
                out.write_all(part)?;
            }
        } else {
            serde_json::to_writer(&mut *out, &masked)?;
        }
    }
    for text in uses.own_entries.iter().map(|(_, text)| text.as_str()).chain(["0"]) {
        out.write_all(b",\n")?;
        serde_json::to_writer(&mut *out, text)?;
    }
    out.write_all(b"]")
}
