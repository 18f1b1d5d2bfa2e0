//! Notes the calls that add to a few containers or make a few kinds of object, for a short time.

use std::io;
use std::time::{Duration, Instant};

use heapdom_parsers::{RawFrame, RawStack, Traced};
use serde_json::{Value, json};

use super::session::Session;
use crate::{Error, Options, POLL};

const SET_TRAP: &str = include_str!("trap.js");
/// A trap removes itself after so many calls, even if heapdom is killed.
const STACKS_EACH: usize = 20;
const OBJECT_GROUP: &str = "heapdom";
const REMOVAL_PATIENCE: Duration = Duration::from_secs(20);

struct Trap {
    traced: Traced,
    /// The inspector's name for what the script has returned.
    handle: Value,
}

/// `objects` are of the session's last snapshot. An interruption gives the stacks so far.
pub(crate) fn stacks(
    session: &mut Session,
    objects: &[Traced],
    patience: Duration,
    options: &Options,
) -> Result<Vec<RawStack>, Error> {
    let mut traps = Vec::new();
    for &traced in objects {
        // It may have been collected since, or be frozen.
        traps.extend(Trap::set(session, traced).ok());
    }
    let start = Instant::now();
    while start.elapsed() < patience && options.sleep(4 * POLL).is_ok() {
        let mut counts = traps.iter().map(|trap| trap.call(session, "function () { return this.stacks.length; }"));
        if counts.all(|count| count.map_or(true, |count| count == STACKS_EACH)) {
            break;
        }
    }
    let failed = Error::cannot("trace it");
    let removed: Vec<io::Result<Vec<RawStack>>> = traps.iter().map(|trap| trap.remove(session)).collect();
    call(session, "Runtime.releaseObjectGroup", json!({"objectGroup": OBJECT_GROUP})).map_err(&failed)?;
    Ok(removed.into_iter().collect::<io::Result<Vec<_>>>().map_err(&failed)?.into_iter().flatten().collect())
}

impl Trap {
    fn set(session: &mut Session, traced: Traced) -> io::Result<Self> {
        let by_id = json!({"objectId": traced.id().to_string(), "objectGroup": OBJECT_GROUP});
        let object = call(session, "HeapProfiler.getObjectByHeapObjectId", by_id)?;
        let on_object = json!({
            "objectId": object["objectId"],
            "functionDeclaration": SET_TRAP,
            "arguments": [{"value": STACKS_EACH}, {"value": matches!(traced, Traced::Example(_))}],
            "silent": true,
        });
        Ok(Self { traced, handle: call(session, "Runtime.callFunctionOn", on_object)?["objectId"].take() })
    }

    fn call(&self, session: &mut Session, function: &str) -> io::Result<Value> {
        let on_trap =
            json!({"objectId": self.handle, "functionDeclaration": function, "returnByValue": true, "silent": true});
        Ok(call(session, "Runtime.callFunctionOn", on_trap)?["value"].take())
    }

    fn remove(&self, session: &mut Session) -> io::Result<Vec<RawStack>> {
        let stacks = self.call(session, "function () { this.remove(); return this.stacks; }")?;
        let stacks: Vec<Vec<RawFrame>> = serde_json::from_value(stacks)?;
        Ok(stacks.into_iter().map(|frames| RawStack { object: self.traced, class: None, frames }).collect())
    }
}

/// No interruption ends the wait, since a trap that is half set could not be removed.
fn call(session: &mut Session, method: &str, parameters: Value) -> io::Result<Value> {
    let mut answer = session.call(method, parameters, REMOVAL_PATIENCE)?;
    if answer.get("exceptionDetails").is_some() {
        Err(io::Error::other("the script has failed"))
    } else {
        Ok(answer["result"].take())
    }
}
