//! Starting as many threads as the system allows.

use std::sync::{Mutex, Once, mpsc};
use std::thread;

use rayon::{ThreadBuilder, ThreadPoolBuilder};

/// Each thread takes a stack and buffers. With less memory than this for each, there would be none left for the work.
const BYTES_PER_THREAD: u64 = 32 << 20;
/// If the system refuses a thread, so many are given back for the progress bar, the keyboard and the like.
const SPARE_THREADS: usize = 3;

/// Starts Rayon's global pool, unless the program has one. Left to itself, Rayon panics if a thread is refused.
pub fn start_thread_pool() {
    static STARTED: Once = Once::new();
    STARTED.call_once(|| {
        let asked_for = std::env::var("RAYON_NUM_THREADS").ok().and_then(|count| count.parse().ok());
        let cores = || thread::available_parallelism().map_or(1, usize::from);
        let affordable = (super::available_memory() / BYTES_PER_THREAD).max(1) as usize;
        let wanted = asked_for.filter(|&count| count > 0).unwrap_or_else(cores).min(affordable);

        // The pool can be built only once, so the threads are started first, to see how many there are.
        let mut idle: Vec<_> = std::iter::from_fn(idle_thread).take(wanted).collect();
        if idle.len() < wanted {
            for (sender, thread) in idle.split_off(idle.len().saturating_sub(SPARE_THREADS)) {
                drop(sender);
                let _ = thread.join();
            }
        }
        let _ = match idle.len() {
            0 => ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global(),
            count => ThreadPoolBuilder::new()
                .num_threads(count)
                .spawn_handler(|worker| {
                    idle[worker.index()].0.send(worker).map_err(|_| std::io::ErrorKind::BrokenPipe.into())
                })
                .build_global(),
        };
    });
}

/// A thread that waits to become a worker, and ends if its sender is dropped first.
fn idle_thread() -> Option<(mpsc::Sender<ThreadBuilder>, thread::JoinHandle<()>)> {
    let (sender, receiver) = mpsc::channel::<ThreadBuilder>();
    let thread = thread::Builder::new().spawn(move || _ = receiver.recv().map(ThreadBuilder::run)).ok()?;
    Some((sender, thread))
}

/// Runs `job` on a thread of its own while this one does `work`. The system then shares the cores evenly between the job
/// and the pool, where the pool alone would leave one job for last. If no thread is to be had, the job runs afterwards.
pub fn beside_the_pool<A: Send, B>(job: impl FnOnce() -> A + Send, work: impl FnOnce() -> B) -> (A, B) {
    let job = Mutex::new(Some(job));
    let run = || job.lock().ok()?.take().map(|job| job());
    thread::scope(|scope| {
        let thread = thread::Builder::new().spawn_scoped(scope, run);
        let outcome = work();
        let joined = thread.map(|thread| thread.join().unwrap_or_else(|payload| std::panic::resume_unwind(payload)));
        (joined.unwrap_or_else(|_| run()).expect("it runs once"), outcome)
    })
}
