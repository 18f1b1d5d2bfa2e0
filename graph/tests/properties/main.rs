//! Every algorithm against vertex removal, which is the definition of dominance, on seeded random graphs.

mod certificates;
mod columns;
mod dynamic;
mod oracle;
mod statics;
