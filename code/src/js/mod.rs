//! Scripts.
//!
//! `script` parses one, and `variables` resolves its names. `uses` follows a container through a script, and `search`
//! goes from there to the user's lines.

mod captures;
mod functions;
mod limits;
mod script;
mod search;
mod uses;
mod variables;

pub use script::{Place, Program, Source};

/// A script's path, as the process knows it.
pub type ScriptPath = String;

/// A function, by where its parameters start in the original source.
#[derive(Clone)]
pub struct FunctionAt {
    pub script: ScriptPath,
    pub file: String,
    /// Both count from 1.
    pub line: u32,
    pub column: u32,
}

#[derive(Clone)]
pub struct Variable {
    pub script: ScriptPath,
    /// The original file and name.
    pub file: String,
    pub name: String,
    /// What a minifier has made of the name.
    pub name_in_script: String,
    pub is_top_level: bool,
}

#[derive(Clone)]
pub struct Property {
    /// For a symbol, its description.
    pub name: String,
    pub is_symbol: bool,
    /// The class of the object that has it, unless that is a literal.
    pub class: Option<String>,
    /// The scripts that define that object and its methods, and the original files of those.
    pub scripts: Vec<ScriptPath>,
    pub files: Vec<String>,
}

#[derive(Clone)]
pub enum Name {
    Variable(Variable),
    Property(Property),
}

/// A variable or a property on the way to a container.
#[derive(Clone)]
pub struct Step {
    pub name: Name,
    pub is_own: bool,
    /// Whether its value is a function, whose scope leads on.
    pub is_function: bool,
    /// How many containers lie between it and the next step, or the container that grows.
    pub depth: usize,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Container {
    Array,
    /// A `Map` or a `Set`.
    Collection,
    /// An object that is used as a dictionary.
    Object,
    /// The variable or property is set again and again, as the head of a chain is.
    Replaced,
    Other,
    /// No line adds the objects to anything.
    #[default]
    None,
}

/// A container that grows, and the way to it.
#[derive(Default)]
pub struct Holder {
    /// From where a reader would start.
    pub steps: Vec<Step>,
    /// The step that a reader would call the holder. Those after it only implement a container.
    pub holding: usize,
    pub container: Container,
    /// The name of the entries' class, if it is the user's.
    pub entry_class: Option<String>,
    /// A function of which each entry is, or has, a closure.
    pub function: Option<FunctionAt>,
    /// Whether the entries are there for that function's sake, as listeners and timers are.
    pub is_callback: bool,
    /// The scripts that have code of the user's.
    pub own_scripts: Vec<ScriptPath>,
}

impl Name {
    fn text(&self) -> &str {
        match self {
            Self::Variable(variable) => &variable.name_in_script,
            Self::Property(property) => &property.name,
        }
    }

    /// The original files that are likely to use it.
    pub fn files(&self) -> &[String] {
        match self {
            Self::Variable(variable) => std::slice::from_ref(&variable.file),
            Self::Property(property) => &property.files,
        }
    }

    pub fn scripts(&self) -> &[ScriptPath] {
        match self {
            Self::Variable(variable) => std::slice::from_ref(&variable.script),
            Self::Property(property) => &property.scripts,
        }
    }
}
