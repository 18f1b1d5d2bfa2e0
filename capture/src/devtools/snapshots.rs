//! The snapshots of a program's main thread and of its workers. They are streamed, so the program needs no disk.

use std::io;
use std::time::{Duration, Instant};

use heapdom_parsers::Worker;
use serde_json::json;
use url::Url;

use super::session::{Session, Thread, WorkerSession, gone};
use crate::{Destination, Error, Notice, Options};

/// A thread answers even while its script runs, but not during a collection or a synchronous call.
const MAIN_PATIENCE: Duration = Duration::from_secs(600);
const WORKER_PATIENCE: Duration = Duration::from_secs(10);

/// The workers of one series of snapshots.
#[derive(Default)]
pub(crate) struct DumpedWorkers {
    pub(crate) dumped: Vec<Worker>,
    pub(crate) missing: u64,
}

/// All that V8 has taken for a thread's heap.
pub(crate) fn heap_bytes(session: &mut Session, options: &Options) -> Result<u64, Error> {
    heap_bytes_of(session, Thread::Main, MAIN_PATIENCE, options)
}

pub(crate) fn take(
    session: &mut Session,
    destination: &Destination,
    options: &Options,
) -> Result<DumpedWorkers, Error> {
    // By the time of its answer, Node has announced all workers.
    heap_bytes(session, options)?;
    take_one(session, Thread::Main, destination, options)?;
    let mut workers = DumpedWorkers::default();
    for worker in session.workers.clone() {
        let described = Worker { number: worker.number, script: script_of(&worker), heap_bytes: 0 };
        let missed = match destination.of_worker(&described) {
            Some(destination) => match take_of_worker(session, &worker, &destination, options) {
                Ok(heap_bytes) => {
                    workers.dumped.push(Worker { heap_bytes, ..described });
                    continue;
                }
                Err(Error::Interrupted) => return Err(Error::Interrupted),
                Err(failure) => failure.to_string(),
            },
            None => "only one snapshot can go to a stream".to_owned(),
        };
        workers.missing += u64::from(session.workers.iter().any(|it| it.id == worker.id));
        (options.notify)(Notice::WorkerMissed { name: described.name(), reason: missed });
    }
    Ok(workers)
}

/// Returns the size of its heap.
fn take_of_worker(
    session: &mut Session,
    worker: &WorkerSession,
    destination: &Destination,
    options: &Options,
) -> Result<u64, Error> {
    let bytes = heap_bytes_of(session, Thread::Worker(worker), WORKER_PATIENCE, options)?;
    take_one(session, Thread::Worker(worker), destination, options)?;
    Ok(bytes)
}

fn heap_bytes_of(
    session: &mut Session,
    thread: Thread<'_>,
    patience: Duration,
    options: &Options,
) -> Result<u64, Error> {
    let start = Instant::now();
    let check = || {
        if start.elapsed() > patience {
            return Err(gone("it does not answer, and may be in a long call"));
        }
        options.check_interruption().map_err(io::Error::other)
    };
    let failed = Error::cannot("ask for the heap's size");
    session.send(thread, "Runtime.getHeapUsage", json!({})).map_err(&failed)?;
    let usage = session.receive(thread, &mut io::sink(), check).map_err(&failed)?;
    Ok(usage["totalSize"].as_f64().unwrap_or(0.0) as u64)
}

fn take_one(
    session: &mut Session,
    thread: Thread<'_>,
    destination: &Destination,
    options: &Options,
) -> Result<(), Error> {
    options.check_interruption()?;
    destination.write(|out| {
        session.send(thread, "HeapProfiler.takeHeapSnapshot", json!({}))?;
        session.receive(thread, out, || options.check_interruption().map_err(io::Error::other)).map(drop)
    })
}

/// Only a file's name is no secret. A worker's address may also be its whole code.
fn script_of(worker: &WorkerSession) -> Option<String> {
    let url = Url::parse(&worker.url).ok().filter(|url| url.scheme() == "file")?;
    Some(url.path_segments()?.next_back()?.to_owned())
}
