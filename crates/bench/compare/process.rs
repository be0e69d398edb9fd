//! Child processes: starting them, and what they use.

use anyhow::{Context, Result, bail, ensure};
use std::{
    fs::{self, File},
    hash::{BuildHasher, RandomState},
    net::{Ipv4Addr, TcpListener},
    ops::Range,
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    time::{Duration, Instant},
};

/// How long any one step may take.
const PATIENCE: Duration = Duration::from_secs(180);
/// Linux reports CPU time in these, whatever its own tick.
const TICKS_PER_SECOND: f64 = 100.0;
/// Below the ephemeral range, so that no outgoing connection takes a port between our check and its use.
const PORTS: Range<u16> = 10_000..30_000;
const LOG_TAIL_LINES: usize = 8;

/// The first of `count` consecutive ports that are free now.
pub(crate) fn free_ports(count: u16) -> Result<u16> {
    let random = RandomState::new();
    let mut firsts = (0..100).map(|attempt| PORTS.start + (random.hash_one(attempt) % PORTS.len() as u64) as u16);
    let is_free = |port| TcpListener::bind((Ipv4Addr::LOCALHOST, port)).is_ok();
    firsts.find(|first| (*first..first + count).all(is_free)).context("no free ports")
}

/// A program with arguments that hold no spaces.
pub(crate) fn command(program: &Path, dir: &Path, words: &str) -> Result<Command> {
    let program = program.canonicalize().with_context(|| format!("cannot find {}", program.display()))?;
    let mut command = Command::new(program);
    command.current_dir(dir).args(words.split_whitespace()).stdin(Stdio::null());
    Ok(command)
}

/// Runs a program to its end, and returns how long that took.
pub(crate) fn run(program: &Path, dir: &Path, words: &str) -> Result<Duration> {
    let started = Instant::now();
    let output = command(program, dir, words)?.output()?;
    ensure!(output.status.success(), "{} {words}: {}", program.display(), String::from_utf8_lossy(&output.stderr));
    Ok(started.elapsed())
}

/// Asks again after each `pause` until the answer is yes.
pub(crate) async fn wait_for(what: &str, pause: Duration, mut done: impl AsyncFnMut() -> Result<bool>) -> Result<()> {
    let poll = async {
        while !done().await? {
            tokio::time::sleep(pause).await;
        }
        Ok(())
    };
    tokio::time::timeout(PATIENCE, poll).await.with_context(|| format!("gave up waiting for {what}"))?
}

/// A server, which is killed when this is dropped.
pub(crate) struct Process {
    child: Child,
    log: PathBuf,
}

impl Process {
    pub(crate) fn start(program: &Path, dir: &Path, words: &str) -> Result<Self> {
        let log = dir.join("log");
        let file = File::create(&log)?;
        let mut command = command(program, dir, words)?;
        // A server that is killed cannot remove its temporary files, so they go with the folder.
        command.env("TMPDIR", dir);
        Ok(Self { child: command.stdout(file.try_clone()?).stderr(file).spawn()?, log })
    }

    pub(crate) fn has_printed(&mut self, text: &str) -> Result<bool> {
        self.check_alive()?;
        Ok(fs::read_to_string(&self.log)?.contains(text))
    }

    pub(crate) fn check_alive(&mut self) -> Result<()> {
        let Some(status) = self.child.try_wait()? else { return Ok(()) };
        let log = fs::read_to_string(&self.log)?;
        let lines: Vec<_> = log.lines().collect();
        bail!("a node ended with {status}:\n{}", lines[lines.len().saturating_sub(LOG_TAIL_LINES)..].join("\n"))
    }

    /// The CPU seconds that it has used, in user space and in the kernel.
    pub(crate) fn cpu(&self) -> Result<f64> {
        let stat = fs::read_to_string(format!("/proc/{}/stat", self.child.id()))?;
        let fields = stat.rsplit(')').next().unwrap_or_default().split_whitespace();
        Ok(fields.skip(11).take(2).map(str::parse::<f64>).sum::<Result<f64, _>>()? / TICKS_PER_SECOND)
    }

    /// Its resident memory that no file backs, in MB.
    pub(crate) fn heap(&self) -> Result<f64> {
        self.megabytes("RssAnon:")
    }

    /// The most that it has had resident, its code and mapped files included, in MB.
    pub(crate) fn peak_resident(&self) -> Result<f64> {
        self.megabytes("VmHWM:")
    }

    fn megabytes(&self, field: &str) -> Result<f64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child.id()))?;
        let kib = status.lines().find_map(|line| line.strip_prefix(field)?.split_whitespace().next());
        Ok(kib.context("a node has ended")?.parse::<f64>()? * 1024.0 / 1e6)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Its data is thrown away, and it may have ended already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
