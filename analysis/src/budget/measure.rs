//! The figures of one limit's subject, and the paths that explain them.

use rayon::prelude::*;

use super::file::Subject;
use crate::growth::{Baseline, Measure, stable};
use crate::holders::Holders;
use crate::scan::TypeSet;
use crate::{Analysis, Error, Path, Reference, View};

const MOST_PATHS: usize = 3;

pub(super) struct Measured {
    pub(super) figures: Measure,
    found: Found,
}

enum Found {
    Heap,
    /// With the name, if there is only one.
    Types(TypeSet, Option<String>),
    Field(Reference),
}

/// Takes them together, since what fields free is quicker to find for several at once.
pub(super) fn take(analysis: &Analysis, subjects: &[&Subject]) -> Vec<Result<Measured, Error>> {
    let mut all: Vec<_> = subjects.par_iter().with_max_len(1).map(|subject| find(analysis, subject)).collect();
    let fields = all.iter_mut().flatten().filter_map(|Measured { figures, found }| match found {
        Found::Field(reference) => Some((figures, &*reference)),
        Found::Heap | Found::Types(..) => None,
    });
    let (figures, references): (Vec<_>, Vec<_>) = fields.unzip();
    for (figures, freed) in figures.into_iter().zip(analysis.freed_by_each(&references)) {
        (figures.objects, figures.bytes, figures.retained) = (freed.objects, freed.bytes, freed.bytes);
    }
    all
}

/// A field's figures are left at zero.
fn find(analysis: &Analysis, subject: &Subject) -> Result<Measured, Error> {
    let ([objects, bytes, retained], found) = match subject {
        Subject::Heap => ([analysis.live().objects, analysis.live().bytes, analysis.live().bytes], Found::Heap),
        Subject::Type(typed) => {
            let (name, types) = analysis.resolve_types(typed)?;
            if typed.contains(['*', '?']) {
                (of_several_types(analysis, &types), Found::Types(types, None))
            } else {
                let total = analysis.types().iter().find(|total| total.name == name);
                (
                    total.map_or([0; 3], |total| [total.objects, total.bytes, total.retained]),
                    Found::Types(types, Some(name)),
                )
            }
        }
        Subject::Field(name) => ([0; 3], Found::Field(analysis.resolve_reference(name)?)),
    };
    Ok(Measured { figures: Measure { subject: subject.to_string(), objects, bytes, retained }, found })
}

fn of_several_types(analysis: &Analysis, types: &TypeSet) -> [u64; 3] {
    let (mut figures, mut covered) = ([0; 3], 0);
    for (at, &node) in analysis
        .tree
        .preorder()
        .iter()
        .enumerate()
        .skip(1)
        .filter(|(_, node)| types.contains(analysis.heap.type_id(**node)))
    {
        figures[0] += 1;
        figures[1] += analysis.retained.within(at..at + 1);
        if at >= covered {
            covered = analysis.tree.span(node).end;
            figures[2] += analysis.retained.within(at..covered);
        }
    }
    figures
}

impl Measured {
    /// `None` if the baseline cannot say.
    pub(super) fn retained_in(&self, baseline: &Baseline) -> Option<u64> {
        let saved = baseline.limits.iter().find(|measure| measure.subject == self.figures.subject);
        saved.map(|measure| measure.retained).or_else(|| match &self.found {
            Found::Heap => Some(baseline.totals.live_bytes),
            Found::Types(_, Some(name)) => {
                Some(baseline.types.iter().find(|it| stable(&it.name) == stable(name)).map_or(0, |it| it.retained))
            }
            Found::Types(_, None) | Found::Field(_) => None,
        })
    }

    pub(super) fn paths(&self, analysis: &Analysis, show_values: bool) -> Vec<Path> {
        let view = View::new(analysis);
        match &self.found {
            Found::Heap => {
                let summary = analysis.summary_showing(show_values);
                summary
                    .suspects
                    .iter()
                    .flat_map(|suspect| &suspect.ways)
                    .take(MOST_PATHS)
                    .map(|way| way.path.clone())
                    .collect()
            }
            Found::Types(types, _) => {
                let holders = Holders::of(&view, analysis.instances(types).into_iter());
                let ways =
                    holders.ranked().into_iter().take(MOST_PATHS).map(|place| holders.way(&view, place, show_values));
                ways.chain(holders.other_ways(&view, show_values)).take(MOST_PATHS).map(|way| way.path).collect()
            }
            Found::Field(reference) => {
                let graph = analysis.heap.graph();
                let route = analysis
                    .main_edge(reference)
                    .and_then(|edge| Some([view.route_to(graph.source(edge))?, vec![graph.target(edge)]].concat()));
                route.into_iter().map(|route| view.fold(&route, show_values)).collect()
            }
        }
    }
}
