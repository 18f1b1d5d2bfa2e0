//! Every algorithm against vertex removal, which is the definition of dominance, on random graphs.

mod certificates;
mod dynamic;
mod oracle;
mod statics;
mod strategies;
