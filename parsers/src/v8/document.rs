//! Finds the top-level values of a snapshot, in any order and with any white space.

use std::ops::Range;

use heapdom_storage::MappedFile;

use super::meta::Meta;
use super::numbers::Numbers;
use super::scanner::{ScanStop, Scanner};
use super::strings::Strings;
use crate::model::{Problem, Progress};

pub(super) struct SnapshotJson {
    pub(super) meta: Meta,
    pub(super) meta_offset: usize,
    pub(super) nodes: Numbers,
    pub(super) edges: Numbers,
    pub(super) locations: Numbers,
    pub(super) strings: Strings,
    pub(super) has_samples: bool,
    /// Where each top-level key and its value stand, in file order.
    pub(super) members: Vec<[Range<usize>; 2]>,
    /// What is missing, if the file is cut short.
    pub(super) loss: Option<String>,
}

#[derive(Default)]
struct PartialJson {
    meta: Option<(Meta, usize)>,
    nodes: Option<Numbers>,
    edges: Option<Numbers>,
    locations: Numbers,
    strings: Option<Strings>,
    members: Vec<[Range<usize>; 2]>,
    has_samples: bool,
}

impl SnapshotJson {
    pub(super) fn scan(bytes: &MappedFile, progress: &Progress) -> Result<Self, Problem> {
        let mut found = PartialJson::default();
        let start = if bytes.starts_with(b"\xef\xbb\xbf") { 3 } else { 0 };
        let is_whole = match found.scan(&mut Scanner { bytes, at: start }, progress) {
            Ok(()) => true,
            Err(ScanStop::CutShort) => false,
            Err(ScanStop::Refused(problem)) => return Err(problem),
        };
        let PartialJson { meta, nodes, edges, locations, strings, has_samples, members } = found;
        let lacks = |key: &str| {
            if is_whole {
                Problem::wrong_file(
                    format!("JSON without `{key}`, such as an error response"),
                    "read the file, then fetch or take the snapshot again",
                )
            } else {
                Problem::damaged(format!("the snapshot is cut short before the end of its `{key}`"), bytes.len())
            }
        };
        let (meta, meta_offset) = meta.ok_or_else(|| lacks("snapshot"))?;
        let nodes = nodes.filter(|nodes| nodes.is_whole).ok_or_else(|| lacks("nodes"))?;
        let lost = match (&edges, &strings) {
            (None, _) if is_whole => return Err(lacks("edges")),
            (_, None) if is_whole => return Err(lacks("strings")),
            (Some(Numbers { is_whole: true, .. }), _) => "names",
            _ => "references and names",
        };
        let loss = format!("the file is cut short at offset {:#x}, so {lost} may be missing", bytes.len());
        let edges = edges.unwrap_or_default();
        let strings = strings.unwrap_or_default();
        Ok(Self {
            meta,
            meta_offset,
            nodes,
            edges,
            locations,
            strings,
            has_samples,
            members,
            loss: (!is_whole).then_some(loss),
        })
    }
}

impl PartialJson {
    fn scan(&mut self, scanner: &mut Scanner<'_>, progress: &Progress) -> Result<(), ScanStop> {
        scanner.expect(b'{')?;
        let mut more = !scanner.accept(b'}')?;
        while more {
            let key = scanner.string()?;
            let key_range = scanner.at - 1 - key.len()..scanner.at - 1;
            scanner.expect(b':')?;
            let start = scanner.at;
            match key {
                b"snapshot" => self.meta = Some(scanner.meta()?),
                b"nodes" => scanner.numbers(self.nodes.insert(Numbers::default()), progress)?,
                b"edges" => scanner.numbers(self.edges.insert(Numbers::default()), progress)?,
                b"locations" => scanner.numbers(&mut self.locations, progress)?,
                b"strings" => self.strings.insert(Strings::default()).scan(scanner)?,
                _ => {
                    let value = scanner.skip_value()?;
                    self.has_samples |= key == b"samples" && value.iter().any(u8::is_ascii_digit);
                }
            }
            self.members.push([key_range, start..scanner.at]);
            more = scanner.list_continues(b'}')?;
        }
        Ok(())
    }
}
