//! Threads, loaders, known leaks, waste and growth.

use heapdom_analysis::growth::{Baseline, Diff};
use heapdom_analysis::{NodeId, Path, View, text};

use super::{Lister, Listing, Place, Row};

fn or_else_say(rows: Vec<Row>, nothing: &str) -> Vec<Row> {
    if rows.is_empty() { vec![Row::of_text(nothing)] } else { rows }
}

fn path_row(view: &View<'_>, path: &Path) -> Row {
    Row { bytes: None, change: 0, ..Row::of_id(view, &path.target.id) }
        .with(|words| words.label = format!("{} ->", path.short()))
        .below(1)
}

pub(super) fn threads(view: &View<'_>) -> Vec<Row> {
    let rows = view.threads().into_iter().map(|thread| {
        let row = Row::of_id(view, &thread.object.id);
        let opens = row.node.map(Place::Thread);
        row.with(|words| {
            let top = thread.frames.first().map(|frame| format!("at {}", frame.method)).unwrap_or_default();
            words.note = if thread.threw_out_of_memory { "threw OutOfMemoryError".to_owned() } else { top };
            (words.label, words.stands_alone, words.opens) =
                (format!("{}{}", thread.name, if thread.is_virtual { " (virtual)" } else { "" }), true, opens);
        })
    });
    or_else_say(rows.collect(), "This dump records no threads.")
}

pub(super) fn stack(view: &View<'_>, node: NodeId) -> Listing {
    let id = view.analysis.id(node);
    let Some(thread) = view.threads().into_iter().find(|thread| thread.object.id == id) else {
        return Listing::default();
    };
    let mut rows = vec![Row::of_object(view, node)];
    for frame in &thread.frames {
        rows.push(Row::of_text(format!("at {}", frame.method)).with(|words| words.note = frame.place.clone()));
        rows.extend(
            frame.locals.iter().filter(|local| local.id != id).map(|local| Row::of_id(view, &local.id).below(1)),
        );
    }
    rows.extend((!thread.thread_locals.is_empty()).then(|| Row::heading("Thread-locals")));
    rows.extend(thread.thread_locals.iter().map(|value| Row::of_id(view, &value.id).below(1)));
    Listing { title: thread.name, whole: thread.object.retained, rows }
}

pub(super) fn leaks(view: &View<'_>) -> Vec<Row> {
    let rows = view.known_leaks(true).into_iter().flat_map(|finding| {
        let row = Row::of_text(finding.shape.title())
            .sized(finding.bytes, finding.bytes)
            .with(|words| words.count = Some(finding.objects));
        [row]
            .into_iter()
            .chain(finding.path.map(|path| path_row(view, &path)))
            .chain([Row::of_text(finding.reason).below(1)])
    });
    or_else_say(rows.collect(), "None found.")
}

pub(super) fn loaders(view: &View<'_>) -> Vec<Row> {
    let found = view.loaders(true);
    let mut rows = Vec::new();
    for loader in found.loaders {
        let note =
            loader.stale.map_or_else(|| text::counted(loader.classes, "class"), |reason| format!("stale: {reason}"));
        rows.push(Row::of_id(view, &loader.object.id).with(|words| words.note = note));
        rows.extend(loader.pinned_by.map(|path| path_row(view, &path)));
    }
    rows.extend((!found.duplicate_classes.is_empty()).then(|| Row::heading("Classes loaded more than once")));
    rows.extend(found.duplicate_classes.into_iter().map(|class| {
        Row::of_text(&class.name).with(|words| {
            words.note = text::counted(class.loaders.len() as u64, "loader");
            words.opens = Some(Place::Instances(class.name));
        })
    }));
    or_else_say(rows, "This dump has no class loaders.")
}

pub(super) fn waste(view: &View<'_>) -> Vec<Row> {
    let rows = view.waste(true).into_iter().map(|waste| {
        let label =
            format!("{} under {}", waste.kind.title(), waste.holder.as_deref().unwrap_or("no field of your own"));
        Row::of_id(view, &waste.example).sized(waste.bytes, waste.bytes).with(|words| {
            (words.label, words.count, words.stands_alone, words.note) =
                (label, Some(waste.objects), true, waste.value.unwrap_or_default());
        })
    });
    or_else_say(rows.collect(), "None worth telling.")
}

pub(super) fn growth(lister: &Lister<'_>) -> Vec<Row> {
    let analysis = lister.view.analysis;
    let diff = lister.diff.get_or_init(|| Diff::new(&[lister.baseline.as_ref()?, &Baseline::of(analysis)], None).ok());
    let rows = diff.iter().flat_map(|diff| &diff.holders).map(|growth| {
        let row = Row { node: analysis.resolve_object(&growth.name).ok(), ..Row::of_text(growth.path.join(" -> ")) };
        row.sized(growth.bytes[1], growth.bytes[0]).with(|words| {
            (words.count, words.stands_alone, words.note) = (Some(growth.objects[1]), true, growth.name.clone());
            (words.references, words.field) = (vec![growth.name.clone()], Some(growth.name.clone()));
        })
    });
    let warnings = diff.iter().flat_map(|diff| &diff.warnings).map(Row::of_text);
    or_else_say(rows.chain(warnings).collect(), "No field grew.")
}
