//! The dominator tree as a profile, for flame graphs and for pprof.

use std::io::{self, Write};

use flate2::write::GzEncoder;
use heapdom_analysis::questions::merged_tree::MergedTree;
use heapdom_analysis::text;
use prost::Message;

/// Calls `visit` with each stack, outermost first, and the bytes that end there.
fn stacks<'a>(
    tree: &'a MergedTree,
    stack: &mut Vec<&'a MergedTree>,
    visit: &mut impl FnMut(&[&'a MergedTree], u64) -> io::Result<()>,
) -> io::Result<()> {
    stack.push(tree);
    let own = tree.bytes - tree.children.iter().map(|child| child.bytes).sum::<u64>();
    if own > 0 {
        visit(stack, own)?;
    }
    for child in &tree.children {
        stacks(child, stack, visit)?;
    }
    stack.pop();
    Ok(())
}

pub(in crate::cli) fn folded(out: &mut dyn Write, tree: &MergedTree) -> io::Result<()> {
    stacks(tree, &mut Vec::new(), &mut |stack, bytes| {
        let frames: Vec<String> = stack.iter().map(|frame| text::printable(&frame.name()).replace(';', ",")).collect();
        writeln!(out, "{} {bytes}", frames.join(";"))
    })
}

pub(in crate::cli) fn pprof(out: &mut dyn Write, tree: &MergedTree) -> io::Result<()> {
    let strings = ["", "inuse_space", "bytes"].map(str::to_owned).to_vec();
    let mut profile = Profile { sample_types: vec![ValueType { kind: 1, unit: 2 }], strings, ..Profile::default() };
    // One number serves a name as its string, its function and its location.
    let mut numbers = std::collections::HashMap::new();
    stacks(tree, &mut Vec::new(), &mut |stack, bytes| {
        let mut number = |name: String| {
            *numbers.entry(name).or_insert_with_key(|name| {
                let id = profile.strings.len() as u64;
                profile.strings.push(text::printable(name).into_owned());
                profile.functions.push(Function { id, name: id });
                profile.locations.push(ProfileLocation { id, lines: vec![Line { function: id }] });
                id
            })
        };
        let locations = stack.iter().rev().map(|frame| number(frame.name())).collect();
        profile.samples.push(Sample { locations, values: vec![bytes] });
        Ok(())
    })?;
    let mut packed = GzEncoder::new(out, flate2::Compression::default());
    packed.write_all(&profile.encode_to_vec())?;
    packed.finish().map(drop)
}

// The fields of pprof's profile.proto that are used here.

#[derive(Message)]
struct Profile {
    #[prost(message, repeated, tag = 1)]
    sample_types: Vec<ValueType>,
    #[prost(message, repeated, tag = 2)]
    samples: Vec<Sample>,
    #[prost(message, repeated, tag = 4)]
    locations: Vec<ProfileLocation>,
    #[prost(message, repeated, tag = 5)]
    functions: Vec<Function>,
    #[prost(string, repeated, tag = 6)]
    strings: Vec<String>,
}

#[derive(Message)]
struct ValueType {
    #[prost(uint64, tag = 1)]
    kind: u64,
    #[prost(uint64, tag = 2)]
    unit: u64,
}

#[derive(Message)]
struct Sample {
    #[prost(uint64, repeated, tag = 1)]
    locations: Vec<u64>,
    #[prost(uint64, repeated, tag = 2)]
    values: Vec<u64>,
}

#[derive(Message)]
struct ProfileLocation {
    #[prost(uint64, tag = 1)]
    id: u64,
    #[prost(message, repeated, tag = 4)]
    lines: Vec<Line>,
}

#[derive(Message)]
struct Line {
    #[prost(uint64, tag = 1)]
    function: u64,
}

#[derive(Message)]
struct Function {
    #[prost(uint64, tag = 1)]
    id: u64,
    #[prost(uint64, tag = 2)]
    name: u64,
}
