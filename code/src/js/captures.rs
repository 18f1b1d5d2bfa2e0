//! All closures of one call share its scope. So one that never reads a variable still keeps it, if another did.

use super::functions::{function_around, functions_at};
use super::script::contains;
use super::variables::Variables;
use super::{FunctionAt, Program, Variable};
use crate::{Line, Role};

impl Program {
    /// If none of the closures that are alive mentions a variable, the line of a function that does.
    pub fn only_capturer(&self, variable: &Variable, alive: &[FunctionAt]) -> Option<Line> {
        let script = self.script(&variable.script)?;
        let mut variables = Variables::of(&script);
        let [declaration] = variables.declarations(variable)[..] else { return None };
        let mut captures = variables.mentions_of(declaration);
        captures.retain(|&mention| function_around(mention) != function_around(declaration));
        for closure in alive {
            // Of several functions in one line, any may be the one.
            let functions = functions_at(&script, closure);
            let inner = functions.iter().filter(|&&function| !contains(function, declaration));
            if functions.is_empty()
                || inner.into_iter().any(|&it| captures.iter().any(|&mention| contains(it, mention)))
            {
                return None;
            }
        }
        if alive.is_empty() {
            return None;
        }
        script.line(*captures.first()?, Role::Creates)
    }
}
