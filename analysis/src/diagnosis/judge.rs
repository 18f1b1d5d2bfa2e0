//! The verdict on a group, from its facts and its size. No name and no owner has a say here.

use super::facts::Fact;
use super::growth::trend::{ENOUGH_DUMPS, OldEntries, Pace, Trend};
use crate::knowledge::Verdict;
use crate::runtime::Basis;

const KB: u64 = 1000;
const MB: u64 = 1000 * KB;

/// Fewer like objects are no pile. A healthy program keeps a handful of closed things, such as its last requests.
pub(super) const FEW: u64 = 10;
/// So many are proof however small they are. No healthy pool, history or list of listeners that we saw has as many.
pub(super) const MANY: u64 = 100;
/// Between a few and many, they are proof if they keep this much, as thirty detached windows do.
pub(super) const HEAVY: u64 = MB;
/// A build tool or a test runner keeps a loader or two that it has closed.
const FEW_LOADERS: u64 = 3;
/// A server's pool has up to several hundred threads, and a busy lock can stop them all for a moment.
const MANY_RELATED_THREADS: u64 = 1000;
/// Threads that share no pool and yet have one stack were each started by something that nobody shut down.
const MANY_UNRELATED_THREADS: u64 = 150;
/// A group is large from either of these on. Every program has a few tables of some hundred kilobytes.
const LARGE: [Bar; 2] = [Bar { percent: 5, bytes: MB }, Bar { percent: 20, bytes: 500 * KB }];

/// Healthy programs keep small histories, such as a line for each job. So steady growth is raised only if it adds one
/// part in so many to the heap over the series.
pub(crate) const RAISED_GAIN_ONE_IN: u64 = 100;

struct Bar {
    percent: u64,
    bytes: u64,
}

/// On the heap and outside it.
#[derive(Clone, Copy)]
pub(super) struct Share {
    pub(super) bytes: u64,
    /// Zero makes a group of any size large.
    pub(super) whole: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Dismissal {
    FixedCost,
    OnlySoftlyHeld,
    Small,
    /// A scan has found it, and only the samples list a group for its size.
    NoProof,
    /// Most of it is in a group that is listed already.
    Overlaps,
    Recorded,
    HasLimit,
    FillsUp,
    GrowsLittle,
}

pub(super) fn judge(facts: &[Fact<'_>], share: Share) -> Result<Verdict, Dismissal> {
    if facts.iter().any(|fact| matches!(fact, Fact::FixedCost(_))) {
        return Err(Dismissal::FixedCost);
    }
    if let Some(trend) = facts.iter().find_map(|fact| if let Fact::Grew(trend) = fact { Some(trend) } else { None }) {
        return judge_growth(trend, facts, share);
    }
    if let Some(proof) = strongest_proof(facts, share.bytes) {
        return Ok(proof.verdict);
    }
    if is_only_soft(facts) {
        return Err(Dismissal::OnlySoftlyHeld);
    }
    if share.is_large() || facts.iter().any(is_crowd_of_threads) { Ok(Verdict::Large) } else { Err(Dismissal::Small) }
}

fn judge_growth(trend: &Trend, facts: &[Fact<'_>], share: Share) -> Result<Verdict, Dismissal> {
    let excuse = facts.iter().find_map(|fact| match fact {
        Fact::OnlySoftlyHeld => Some(Dismissal::OnlySoftlyHeld),
        Fact::Recorded(_) => Some(Dismissal::Recorded),
        Fact::HasLimit | Fact::ChecksSize(_) => Some(Dismissal::HasLimit),
        _ => None,
    });
    if let Some(dismissal) = excuse {
        return Err(dismissal);
    }
    if trend.pace == Pace::Slowing {
        return Err(Dismissal::FillsUp);
    }
    if let Some(proof) = strongest_proof(facts, share.bytes)
        && (trend.gain() >= FEW || share.is_large())
    {
        return Ok(proof.verdict);
    }
    // A process runs out of descriptors long before their objects fill its heap.
    let gains_handles = trend.gain() >= MANY && facts.iter().any(|fact| matches!(fact, Fact::KeepsOpen { .. }));
    if !gains_handles
        && !trend.gains_with_each_loop()
        && trend.bytes_gained(share.bytes) < share.whole / RAISED_GAIN_ONE_IN
    {
        return Err(Dismissal::GrowsLittle);
    }
    let is_known_queue =
        |fact: &Fact<'_>| matches!(fact, Fact::InRegistry { rule, .. } if rule.verdict == Some(Verdict::Backlog));
    Ok(match trend.old_entries {
        _ if trend.counts.len() < ENOUGH_DUMPS => Verdict::Growing,
        Some(OldEntries::Leave) => Verdict::Backlog,
        _ if facts.iter().any(is_known_queue) => Verdict::Backlog,
        _ => Verdict::Leak,
    })
}

pub(super) struct Proof<'f, 'a> {
    pub(super) verdict: Verdict,
    pub(super) fact: &'f Fact<'a>,
}

/// A leak comes before a backlog: cancelled tasks in a queue are a leak.
pub(super) fn strongest_proof<'f, 'a>(facts: &'f [Fact<'a>], bytes: u64) -> Option<Proof<'f, 'a>> {
    let proofs = facts.iter().filter_map(|fact| Some(Proof { verdict: proves(fact, facts, bytes)?, fact }));
    proofs.min_by_key(|proof| proof.verdict)
}

fn proves(fact: &Fact<'_>, all: &[Fact<'_>], bytes: u64) -> Option<Verdict> {
    let is_pile = |count: u64| count >= MANY || (count >= FEW && bytes >= HEAVY);
    let is_leak = match *fact {
        Fact::InRegistry { rule, entries } => {
            let is_mixed = all.iter().any(|fact| matches!(fact, Fact::MixedCallbacks));
            let is_enough = rule.min_entries.map_or(is_pile(entries), |least| entries >= least);
            return rule.verdict.filter(|&verdict| is_enough && !is_mixed && verdict != Verdict::Large);
        }
        Fact::WaitForLock { count } => return (count >= MANY_RELATED_THREADS).then_some(Verdict::Backlog),
        Fact::AwaitFinalizer { count } => return (count >= MANY).then_some(Verdict::Backlog),
        // Dead objects in a soft cache go with the rest of it.
        _ if is_only_soft(all) => false,
        Fact::Dead { death, count, among } => match death.basis {
            Basis::StrictRule => true,
            Basis::StoppedLoader => count >= FEW_LOADERS || bytes >= HEAVY,
            Basis::Rule | Basis::Flag => is_pile(count),
            // Some of a shop's orders have the status `CANCELLED`, and some of its tickets are `CLOSED`.
            Basis::VagueField => is_pile(count) && 10 * count >= 9 * among,
        },
        Fact::KeepsDead { count, bytes: dead_bytes, .. } => {
            count >= FEW && dead_bytes >= HEAVY && 2 * dead_bytes >= bytes
        }
        Fact::ValuesHoldKeys { count } => is_pile(count),
        _ => false,
    };
    is_leak.then_some(Verdict::Leak)
}

fn is_only_soft(facts: &[Fact<'_>]) -> bool {
    facts.iter().any(|fact| matches!(fact, Fact::OnlySoftlyHeld))
}

/// Their stacks are outside the heap, so they are large whatever the dump measures.
fn is_crowd_of_threads(fact: &Fact<'_>) -> bool {
    let Fact::SameStack { count, are_related, is_virtual: false, .. } = *fact else { return false };
    count >= if are_related { MANY_RELATED_THREADS } else { MANY_UNRELATED_THREADS }
}

impl Share {
    pub(super) fn is_large(self) -> bool {
        let percent = u128::from(self.bytes) * 100 / u128::from(self.whole.max(1));
        self.whole == 0 || LARGE.iter().any(|bar| self.bytes >= bar.bytes && percent >= bar.percent.into())
    }
}

#[cfg(test)]
mod tests {
    use heapdom_graph::NodeId;

    use super::*;
    use crate::diagnosis::facts::Purpose;
    use crate::knowledge::RegistryRule;
    use crate::runtime::Death;

    const TINY: Share = Share { bytes: 10 * KB, whole: 1000 * MB };
    const HEAVY_SLIVER: Share = Share { bytes: 2 * MB, whole: 1000 * MB };
    const HALF: Share = Share { bytes: 50 * MB, whole: 100 * MB };

    fn dead(basis: Basis, count: u64, among: u64) -> Fact<'static> {
        Fact::Dead { death: Death { adjective: "closed", basis }, count, among }
    }

    fn rule(keys: &str) -> RegistryRule {
        toml::from_str(&format!("class = 'Bus'\nfix = 'Unsubscribe.'\n{keys}")).unwrap()
    }

    #[test]
    fn size_alone_is_only_large() {
        assert_eq!(judge(&[], HALF), Ok(Verdict::Large));
        assert_eq!(judge(&[], HEAVY_SLIVER), Err(Dismissal::Small));
        assert_eq!(judge(&[], Share { bytes: 100 * KB, whole: 200 * KB }), Err(Dismissal::Small));
    }

    #[test]
    fn a_hint_neither_accuses_nor_hides() {
        let limit = || Fact::NearLimit { field: "creditLimit".to_owned(), value: 20_000 };
        assert_eq!(judge(&[Fact::NameSuggests(Purpose::Listeners), limit()], HALF), Ok(Verdict::Large));
        assert_eq!(judge(&[dead(Basis::Flag, 500, 500), limit()], TINY), Ok(Verdict::Leak));
    }

    #[test]
    fn dead_objects_are_proof_at_any_share_if_they_are_many_or_heavy() {
        assert_eq!(judge(&[dead(Basis::Flag, 100, 90_000)], TINY), Ok(Verdict::Leak));
        assert_eq!(judge(&[dead(Basis::Flag, 99, 99)], TINY), Err(Dismissal::Small));
        assert_eq!(judge(&[dead(Basis::Rule, 10, 10)], HEAVY_SLIVER), Ok(Verdict::Leak));
        assert_eq!(judge(&[dead(Basis::Rule, 9, 9)], HALF), Ok(Verdict::Large));
        assert_eq!(judge(&[dead(Basis::StrictRule, 1, 1)], TINY), Ok(Verdict::Leak));
        assert_eq!(judge(&[dead(Basis::StoppedLoader, 2, 2)], TINY), Err(Dismissal::Small));
        assert_eq!(judge(&[dead(Basis::StoppedLoader, 3, 3)], TINY), Ok(Verdict::Leak));
    }

    #[test]
    fn a_status_that_only_some_entries_have_is_their_business() {
        assert_eq!(judge(&[dead(Basis::VagueField, 6000, 10_000)], HALF), Ok(Verdict::Large));
        assert_eq!(judge(&[dead(Basis::VagueField, 9900, 10_000)], TINY), Ok(Verdict::Leak));
    }

    #[test]
    fn dead_parts_are_proof_only_if_they_are_most_of_the_bytes() {
        let keeps = |bytes| [Fact::KeepsDead { adjective: "finished", example: NodeId(1), count: 900, bytes }];
        assert_eq!(judge(&keeps(30 * MB), HALF), Ok(Verdict::Leak));
        assert_eq!(judge(&keeps(2 * MB), HALF), Ok(Verdict::Large));
    }

    #[test]
    fn a_registry_gives_its_rules_verdict_once_it_is_full() {
        let leak = rule("verdict = 'leak'");
        let backlog = rule("verdict = 'backlog'\nmin_entries = 5000");
        let holds = |rule, entries| Fact::InRegistry { rule, entries };
        assert_eq!(judge(&[holds(&leak, 100)], TINY), Ok(Verdict::Leak));
        assert_eq!(judge(&[holds(&leak, 100), Fact::MixedCallbacks], HALF), Ok(Verdict::Large));
        assert_eq!(judge(&[holds(&backlog, 4999)], HALF), Ok(Verdict::Large));
        assert_eq!(judge(&[holds(&backlog, 5000)], TINY), Ok(Verdict::Backlog));
        assert_eq!(judge(&[holds(&backlog, 5000), dead(Basis::Rule, 5000, 5000)], TINY), Ok(Verdict::Leak));
        assert_eq!(judge(&[holds(&rule(""), 5000)], HALF), Ok(Verdict::Large));
    }

    #[test]
    fn fixed_costs_and_soft_caches_are_never_suspects() {
        assert_eq!(judge(&[dead(Basis::Flag, 500, 500), Fact::FixedCost("jars")], HALF), Err(Dismissal::FixedCost));
        assert_eq!(judge(&[dead(Basis::Flag, 500, 500), Fact::OnlySoftlyHeld], HALF), Err(Dismissal::OnlySoftlyHeld));
    }

    #[test]
    fn idle_threads_are_a_sign_and_threads_behind_one_lock_a_backlog() {
        let idle = |count, are_related| Fact::SameStack {
            frame: None,
            is_blocked: true,
            is_virtual: false,
            are_related,
            count,
        };
        assert_eq!(judge(&[idle(200, false)], TINY), Ok(Verdict::Large));
        assert_eq!(judge(&[idle(200, true)], TINY), Err(Dismissal::Small));
        assert_eq!(judge(&[idle(1000, true), Fact::WaitForLock { count: 1000 }], TINY), Ok(Verdict::Backlog));
    }
}
