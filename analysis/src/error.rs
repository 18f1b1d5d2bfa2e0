//! Everything that can go wrong. Each message names the cause and a next step.

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Dump(#[from] heapdom_parsers::Error),
    #[error(transparent)]
    OutOfSpace(#[from] heapdom_graph::OutOfSpace),
    #[error("{0}; leave out --algorithm to use the default, which is near-linear on every heap")]
    GaveUp(#[from] heapdom_graph::GaveUp),
    #[error("this dump has no {what} `{name}`{}", suggest(.nearest))]
    Unknown { what: &'static str, name: String, nearest: Vec<String> },
    #[error("`{name}` could mean any of these; give one in full: {}", .choices.join(", "))]
    Ambiguous { name: String, choices: Vec<String> },
    /// A file that the user wrote or stored, with the line if it is known.
    #[error("{file}{}: {problem}", .line.map(|line| format!(":{line}")).unwrap_or_default())]
    File { file: String, line: Option<usize>, problem: String },
    /// The question cannot be answered for this dump.
    #[error("{0}")]
    Refused(String),
}

fn suggest(nearest: &[String]) -> String {
    if nearest.is_empty() { String::new() } else { format!("; the nearest are {}", nearest.join(", ")) }
}
