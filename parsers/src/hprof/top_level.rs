//! The top-level records: names, stack traces, and where the heap's segments lie.

use std::ops::Range;

use heapdom_storage::MappedFile;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::android;
use super::bytes::{BasicType, Cursor, HprofBytes};
use super::names;
use super::segments::{self, DUMP, END, FRAME, HEADER, LOAD_CLASS, NAME, SEGMENT, TRACE};
use crate::model::{Damage, Frame, Mapping, Options, Problem, Vocabulary, Warning};

/// Where the records start.
pub(super) const START: usize = 31;
/// Deeper than any stack overflow that a JVM reports.
const MAX_FRAMES: usize = 4096;

pub(super) struct TopLevel<'a> {
    pub(super) mapped: &'a MappedFile,
    pub(super) file: HprofBytes<'a>,
    pub(super) is_android: bool,
    /// Whether `hprof-conv` has turned Android's records into a JVM's.
    pub(super) is_converted: bool,
    pub(super) mapping: Option<&'a Mapping>,
    /// The sub-records of the chosen dump, in file order. Each batch is a task for one thread.
    pub(super) batches: Vec<Vec<Range<usize>>>,
    pub(super) strings: FxHashMap<u64, &'a [u8]>,
    /// The same in file order, which is much quicker to read through.
    symbols: Vec<(u64, &'a [u8])>,
    /// The tag and the body of each record about a class or a stack, in file order.
    pub(super) notes: Vec<(u8, &'a [u8])>,
    /// The id of each class's name, by the class's id.
    class_names: FxHashMap<u64, u64>,
    /// The same, by the class's serial number.
    serial_names: FxHashMap<u32, u64>,
    frames: FxHashMap<u64, Cursor<'a>>,
    traces: FxHashMap<u32, Cursor<'a>>,
}

impl<'a> TopLevel<'a> {
    pub(super) fn read(mapped: &'a MappedFile, options: &'a Options, damage: &mut Damage) -> Result<Self, Problem> {
        let (file, is_android, start) = header(mapped)?;
        let snapshot = options.snapshot;
        let mut top_level = Self {
            mapped,
            file,
            is_android,
            is_converted: false,
            mapping: options.mapping.as_deref(),
            batches: Vec::new(),
            strings: FxHashMap::default(),
            symbols: Vec::new(),
            notes: Vec::new(),
            class_names: FxHashMap::default(),
            serial_names: FxHashMap::default(),
            frames: FxHashMap::default(),
            traces: FxHashMap::default(),
        };
        let (mut dumps, loss) = top_level.records(start, damage);
        let count = dumps.len();
        let wanted = snapshot.unwrap_or(1);
        if count == 0 {
            let advice = "the process was probably stopped early, or wrote a profile; take the dump again";
            let what = "there is no heap dump in this HPROF file, which ends".to_owned();
            return Err(Problem::Damaged { what, offset: mapped.len(), advice });
        }
        if !(1..=count).contains(&wanted) {
            return Err(Problem::NoSuchDump { wanted, count });
        }
        if count > 1 && snapshot.is_none() {
            damage.warnings.push(Warning::SeveralDumps(count));
        }
        match loss {
            Some(loss) if wanted == count && !dumps[count - 1].ended => damage.warn_of_loss(loss),
            Some(loss) => damage.warn(format!("{loss}, after the dump that is used")),
            None => {}
        }
        let segments = dumps.swap_remove(wanted - 1).segments;
        // A JVM has hundreds of thousands of names, so their table is made once, at its full size.
        let names_by_id = || top_level.symbols.iter().copied().collect();
        let (strings, batches) = rayon::join(names_by_id, || segments::into_batches(mapped, file, segments));
        top_level.strings = strings;
        top_level.batches = batches;
        top_level.is_converted = !is_android && file.id_size == 4 && top_level.class_id(android::OWN_CLASS).is_some();
        top_level.is_android |= top_level.is_converted;
        Ok(top_level)
    }

    /// Reads all records. Returns the dumps, and how the file fell short if it did.
    fn records(&mut self, mut at: usize, damage: &mut Damage) -> (Vec<HeapDump>, Option<String>) {
        let file = self.file;
        let mut dumps = Vec::<HeapDump>::new();
        let mut released = 0;
        let mut repaired = Vec::new();
        let mut unknown = 0;
        let cut_short =
            |at| format!("the file is cut short at offset {:#x}, inside the record at {at:#x}", file.bytes.len());
        let mut loss = None;
        let mut skipped = 0;
        while at < file.bytes.len() {
            if at - released > 32 << 20 {
                self.mapped.release(released..at);
                released = at;
            }
            if dumps.last().is_some_and(|dump| dump.ended) && is_other_output(&file.bytes[at..]) {
                let text = file.bytes[at..].iter().filter(|&&byte| byte != 0).count();
                if text > 0 {
                    damage.warn(format!("{text} bytes of other output after the dump were skipped"));
                }
                break;
            }
            let Some((tag, length)) = segments::record_header(self.mapped, at, skipped) else {
                loss = Some(cut_short(at));
                break;
            };
            let start = at + HEADER;
            let mut end = at + HEADER + length;
            if tag == DUMP || tag == SEGMENT {
                end = segments::true_end(self.mapped, file, start, length);
                if end != start + length {
                    repaired.push(at);
                }
                add_segment(&mut dumps, tag, start..end, file.bytes.len());
            } else if tag == END {
                if let Some(dump) = dumps.last_mut() {
                    dump.ended = true;
                }
            } else if tag == 0 {
                loss = Some(format!("there are zeroes in place of a record at offset {at:#x}"));
                break;
            } else if let Some(body) = file.bytes.get(start..end) {
                unknown += usize::from(!segments::is_known(tag));
                self.note(tag, file.over(body));
            }
            if end > file.bytes.len() {
                loss = Some(cut_short(at));
            }
            at = end;
            skipped = length;
        }
        self.mapped.release(released..file.bytes.len());
        warn_of_odd_records(&repaired, unknown, damage);
        let unended = dumps.last().is_some_and(|dump| !dump.ended);
        let no_end =
            || format!("the file ends at offset {at:#x} without its end record; was the process killed while dumping?");
        (dumps, loss.or_else(|| unended.then(no_end)))
    }

    /// Keeps a record that gives a name or a stack. A record that is too short is skipped, which only loses that name.
    fn note(&mut self, tag: u8, mut body: Cursor<'a>) -> Option<()> {
        if matches!(tag, LOAD_CLASS | FRAME | TRACE) {
            self.notes.push((tag, body.rest));
        }
        match tag {
            NAME => self.symbols.push((body.id()?, body.rest)),
            LOAD_CLASS => {
                let serial = body.u32()?;
                let class = body.id()?;
                let _trace = body.u32()?;
                let name = body.id()?;
                self.class_names.insert(class, name);
                self.serial_names.insert(serial, name);
            }
            FRAME => {
                self.frames.insert(body.id()?, body);
            }
            TRACE => {
                self.traces.insert(body.u32()?, body);
            }
            _ => {}
        }
        Some(())
    }

    pub(super) fn name(&self, id: u64) -> String {
        self.strings.get(&id).map_or_else(|| format!("unknown-name@{id:#x}"), |bytes| names::decode(bytes))
    }

    /// A JVM writes all its symbols: the names of classes and members, and the string constants too.
    pub(super) fn vocabulary(&self) -> Vocabulary {
        // Signatures only repeat the names of classes, and a class's package is the same for many.
        let is_signature = |symbol: &[u8]| symbol.starts_with(b"(") || symbol.ends_with(b";");
        let without_package = |symbol: &'a [u8]| match memchr::memrchr(b'/', symbol) {
            Some(slash) if !symbol.contains(&b' ') => &symbol[slash..],
            _ => symbol,
        };
        let symbols: Vec<&[u8]> = self
            .symbols
            .par_iter()
            .map(|&(_, symbol)| symbol)
            .filter(|symbol| !is_signature(symbol))
            .map(without_package)
            .collect();
        Vocabulary::new(&[], &symbols, true)
    }

    /// From the header. Tools that rewrite a dump may leave it zero.
    pub(super) fn time(&self) -> Option<u64> {
        Some(u64::from_be_bytes(*self.file.bytes.get(23..)?.first_chunk()?)).filter(|&time| time > 0)
    }

    pub(super) fn class_name(&self, class: u64) -> Option<String> {
        let name = self.written_class_name(class)?;
        Some(self.mapping.and_then(|mapping| mapping.class(&name)).unwrap_or(name))
    }

    pub(super) fn field_name(&self, class: u64, name: u64, basic: BasicType) -> String {
        let name = self.name(name);
        let primitive = basic.primitive_name();
        self.mapping
            .and_then(|mapping| mapping.field(&self.written_class_name(class)?, &name, primitive))
            .unwrap_or(name)
    }

    pub(super) fn written_class_name(&self, class: u64) -> Option<String> {
        self.strings.get(self.class_names.get(&class)?).map(|bytes| names::of_class(&names::decode(bytes)))
    }

    /// The id of a class, by its name in the source.
    pub(super) fn class_id(&self, name: &str) -> Option<u64> {
        let spellings = [name.to_owned(), name.replace('.', "/")];
        let has_name =
            |id: &u64| self.strings.get(id).is_some_and(|own| spellings.iter().any(|it| it.as_bytes() == *own));
        self.class_names.iter().filter(|(_, name)| has_name(name)).map(|(&class, _)| class).min()
    }

    /// For each thread's serial number, a trace that names that thread and has frames.
    pub(super) fn traces_by_thread(&self) -> FxHashMap<u32, u32> {
        let mut found = FxHashMap::default();
        for (&trace, body) in &self.traces {
            let mut body = body.clone();
            if let (Some(thread), Some(1..)) = (body.u32(), body.u32()) {
                found.entry(thread).and_modify(|first: &mut u32| *first = trace.min(*first)).or_insert(trace);
            }
        }
        found
    }

    /// For each frame of the JVM, the frames of the source: several where R8 has inlined methods.
    pub(super) fn stack(&self, trace: u32) -> Vec<Vec<Frame>> {
        let Some(mut trace) = self.traces.get(&trace).cloned() else { return Vec::new() };
        // The thread's serial and the number of frames.
        trace.take(8);
        let unknown = || vec![Frame { method: "(unknown)".into(), place: String::new() }];
        std::iter::from_fn(|| trace.id()).take(MAX_FRAMES).map(|id| self.frames(id).unwrap_or_else(unknown)).collect()
    }

    fn frames(&self, id: u64) -> Option<Vec<Frame>> {
        let mut frame = self.frames.get(&id)?.clone();
        let method = frame.id()?;
        let _signature = frame.id()?;
        let source = frame.id()?;
        let class = frame.u32()?;
        let class = names::of_class(&self.name(*self.serial_names.get(&class)?));
        let line = frame.u32()? as i32;
        if let Some(original) = self.mapping.and_then(|it| it.frames(&class, &self.name(method), line.try_into().ok()))
        {
            return Some(original);
        }
        let place = match (line, self.strings.contains_key(&source)) {
            (-3, _) => "native".to_owned(),
            (line @ 1.., true) => format!("{}:{line}", self.name(source)),
            (_, true) => self.name(source),
            _ => "unknown source".to_owned(),
        };
        Some(vec![Frame { method: format!("{class}.{}", self.name(method)), place }])
    }
}

/// Whether the rest of a file is only text or padding, such as what `kubectl exec` printed last.
fn is_other_output(rest: &[u8]) -> bool {
    let is_text = |&byte: &u8| byte >= b' ' || matches!(byte, 0 | b'\t' | b'\n' | b'\r' | 0x1b);
    // An end record is a comma and eight zeroes.
    rest[0] != END && rest.iter().all(is_text)
}

#[derive(Default)]
struct HeapDump {
    segments: Vec<Range<usize>>,
    ended: bool,
}

/// The file, whether Android wrote it, and where its records start.
fn header(bytes: &[u8]) -> Result<(HprofBytes<'_>, bool, usize), Problem> {
    let header = bytes.get(..START).ok_or_else(|| Problem::damaged("the file ends inside its header", bytes.len()))?;
    let is_android = match &header[13..19] {
        b"1.0.1\0" | b"1.0.2\0" => false,
        b"1.0.3\0" => true,
        other => return Err(Problem::damaged(format!("the HPROF version `{}` is unknown", other.escape_ascii()), 13)),
    };
    match header[19..23] {
        [0, 0, 0, id_size @ (4 | 8)] => Ok((HprofBytes { bytes, id_size: id_size.into() }, is_android, START)),
        _ => Err(Problem::damaged("the size of ids is neither 4 nor 8", 19)),
    }
}

/// An old `DUMP` record is a whole dump. Segments belong together until an end record.
fn add_segment(dumps: &mut Vec<HeapDump>, tag: u8, body: Range<usize>, file_length: usize) {
    if tag == DUMP || dumps.last().is_none_or(|dump| dump.ended) {
        dumps.push(HeapDump::default());
    }
    let dump = dumps.last_mut().expect("one was just pushed");
    dump.segments.push(body.start..body.end.min(file_length));
    dump.ended = tag == DUMP && body.end <= file_length;
}

/// `repaired` has the offsets of the segments whose length was wrong.
fn warn_of_odd_records(repaired: &[usize], unknown: usize, damage: &mut Damage) {
    if let Some(first) = repaired.first() {
        let count = repaired.len();
        damage.warn(format!("{count} heap segments state a wrong length, the first at offset {first:#x}; repaired"));
    }
    if unknown > 0 {
        damage.warn(format!("{unknown} records of unknown kinds were skipped"));
    }
}
