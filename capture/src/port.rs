//! A program or a page that is reached by the address of its debugging port. That takes no signal, on any system.

use std::net::SocketAddr;
use std::time::Duration;

use heapdom_parsers::{Account, RawStack, Resident, Traced};
use serde::Deserialize;
use serde_json::json;

use crate::devtools::cost::SnapshotCost;
use crate::devtools::{self, Connection, Debuggee, Session, snapshots, trap};
use crate::{Address, Destination, Error, Listed, Options, Route, Runtime, Target, milliseconds_since_1970};

const ANSWER_PATIENCE: Duration = Duration::from_secs(20);
/// Each figure is absent where the runtime lacks its function.
const ASK_NODE: &str = "({
  pid: process.pid,
  started: Math.round(performance.timeOrigin),
  resident: process.memoryUsage.rss(),
  limit: process.constrainedMemory?.() || undefined,
  available: process.availableMemory?.(),
  work: process.cpuUsage().user + process.cpuUsage().system,
})";

pub(crate) struct PortTarget {
    listed: Listed,
    connection: Connection,
    options: Options,
    /// Node keeps most of the memory that a snapshot took, and uses it again for the next.
    kept_from_snapshots: u64,
}

/// What Node says of itself.
#[derive(Deserialize)]
struct NodeFigures {
    pid: u32,
    started: u64,
    resident: u64,
    limit: Option<f64>,
    available: Option<f64>,
    /// Processor time, in microseconds.
    work: u64,
}

impl PortTarget {
    /// `page` is a part of the address or the title of the page that is wanted.
    pub(crate) fn connect(address: &Address, page: Option<&str>, options: Options) -> Result<Self, Error> {
        let reached = address.sockets.iter().find_map(|&socket| Some((socket, devtools::connect(socket).ok()?)));
        let (socket, stream) = reached.ok_or(Error::NothingListens(address.sockets[0].port()))?;
        let failed = Error::cannot(format!("use {socket}"));
        let debuggees = devtools::debuggees(stream, socket).map_err(&failed)?;
        let debuggee = choose(debuggees, socket, address.id.as_deref(), page)?;
        let stream = devtools::connect(socket).map_err(&failed)?;
        let listed = Listed {
            pid: None,
            address: Some(socket),
            runtime: if debuggee.kind == "page" { Runtime::Browser } else { Runtime::Node },
            route: Route::Inspector,
            program: debuggee.name(),
            resident_bytes: None,
        };
        let connection = Connection::new(Session::open(stream, socket, &debuggee).map_err(&failed)?);
        Ok(Self { listed, connection, options, kept_from_snapshots: 0 })
    }
}

impl Target for PortTarget {
    fn listed(&self) -> &Listed {
        &self.listed
    }

    fn processor_time(&mut self) -> Option<Duration> {
        let runtime = self.listed.runtime;
        // A lost connection keeps its reason for the next dump.
        let figures = self.connection.with_session(|session| Ok(NodeFigures::ask(session, runtime))).ok()??;
        Some(Duration::from_micros(figures.work))
    }

    fn capture(&mut self, destination: &Destination) -> Result<Option<Account>, Error> {
        let Self { listed, connection, options, kept_from_snapshots } = self;
        connection.with_session(|session| {
            let heap = snapshots::heap_bytes(session, options)?;
            let time = milliseconds_since_1970();
            let before = NodeFigures::ask(session, listed.runtime);
            let cost = SnapshotCost::new(heap, 0);
            let needed = cost.memory.saturating_sub(*kept_from_snapshots);
            let free = before.as_ref().map_or(u64::MAX, NodeFigures::free_memory);
            if needed > free && !options.ignores_estimates {
                return Err(Error::NoMemory { target: listed.name(), needed, free });
            }
            destination.check_room(cost.file, options)?;
            let workers = snapshots::take(session, destination, options)?;

            let Some(before) = before else { return Ok(None) };
            let of_workers = workers.dumped.iter().map(|worker| worker.heap_bytes);
            let heap = of_workers.fold(heap, u64::saturating_add).min(before.resident);
            let snapshots = (*kept_from_snapshots).min(before.resident - heap);
            let after = NodeFigures::ask(session, listed.runtime).map_or(0, |after| after.resident);
            *kept_from_snapshots += after.saturating_sub(before.resident);
            Ok(Some(Account {
                time,
                process: format!("{}-{}", before.pid, before.started),
                resident: Resident { heap, snapshots, rest: before.resident - heap - snapshots, ..Resident::default() },
                workers: workers.dumped,
                missing_workers: workers.missing,
                ..Account::default()
            }))
        })
    }

    fn start_tracing(&mut self) -> Result<(), Error> {
        Ok(())
    }

    fn trap(&mut self, objects: &[Traced], patience: Duration) -> Result<Vec<RawStack>, Error> {
        self.connection.with_session(|session| trap::stacks(session, objects, patience, &self.options))
    }

    /// The port is not heapdom's to close.
    fn finish(&mut self, outcome: Result<(), Error>) -> Result<(), Error> {
        drop(self.connection.take_session());
        outcome
    }
}

impl NodeFigures {
    /// `None` for a page, and for a runtime that only resembles Node.
    fn ask(session: &mut Session, runtime: Runtime) -> Option<Self> {
        if runtime != Runtime::Node {
            return None;
        }
        let question = json!({"expression": ASK_NODE, "returnByValue": true, "silent": true});
        let mut answer = session.call("Runtime.evaluate", question, ANSWER_PATIENCE).ok()?;
        serde_json::from_value(answer["result"]["value"].take()).ok()
    }

    fn free_memory(&self) -> u64 {
        let under_limit = self.limit.map(|limit| (limit as u64).saturating_sub(self.resident));
        self.available.map(|bytes| bytes as u64).into_iter().chain(under_limit).min().unwrap_or(u64::MAX)
    }
}

fn choose(mut all: Vec<Debuggee>, socket: SocketAddr, id: Option<&str>, page: Option<&str>) -> Result<Debuggee, Error> {
    // A browser also lists its extensions, its service workers and the windows of DevTools.
    all.retain(|it| it.kind == "node" || it.kind == "page" && !it.url.starts_with("devtools:"));
    let is_wanted = |it: &&Debuggee| {
        let has =
            |wanted: &str| [&it.url, &it.title].iter().any(|text| text.to_lowercase().contains(&wanted.to_lowercase()));
        id.is_none_or(|id| it.id == id) && page.is_none_or(|wanted| it.id == wanted || has(wanted))
    };
    let mut wanted: Vec<&Debuggee> = all.iter().filter(is_wanted).collect();
    // The whole name of one page may be a part of another's.
    if wanted.iter().any(|it| Some(&*it.name()) == page) {
        wanted.retain(|it| Some(&*it.name()) == page);
    }
    let choices = |some: Vec<&Debuggee>| some.iter().map(|it| format!("{} ({})", it.name(), it.id)).collect();
    match wanted[..] {
        [only] => Ok(only.clone()),
        [] if all.is_empty() => Err(Error::Other(format!("{socket} has no page and no program"))),
        [] => Err(Error::WhichPage {
            problem: format!("no page on {socket} fits"),
            choices: choices(all.iter().collect()),
        }),
        _ => Err(Error::WhichPage { problem: format!("{socket} has several pages"), choices: choices(wanted) }),
    }
}
