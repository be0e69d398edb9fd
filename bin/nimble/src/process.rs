//! What every long-running command needs of its process: a runtime, a log and a way to be stopped.

use crate::format::printable;
use anyhow::Result;
use std::{
    fmt::{self, Display},
    io::{self, IsTerminal, Write},
    time::Duration,
};
use tokio::signal::unix::{SignalKind, signal};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::{
    field::RecordFields,
    filter::Targets,
    fmt::format::{DefaultFields, FormatFields, Writer},
    prelude::*,
};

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
    tracing_subscriber::registry().with(format.with_target(false).fmt_fields(PrintableFields)).with(filter).init();
}

/// A log line's message and fields, any of which may quote a peer, a client or a contract.
struct PrintableFields;

impl<'a> FormatFields<'a> for PrintableFields {
    fn format_fields<R: RecordFields>(&self, mut writer: Writer<'a>, fields: R) -> fmt::Result {
        let mut text = String::new();
        DefaultFields::new().format_fields(Writer::new(&mut text), fields)?;
        writer.write_str(&printable(&text))
    }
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

/// Prints one line, escaped, after any blank lines that it starts with. It does not panic on a closed pipe.
pub(crate) fn say(line: impl Display) -> io::Result<()> {
    let text = line.to_string();
    let (blanks, line) = text.split_at(text.len() - text.trim_start_matches('\n').len());
    writeln!(io::stdout(), "{blanks}{}", printable(line))
}

/// Prints many lines. A stranger's words in them must be [`printable`] already, or they could add a line.
pub(crate) fn say_lines(lines: impl Display) -> io::Result<()> {
    writeln!(io::stdout(), "{}", lines.to_string().split('\n').map(printable).collect::<Vec<_>>().join("\n"))
}

/// Prints one line on standard error, escaped.
pub(crate) fn complain(line: impl Display) {
    // There is nowhere left to tell of a failure.
    let _ = writeln!(io::stderr(), "{}", printable(&line.to_string()));
}

/// Prints a line for a command whose work and exit status must not depend on anyone reading it.
pub(crate) fn mention(line: impl Display) -> io::Result<()> {
    say(line).or_else(|error| if error.kind() == io::ErrorKind::BrokenPipe { Ok(()) } else { Err(error) })
}

pub(crate) fn is_broken_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}
