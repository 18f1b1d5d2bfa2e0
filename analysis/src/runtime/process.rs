//! How the dumped process was started. This is the user's data, and may be secret.

use heapdom_graph::NodeId;

/// Each is a string, unless the dump is damaged.
pub(crate) trait Process {
    /// The options that the runtime itself was given. If the dump lacks them, a sentence that says why.
    fn runtime_arguments(&self) -> Result<Vec<NodeId>, &'static str>;

    /// The program and its arguments, as one string or as several.
    fn command(&self) -> Vec<NodeId>;

    /// The name and the value of each.
    fn properties(&self) -> Vec<(String, NodeId)>;
}
