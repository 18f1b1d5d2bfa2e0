//! The figures of one limit's subject, and the paths that explain them.

use heapdom_graph::NodeId;

use super::file::Subject;
use crate::growth::{Baseline, Measure, stable};
use crate::holders::Holders;
use crate::scan::TypeSet;
use crate::{Analysis, Error, Path, View};

const MOST_PATHS: usize = 3;

pub(super) struct Measured {
    pub(super) figures: Measure,
    found: Found,
}

enum Found {
    Heap,
    /// With the name, if there is only one.
    Types(TypeSet, Option<String>),
    /// The ends of the reference to the largest object.
    Field(Option<[NodeId; 2]>),
}

pub(super) fn take(analysis: &Analysis, subject: &Subject) -> Result<Measured, Error> {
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
        Subject::Field(name) => {
            let (reference, graph) = (analysis.resolve_reference(name)?, analysis.heap.graph());
            let freed = analysis.freed_by(std::slice::from_ref(&reference));
            let largest = reference.edges.iter().copied().max_by_key(|&edge| analysis.retained(graph.target(edge)));
            (
                [freed.objects, freed.bytes, freed.bytes],
                Found::Field(largest.map(|edge| [graph.source(edge), graph.target(edge)])),
            )
        }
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
            Found::Field(ends) => {
                let route = ends.and_then(|[source, target]| Some([view.route_to(source)?, vec![target]].concat()));
                route.into_iter().map(|route| view.fold(&route, show_values)).collect()
            }
        }
    }
}
