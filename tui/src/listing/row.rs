//! One row of a listing.

use std::cmp::Reverse;
use std::sync::LazyLock;

use heapdom_analysis::diagnosis::Line;
use heapdom_analysis::knowledge::Verdict;
use heapdom_analysis::names::{Names, ReferenceName};
use heapdom_analysis::questions::entries::SizedEntry;
use heapdom_analysis::questions::inspect::FieldLine;
use heapdom_analysis::{NodeId, View};

use super::{IcicleBox, Topic, Walk};

const MAX_PREVIEW: usize = 100;

/// Small, since there can be millions. A plain object's row has no text until it is drawn.
#[derive(Clone, Default)]
pub(crate) struct Row {
    pub(crate) node: Option<NodeId>,
    pub(crate) bytes: Option<u64>,
    /// Since before the cuts, or since the baseline.
    pub(crate) change: i64,
    pub(crate) depth: u8,
    pub(crate) entry: Option<Box<SizedEntry>>,
    pub(super) text: Option<Box<RowText>>,
}

#[derive(Clone, Default)]
pub(crate) enum RowKind {
    #[default]
    Plain,
    Heading,
    /// A type, a package or a field, whose end says more than its start.
    QualifiedName,
    /// A query's row.
    Cells,
    Box(IcicleBox),
    // The rest are wrapped, and never clipped.
    Sentence,
    Alarm,
    Suspect(Verdict),
    Path,
    /// `Enter` applies them. With the word before the row's text.
    Cuts(&'static str),
}

#[derive(Clone, Default)]
pub(crate) struct RowText {
    /// Stands before the object's own description, if there is an object.
    pub(crate) label: String,
    pub(crate) note: String,
    /// Of objects. Any other count goes in the note.
    pub(crate) count: Option<u64>,
    pub(crate) opens: Option<Topic>,
    /// What `x` cuts.
    pub(crate) references: Vec<ReferenceName>,
    /// What `X` cuts.
    pub(crate) field: Option<ReferenceName>,
    pub(crate) kind: RowKind,
    /// For a column beside the size.
    pub(crate) other_bytes: Option<u64>,
    /// Lines for the pane.
    pub(crate) about: Vec<String>,
    /// The path to copy, in place of the one to its object.
    pub(crate) path: Option<String>,
    /// What `E` opens.
    pub(crate) line: Option<Line>,
    pub(crate) is_cut: bool,
    /// Whether the label says all, although there is an object.
    pub(crate) stands_alone: bool,
}

// Making a row.
impl Row {
    pub(super) fn of_object(view: &View<'_>, node: NodeId) -> Self {
        Self { node: Some(node), ..Self::default() }.sized(view.retained(node), view.index.retained(node))
    }

    pub(super) fn of_text(label: impl Into<String>) -> Self {
        Self::default().labelled(label)
    }

    pub(super) fn heading(label: impl Into<String>) -> Self {
        Self::of_text(label).of_kind(RowKind::Heading)
    }

    pub(super) fn sentence(label: impl Into<String>) -> Self {
        Self::of_text(label).of_kind(RowKind::Sentence)
    }

    pub(super) fn of_entry(entry: SizedEntry) -> Self {
        let node = entry.object();
        let bytes = entry.bytes;
        let before = entry.bytes_before_cuts;
        Self { node, entry: Some(Box::new(entry)), ..Self::default() }.sized(bytes, before)
    }

    pub(super) fn of_kind(self, kind: RowKind) -> Self {
        self.with(|text| text.kind = kind)
    }

    pub(super) fn with_other_size(self, bytes: u64) -> Self {
        self.with(|text| text.other_bytes = Some(bytes))
    }

    pub(super) fn without_other_size(self) -> Self {
        self.with(|text| text.other_bytes = None)
    }

    pub(super) fn explained(self, about: Vec<String>) -> Self {
        self.with(|text| text.about = about)
    }

    pub(super) fn on_path(self, path: Option<String>) -> Self {
        self.with(|text| text.path = path)
    }

    pub(super) fn at_line(self, line: Option<&Line>) -> Self {
        self.with(|text| text.line = line.cloned())
    }

    pub(super) fn sized(self, bytes: u64, before: u64) -> Self {
        Self { bytes: Some(bytes), change: bytes as i64 - before as i64, ..self }
    }

    /// Gives it a size that the cuts do not change, or none.
    pub(super) fn fixed_size(self, bytes: Option<u64>) -> Self {
        Self { bytes, change: 0, ..self }
    }

    pub(super) fn below(self, depth: u8) -> Self {
        Self { depth, ..self }
    }

    pub(super) fn labelled(self, label: impl Into<String>) -> Self {
        self.with(|text| text.label = label.into())
    }

    /// Gives it a label that replaces the object's description.
    pub(super) fn titled(self, label: impl Into<String>) -> Self {
        self.labelled(label).with(|text| text.stands_alone = true)
    }

    pub(super) fn noted(self, note: impl Into<String>) -> Self {
        self.with(|text| text.note = note.into())
    }

    pub(super) fn counting(self, objects: u64) -> Self {
        self.with(|text| text.count = Some(objects))
    }

    pub(super) fn opening(self, topic: Topic) -> Self {
        self.with(|text| text.opens = Some(topic))
    }

    pub(super) fn cutting(self, references: Vec<ReferenceName>) -> Self {
        self.with(|text| text.references = references)
    }

    /// Makes `x` and `X` cut the same field.
    pub(super) fn cutting_field(self, field: Option<ReferenceName>) -> Self {
        self.cutting(Vec::from_iter(field.clone())).with(|text| text.field = field)
    }

    pub(super) fn marked_cut(self, is_cut: bool) -> Self {
        self.with(|text| text.is_cut = is_cut)
    }

    /// Makes it the row of a reference.
    pub(super) fn in_field(self, line: &FieldLine) -> Self {
        self.labelled(&line.name)
            .noted(if line.weak { "weak" } else { "" })
            .marked_cut(line.is_cut)
            .cutting(Vec::from_iter(line.reference.clone()))
            .with(|text| text.field = line.field.clone())
    }

    fn with(mut self, change: impl FnOnce(&mut RowText)) -> Self {
        change(self.text.get_or_insert_default());
        self
    }
}

// Reading a row.
impl Row {
    /// An empty one if the row has none of its own.
    pub(crate) fn text(&self) -> &RowText {
        static NONE: LazyLock<RowText> = LazyLock::new(RowText::default);
        self.text.as_deref().unwrap_or(&NONE)
    }

    pub(crate) fn count(&self) -> Option<u64> {
        self.text().count
    }

    pub(crate) fn label(&self) -> &str {
        &self.text().label
    }

    pub(crate) fn is_heading(&self) -> bool {
        matches!(self.text().kind, RowKind::Heading)
    }

    pub(crate) fn wraps(&self) -> bool {
        use RowKind::{Alarm, Cuts, Path, Sentence, Suspect};
        matches!(self.text().kind, Sentence | Alarm | Suspect(_) | Path | Cuts(_))
    }

    pub(crate) fn is_cut(&self) -> bool {
        self.text().is_cut || self.entry.as_ref().is_some_and(|entry| entry.is_cut)
    }

    /// Whether it stands for its object, and does not only have one as an example.
    pub(crate) fn is_about_its_object(&self) -> bool {
        self.node.is_some()
            && (!self.text().stands_alone || matches!(self.text().kind, RowKind::Box(_) | RowKind::Cells))
    }

    /// Before the cuts or after them, whichever is more.
    pub(super) fn max_bytes(&self) -> u64 {
        self.bytes.map_or(0, |bytes| bytes.max(bytes.saturating_add_signed(-self.change)))
    }

    /// A row that was just freed keeps its place, and so stays in sight.
    pub(super) fn sort_largest_first(rows: &mut [Self]) {
        rows.sort_by_key(|row| Reverse(row.max_bytes()));
    }

    /// What `x` cuts.
    pub(crate) fn references(&self, names: &Names) -> Vec<ReferenceName> {
        match &self.entry {
            Some(entry) => Vec::from_iter(entry.reference(names)),
            None => self.text().references.clone(),
        }
    }

    /// The type whose instances it stands for.
    pub(crate) fn listed_type(&self) -> Option<&str> {
        match self.own_topic()? {
            Topic::Instances(name) | Topic::Group(_, name) => Some(name),
            _ => None,
        }
    }

    /// Where `Enter` leads from a listing of `from`.
    pub(crate) fn opens(&self, from: &Topic, names: &Names) -> Option<Topic> {
        let walk = match from {
            Topic::Children(_) | Topic::Group(..) | Topic::Overview => Walk::Dominators,
            Topic::Entries(_, walk) => *walk,
            _ => Walk::References,
        };
        let of_object = |node| walk.entries(names, node).unwrap_or(walk.topic(node));
        self.own_topic().cloned().or_else(|| self.node.map(of_object))
    }

    fn own_topic(&self) -> Option<&Topic> {
        self.text.as_ref()?.opens.as_ref()
    }

    /// Whether it is the same row, in a listing that was made again.
    pub(crate) fn is_same(&self, other: &Self) -> bool {
        if self.node != other.node || self.depth != other.depth {
            return false;
        }
        // A label may have figures in it that a cut changes, so it is the last resort.
        match (self.own_topic(), other.own_topic()) {
            _ if self.node.is_some() => true,
            (None, None) => self.label() == other.label(),
            (own, others) => own == others,
        }
    }

    /// The label, the object's description, and its id.
    pub(crate) fn texts(&self, names: &Names) -> [String; 3] {
        let label = self.entry.as_ref().map_or_else(|| self.label().to_owned(), |entry| entry.key_text(names));
        let described = if self.text().stands_alone { None } else { self.node };
        let Some(node) = described else {
            let value = self.entry.as_ref().and_then(|entry| entry.scalar_text());
            return [label, value.unwrap_or_default(), String::new()];
        };
        let object = names.object(node);
        // A note follows the description, and must not be pushed off the screen.
        let has_note = !self.text().note.is_empty();
        let key = self.entry.as_ref().and_then(|entry| entry.key_object());
        let description =
            if has_note { names.short_title(&object) } else { names.description(&object, key, MAX_PREVIEW) };
        [label, description, object.id.name]
    }
}
