//! x
use std::path::PathBuf;
pub struct Inputs {
    pub dump: PathBuf,
    pub baseline: Option<PathBuf>,
    pub options: heapdom_analysis::OpenOptions,
}
pub fn explore(_: Inputs) -> Result<(), heapdom_analysis::Error> {
    Ok(())
}
pub type ExportedView = heapdom_analysis::Plan;
