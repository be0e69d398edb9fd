//! What every long-running command needs of its process: a runtime, a log and a way to be stopped.

use anyhow::Result;
use std::{
    io::{self, IsTerminal, Write},
    time::Duration,
};
use tokio::signal::unix::{SignalKind, signal};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::{filter::Targets, prelude::*};

/// How long work that was cut off may hold up the exit.
const EXIT_GRACE: Duration = Duration::from_secs(1);

pub(crate) fn block_on(command: impl Future<Output = Result<()>>) -> Result<()> {
    // This pool executes blocks and decodes clients' batches. Gossip has one of its own.
    let pool = rayon::ThreadPoolBuilder::new().thread_name(|index| format!("worker-{index}"));
    pool.start_handler(|_| nimble_node::give_way()).build_global()?;
    let runtime = tokio::runtime::Runtime::new()?;
    let result = runtime.block_on(command);
    runtime.shutdown_timeout(EXIT_GRACE);
    result
}

/// Logs to standard error at one of Geth's levels, from 0 (silent) to 5 (trace).
pub(crate) fn start_log(verbosity: u8) {
    use LevelFilter as L;
    let level = [L::OFF, L::ERROR, L::WARN, L::INFO, L::DEBUG].get(usize::from(verbosity)).copied().unwrap_or(L::TRACE);
    // Libraries speak of their own insides, which helps only in a trace.
    let others = if level == L::TRACE { L::DEBUG } else { level.min(L::ERROR) };
    let format = tracing_subscriber::fmt::layer().with_writer(io::stderr).with_ansi(io::stderr().is_terminal());
    let filter = Targets::new().with_default(others).with_target("nimble", level);
    tracing_subscriber::registry().with(format.with_target(false)).with(filter).init();
}

/// For a command that has no `--verbosity`.
pub(crate) fn log_warnings() {
    start_log(2);
}

/// Completes on Ctrl-C or SIGTERM. Signals count from this call on, not from the first poll.
pub(crate) fn interrupted() -> io::Result<impl Future<Output = ()>> {
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

/// Prints a line. Unlike `println!`, it does not panic on a closed pipe.
pub(crate) fn say(line: impl std::fmt::Display) -> io::Result<()> {
    writeln!(io::stdout(), "{line}")
}

/// Prints a line for a command whose work and exit status must not depend on anyone reading it.
pub(crate) fn mention(line: impl std::fmt::Display) -> io::Result<()> {
    say(line).or_else(|error| if error.kind() == io::ErrorKind::BrokenPipe { Ok(()) } else { Err(error) })
}

pub(crate) fn is_broken_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}
