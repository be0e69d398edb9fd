//! The binary, run as a process.

use crate::harness::{Rpc, eventually};
use nimble_devnet::Plan;
use std::{
    fs::{self, File},
    path::{Path, PathBuf},
    process::{Child, Command, ExitStatus, Output},
};

pub(crate) const NIMBLE: &str = env!("CARGO_BIN_EXE_nimble");

/// Runs a command in `dir` to its end. Arguments have no spaces.
pub(crate) fn run(dir: &Path, args: &str) -> Output {
    Command::new(NIMBLE).current_dir(dir).args(args.split_whitespace()).output().unwrap()
}

/// The exit status of a command whose output nobody reads any more, as after `| head`.
pub(crate) fn unread(dir: &Path, args: &str) -> Option<i32> {
    let (_, closed) = std::io::pipe().unwrap();
    Command::new(NIMBLE).current_dir(dir).args(args.split_whitespace()).stdout(closed).output().unwrap().status.code()
}

/// What a command that must succeed prints.
pub(crate) fn succeed(dir: &Path, args: &str) -> String {
    let output = run(dir, args);
    assert!(output.status.success(), "{args}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// The one line that a command that must fail prints.
pub(crate) fn fail(dir: &Path, args: &str) -> String {
    let output = run(dir, args);
    let text = String::from_utf8(output.stderr).unwrap();
    assert_eq!((output.status.code(), text.lines().count()), (Some(1), 1), "{args}: {text}");
    text
}

/// Prepares `dir/data` for the plan's chain.
pub(crate) fn init(dir: &Path, plan: &Plan) {
    fs::write(dir.join("genesis.json"), plan.genesis().to_string()).unwrap();
    succeed(dir, "init --datadir data genesis.json");
}

/// A command that keeps running, and is killed when this is dropped.
pub(crate) struct Running {
    child: Child,
    log: PathBuf,
}

impl Running {
    /// Runs `setup` in a shell that then becomes the command.
    pub(crate) fn start(dir: &Path, setup: &str, args: &str) -> Self {
        let log = dir.join(format!("{}.log", args.split(' ').next().unwrap()));
        let file = File::create(&log).unwrap();
        let mut shell = Command::new("sh");
        shell.arg("-c").arg(format!("{setup}\nexec \"$0\" {args}")).arg(NIMBLE).current_dir(dir).env("TMPDIR", dir);
        Self { child: shell.stdout(file.try_clone().unwrap()).stderr(file).spawn().unwrap(), log }
    }

    /// A node on `dir/data` and free ports, once it serves RPC.
    pub(crate) async fn node(dir: &Path, setup: &str, flags: &str) -> (Self, Rpc) {
        let always = "node --datadir data --port 0 --nodiscover --ipcdisable --http --http.port 0";
        let mut node = Self::start(dir, setup, &format!("{always} {flags}"));
        let rpc = Rpc::new(node.word_after("serving http://").await.parse().unwrap());
        (node, rpc)
    }

    pub(crate) fn output(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    /// Waits for a whole line with `marker` in it, and returns the word that follows.
    pub(crate) async fn word_after(&mut self, marker: &str) -> String {
        eventually(marker, async || {
            let text = self.output();
            assert!(self.child.try_wait().unwrap().is_none(), "it ended: {text}");
            let line = text.split_once(marker)?.1.split_once('\n')?.0;
            Some(line.split_whitespace().next().unwrap_or_default().to_owned())
        })
        .await
    }

    /// Its resident memory that no file backs.
    #[cfg(target_os = "linux")]
    pub(crate) fn heap_mib(&self) -> u64 {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child.id())).unwrap();
        let kib = status.split_once("RssAnon:").unwrap().1.split_whitespace().next().unwrap();
        kib.parse::<u64>().unwrap() / 1024
    }

    /// From now on it can write only to the first page of a file. Its setup must ignore the signal XFSZ.
    #[cfg(target_os = "linux")]
    pub(crate) fn forbid_writes(&self) {
        use rustix::process::{Pid, Resource, Rlimit, prlimit};
        let limit = Rlimit { current: Some(4096), maximum: Some(4096) };
        prlimit(Some(Pid::from_child(&self.child)), Resource::Fsize, limit).unwrap();
    }

    pub(crate) fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    pub(crate) async fn stop(&mut self, signal: &str) -> ExitStatus {
        self.signal(signal);
        eventually("the exit", async || self.child.try_wait().unwrap()).await
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        // It may have ended already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
