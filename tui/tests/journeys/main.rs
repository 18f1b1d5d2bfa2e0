//! Keys go in, a test terminal is drawn, and each assertion says what the user expects to see.

mod cutting;
mod looks;
mod moving;
mod user;
