//! What was seen of a group. Inspectors add facts, the judge weighs them, and `words` tells them.

use heapdom_code::{Limit, Line};
use heapdom_graph::NodeId;
use heapdom_parsers::{Frame, RootKind, TypeId};

use super::growth::trend::Trend;
use crate::knowledge::{ComponentRule, PinRule, RegistryRule};
use crate::runtime::{Death, OpenHandles, Selector};

/// In the order in which they are told. An object in a fact is an example of its kind.
pub(super) enum Fact<'a> {
    // Proof: enough of it gives a verdict.
    /// A count rose over a series of dumps.
    Grew(Trend),
    /// So many of `among` members are dead.
    Dead {
        death: Death<'a>,
        count: u64,
        among: u64,
    },
    /// The members are alive as far as they say, but have objects that a rule calls dead, which retain `bytes`.
    KeepsDead {
        adjective: &'a str,
        example: NodeId,
        count: u64,
        bytes: u64,
    },
    /// Weak entries whose key lives only because the entry's own value refers to it.
    ValuesHoldKeys {
        count: u64,
    },
    /// The container is one that a rule knows. `entries` is the size of the fullest one.
    InRegistry {
        rule: &'a RegistryRule,
        entries: u64,
    },
    /// The entries are callbacks, but not one function in one list. That rules out the proof of a registry.
    MixedCallbacks,
    /// Threads wait for one lock or permit.
    WaitForLock {
        count: u64,
    },
    /// Dead objects wait for the finalizer's thread.
    AwaitFinalizer {
        count: u64,
    },

    // Signs: they are told as they were seen.
    /// The members are, or have, so many open handles of one kind.
    KeepsOpen {
        handles: &'a OpenHandles,
        count: u64,
    },
    /// The threads that work on a queue stand still.
    ConsumersBlocked {
        threads: u64,
        frame: &'a Frame,
    },
    /// Most members are, or have, a closure of one function.
    SameCallback {
        function: NodeId,
    },
    /// Each link is held by a variable in the scope of the next one's function.
    ClosureChain {
        function: NodeId,
        variable: String,
    },
    /// Most bytes lie behind a variable that none of the living closures of its scope reads. `line` captured it.
    NeedlessCapture {
        variable: String,
        line: Line,
    },
    /// Each link refers to the next, and to nothing else that counts.
    WrapperChain,
    /// Most bytes lie behind a reference through which something small keeps something large.
    Pins(&'a PinRule),
    DetachedDom {
        nodes: u64,
    },
    Unmounted {
        rule: &'a ComponentRule,
        components: u64,
        /// The commonest component of the user's.
        code: Option<NodeId>,
    },
    /// The members keep so many sandboxes or frames.
    Realms {
        count: u64,
    },
    /// Class loaders keep so many classes.
    KeepClasses {
        count: u64,
    },
    /// What a pin holds is not the dead object itself, but this one, which keeps it.
    PinnedThrough(NodeId),
    /// Only private fields of the platform are between a root and a dead object.
    HeldByPlatform,
    /// Several loaders define the same classes.
    SameClasses,
    /// Threads with one stack. Each has memory outside the heap, unless it is virtual.
    SameStack {
        frame: Option<&'a Frame>,
        is_blocked: bool,
        is_virtual: bool,
        /// Whether they share a pool or a lock.
        are_related: bool,
        count: u64,
    },
    /// The patterns of threads' names, each with how many have it.
    ThreadNames(Vec<(String, u64)>),
    /// What all the threads wait for.
    Blocker(NodeId),
    /// Each member is a root of this kind.
    Rooted(RootKind),
    /// The members have a flag for being closed, which is not set.
    StillOpen,
    /// The entries are in several containers like this one.
    Spread {
        containers: u64,
        example: NodeId,
    },
    /// Most bytes lie in a store inside the members, whose entries are like the example.
    MostlyIn {
        field: Selector,
        example: NodeId,
        count: u64,
    },
    /// Of a map. `distinct` is by value, among the first `compared`, if the dump has the values. The names
    /// of a dictionary's properties have no example.
    Keys {
        example: Option<NodeId>,
        compared: u64,
        distinct: Option<u64>,
    },
    /// A soft reference leads to them too.
    AlsoSoftlyHeld,
    /// Of a single collection.
    FewEntries(u64),
    /// Of a single object, with the number of elements that the array's owner says are in use.
    LargestArray {
        array: NodeId,
        used: Option<u64>,
    },
    /// Of a single object: the type that has most of its bytes.
    MainContent {
        type_id: TypeId,
        count: u64,
    },
    /// The search for what the members keep together was beyond the bound on work.
    Unmeasured,

    // Reasons not to list a group.
    /// With its name.
    FixedCost(&'a str),
    /// A rule says that the container takes only so many entries.
    HasLimit,
    /// Each line that adds has a check of the size beside it.
    ChecksSize(Limit),
    /// It is what a mock or a test runner keeps of each loop. With the name of that.
    Recorded(&'a str),
    /// The collector frees it when memory is short.
    OnlySoftlyHeld,

    // Hints: they only choose words.
    /// A number beside the container sounds like a limit, and is the number of entries.
    NearLimit {
        field: String,
        value: u64,
    },
    NameSuggests(Purpose),
}

/// What a container is for, going by a name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    Queue,
    Listeners,
    Cache,
}
