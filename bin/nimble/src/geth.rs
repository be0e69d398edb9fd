//! Reading a command line that was written for Geth.

mod table;

use clap::{Arg, Command};
use std::ffi::OsString;
use table::Verdict;

/// The commands that Geth has too, under these names or none.
const SHARED: [&str; 5] = ["node", "init", "import", "export", "account"];

/// A command line in our own terms.
#[derive(Debug, Default)]
pub(crate) struct Translation {
    /// Without the program's name. The command comes first.
    pub(crate) args: Vec<OsString>,
    /// A line for each flag that was left out as harmless.
    pub(crate) notices: Vec<String>,
    /// A line for each flag or command that cannot be left out.
    pub(crate) refusals: Vec<String>,
}

/// A word, or a flag with its value.
struct Item {
    typed: Vec<OsString>,
    flag: Option<Flag>,
}

struct Flag {
    name: String,
    value: Option<String>,
}

impl Item {
    fn word(&self) -> Option<&str> {
        self.typed[0].to_str().filter(|_| self.flag.is_none())
    }
}

/// Whatever is neither Geth's nor ours is kept, for clap to name.
pub(crate) fn translate(cli: &Command, args: Vec<OsString>) -> Translation {
    let first = args.first().and_then(|first| first.to_str()).unwrap_or_default();
    if matches!(first, "version" | "-v") {
        return Translation { args: vec!["--version".into()], ..Translation::default() };
    }
    let starts_with_flag = first.starts_with('-') && !matches!(first, "-h" | "--help" | "-V" | "--version");
    if !starts_with_flag && !SHARED.contains(&first) && table::command(first).is_none() {
        return Translation { args, ..Translation::default() };
    }

    // Geth takes flags before the command too, and runs a node if there is none.
    let mut items = split(cli, args);
    let (mut out, mut command, mut path) = (Translation::default(), cli, Vec::new());
    while let Some((at, word)) = items.iter().enumerate().find_map(|(at, item)| Some((at, item.word()?.to_owned()))) {
        let Some(inner) = command.find_subcommand(&word) else {
            let name = if path == ["account"] { format!("account {word}") } else { word };
            let takes_words = command.get_positionals().next().is_some();
            let advice = table::command(&name).filter(|_| !takes_words);
            out.refusals.extend(advice.map(|advice| format!("there is no `{name}` here: {advice}")));
            break;
        };
        items.remove(at);
        path.push(inner.get_name());
        command = inner;
    }
    if path.is_empty() {
        path.push("node");
    }
    out.args.extend(path.iter().map(OsString::from));
    let shared = cli.find_subcommand(path[0]).filter(|_| SHARED.contains(&path[0]));
    for item in items {
        match (shared, item.flag) {
            (Some(command), Some(flag)) => out.take(command, flag, item.typed),
            _ => out.args.extend(item.typed),
        }
    }
    out
}

impl Translation {
    fn take(&mut self, command: &Command, Flag { name, value }: Flag, typed: Vec<OsString>) {
        let ours = find(command, &name);
        if ours.is_some_and(|arg| !arg.get_action().takes_values()) {
            let switch = OsString::from(format!("--{name}"));
            match value.as_deref().map(truth) {
                Some(Some(true)) => self.args.push(switch),
                Some(Some(false)) => self.args.retain(|arg| *arg != switch),
                _ => self.args.extend(typed),
            }
            return;
        }
        let takes_it = ours.is_some_and(|arg| {
            let choices = arg.get_possible_values();
            choices.is_empty() || value.as_ref().is_none_or(|value| choices.iter().any(|it| it.matches(value, false)))
        });
        let Some(known) = table::flag(&name).filter(|_| !takes_it) else { return self.args.extend(typed) };
        match known.verdict {
            // What is switched off is not missed.
            _ if !known.takes_value && value.as_deref().and_then(truth) == Some(false) => {}
            Verdict::Ignored => self.notices.push(format!("--{name} is ignored: {}", known.advice)),
            Verdict::Refused => self.refusals.push(format!("there is no --{name} here: {}", known.advice)),
        }
    }
}

/// A switch's value, as in `--http=false`.
fn truth(value: &str) -> Option<bool> {
    match value.to_lowercase().as_str() {
        "true" | "t" | "1" => Some(true),
        "false" | "f" | "0" => Some(false),
        _ => None,
    }
}

/// A flag of this command or of one under it.
fn find<'a>(command: &'a Command, name: &str) -> Option<&'a Arg> {
    let is_named =
        |arg: &&Arg| arg.get_long() == Some(name) || arg.get_all_aliases().is_some_and(|it| it.contains(&name));
    command.get_arguments().find(is_named).or_else(|| command.get_subcommands().find_map(|inner| find(inner, name)))
}

/// `None` for a flag that is neither Geth's nor of a shared command.
fn takes_value(cli: &Command, name: &str) -> Option<bool> {
    let ours = SHARED.iter().find_map(|command| find(cli.find_subcommand(command)?, name));
    ours.map(|arg| arg.get_action().takes_values()).or_else(|| table::flag(name).map(|known| known.takes_value))
}

fn split(cli: &Command, args: Vec<OsString>) -> Vec<Item> {
    let (mut items, mut args) = (Vec::new(), args.into_iter().peekable());
    while let Some(arg) = args.next() {
        let text = arg.to_string_lossy().into_owned();
        let mut typed = vec![arg];
        if text == "--" {
            typed.extend(args.by_ref());
        }
        let flag = text.strip_prefix("--").or(text.strip_prefix('-')).map(|body| {
            let (name, value) = body.split_once('=').map_or((body, None), |(name, value)| (name, Some(value)));
            let (takes_value, mut value) = (takes_value(cli, name), value.map(str::to_owned));
            // Geth takes one dash as well as two.
            if takes_value.is_some() && !text.starts_with("--") {
                typed[0] = [OsString::from("-"), typed[0].clone()].into_iter().collect();
            }
            if takes_value == Some(true) && value.is_none() {
                typed.extend(args.next_if(|next| !next.as_encoded_bytes().starts_with(b"--")));
                value = typed.get(1).map(|next| next.to_string_lossy().into_owned());
            }
            Flag { name: name.to_owned(), value }
        });
        items.push(Item { typed, flag });
    }
    items
}

#[cfg(test)]
mod tests {
    use super::*;
    use clap::CommandFactory;

    /// The arguments, and the names in the notices and in the refusals.
    fn read(line: &str) -> [String; 3] {
        let out = translate(&crate::Cli::command(), line.split_whitespace().map(OsString::from).collect());
        let names = |lines: &[String], from: &str, to: &str| {
            let name = |line: &String| line.strip_prefix(from).unwrap().split_once(to).unwrap().0.to_owned();
            lines.iter().map(name).collect::<Vec<_>>().join(" ")
        };
        let args = out.args.join(" ".as_ref()).into_string().unwrap();
        [args, names(&out.notices, "", " is ignored: "), names(&out.refusals, "there is no ", " here: ")]
    }

    #[test]
    fn our_own_lines_are_left_alone() {
        for line in [
            "",
            "--help",
            "nod --cache 1",
            "devnet --dev",
            "pay --rpc URL --keystore FILE",
            "node --nat none --syncmode=full --miner.threads -1 --miner.extradata console --prot 5 -h",
            "node --http=maybe --gcmode other",
            "import console -- --cache",
            "account new --keystore DIR --password FILE --lightkdf",
        ] {
            assert_eq!(read(line), [line, "", ""]);
        }
    }

    #[test]
    fn geths_lines_become_ours() {
        for (line, args, notices) in [
            ("--datadir init --http", "node --datadir init --http", ""),
            ("--datadir d init genesis.json", "init --datadir d genesis.json", ""),
            ("--password p account --datadir d import key", "account import --password p --datadir d key", ""),
            ("--cache 64 import --nocompaction a --cache.gc=1 b", "import a b", "--cache --nocompaction --cache.gc"),
            ("-datadir=d -http -port 1 -cache 1", "node --datadir=d --http --port 1", "--cache"),
            ("--ws --http=true --ws=false --dev=false --snapshot=false", "node --http", ""),
            ("--syncmode snap --nat extip:10.0.0.1 --password p", "node", "--syncmode --nat --password"),
            ("--authrpc.port --mine", "node --mine", "--authrpc.port"),
            ("version", "--version", ""),
        ] {
            assert_eq!(read(line), [args, notices, ""], "{line}");
        }
    }

    #[test]
    fn all_that_would_be_missed_is_refused_at_once() {
        for (line, refusals) in [
            ("--unlock 0 --dev --override.osaka 5 console", "`console` --unlock --dev --override.osaka"),
            ("node --datadir d console", "`console`"),
            ("attach --exec eth.blockNumber geth.ipc", "`attach` --exec"),
            ("dumpconfig", "`dumpconfig`"),
            ("account update 0", "`account update`"),
        ] {
            assert_eq!(read(line)[2], refusals, "{line}");
        }
    }
}
