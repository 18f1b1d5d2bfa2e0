//! The names that someone may have meant.

use crate::common::Error;

const MAX_SUGGESTIONS: usize = 5;
/// On a scale from 0 to 1: a suggestion is at least this similar, and no more than the margin behind the best.
const MIN_SIMILARITY: f64 = 0.3;
const MARGIN: f64 = 0.15;
/// What a candidate scores just for containing the name.
const CONTAINS: f64 = 0.7;

/// An error with the candidates that are most like `name`.
pub(crate) fn unknown(what: &'static str, name: &str, candidates: impl IntoIterator<Item = String>) -> Error {
    let wanted = normalised(name);
    let mut scored: Vec<(f64, String)> =
        candidates.into_iter().map(|candidate| (similarity(&wanted, &normalised(&candidate)), candidate)).collect();
    scored.sort_by(|a, b| b.0.total_cmp(&a.0).then_with(|| (a.1.len(), &a.1).cmp(&(b.1.len(), &b.1))));
    scored.dedup_by(|a, b| a.1 == b.1);
    let threshold = scored.first().map_or(0.0, |(best, _)| best - MARGIN).max(MIN_SIMILARITY);
    let nearest = scored.into_iter().take(MAX_SUGGESTIONS).filter(|(score, _)| *score >= threshold);
    Error::Unknown { what, name: name.to_owned(), nearest: nearest.map(|(_, name)| name).collect() }
}

/// The same as a clause, for another message. `None` if none is like it.
pub(crate) fn nearest(name: &str, candidates: impl IntoIterator<Item = String>) -> Option<String> {
    match unknown("name", name, candidates) {
        Error::Unknown { nearest, .. } if !nearest.is_empty() => {
            Some(format!("the nearest are {}", nearest.join(", ")))
        }
        _ => None,
    }
}

fn normalised(name: &str) -> String {
    name.to_lowercase().replace('$', ".")
}

fn similarity(wanted: &str, candidate: &str) -> f64 {
    // People leave out packages, so also compare only as many of the last parts as were typed.
    let start = candidate.rmatch_indices('.').nth(wanted.matches('.').count()).map_or(0, |(dot, _)| dot + 1);
    let contained = if wanted.len() > 2 && candidate.contains(wanted) { CONTAINS } else { 0.0 };
    let scores = [&candidate[start..], candidate].map(|part| strsim::normalized_damerau_levenshtein(wanted, part));
    scores.into_iter().fold(contained, f64::max)
}
