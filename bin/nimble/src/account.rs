//! `nimble account`: a directory of encrypted keys, laid out as Geth's is.

mod keystore;
mod password;
mod secret_file;
mod store;

pub(crate) use secret_file::read_key;

use crate::{
    datadir::Datadir,
    format::parse_key,
    process::{mention, say},
};
use anyhow::{Result, anyhow, bail};
use keystore::{Keystore, Strength};
use nimble_rpc::address_of;
use password::Password;
use secp256k1::SecretKey;
use std::path::{Path, PathBuf};

const EXAMPLES: &str = "\
Examples:
  nimble account new
  nimble account import --password-file password.txt key.txt
  nimble account list --datadir ~/.ethereum";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(flatten)]
    datadir: Datadir,
    /// The directory of keystore files [default: keystore, in the data directory]
    #[arg(long, global = true, value_name = "DIR")]
    keystore: Option<PathBuf>,
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Make a key, and save it under a password
    New(Lock),
    /// Save a key that you have under a password
    Import {
        #[command(flatten)]
        lock: Lock,
        /// A private key in hex, or a keystore file, which keeps its password
        file: PathBuf,
    },
    /// Show each keystore file's address
    List,
}

#[derive(clap::Args)]
struct Lock {
    /// A file whose first line is the password [default: ask]
    #[arg(long, visible_alias = "password", value_name = "FILE")]
    password_file: Option<PathBuf>,
    /// Make the file quick to open, and its password as much quicker to guess
    #[arg(long)]
    lightkdf: bool,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let dir = match args.keystore {
        Some(dir) => dir,
        None => args.datadir.unchecked()?.join("keystore"),
    };
    match args.action {
        Action::New(lock) => save(&dir, &SecretKey::new(&mut secp256k1::rand::thread_rng()), None, &lock),
        Action::Import { lock, file } => import(&dir, &file, &lock),
        Action::List => list(&dir),
    }
}

/// The key in a keystore file. With no password file, it asks.
pub(crate) fn unlock(file: &Path, password_file: Option<&Path>) -> Result<SecretKey> {
    let failed = |cause| secret_file::blame("keystore", file, cause);
    if file.is_dir() {
        return Err(failed(anyhow!("it is a directory: name a file that `nimble account list --keystore DIR` shows")));
    }
    let keystore = Keystore::read(file).map_err(failed)?;
    keystore.decrypt(&Password::existing(password_file)?).map_err(failed)
}

fn import(dir: &Path, file: &Path, lock: &Lock) -> Result<()> {
    let failed = |cause| secret_file::blame("key file", file, cause);
    let text = secret_file::read_text(file).map_err(|cause| failed(cause.into()))?;
    if !text.trim_start().starts_with('{') {
        return save(dir, &parse_key(&text).map_err(|cause| failed(cause.into()))?, None, lock);
    }
    let keystore = Keystore::parse(&text).map_err(failed)?;
    let password = Password::existing(lock.password_file.as_deref())?;
    save(dir, &keystore.decrypt(&password).map_err(failed)?, Some(password), lock)
}

fn save(dir: &Path, key: &SecretKey, password: Option<Password>, lock: &Lock) -> Result<()> {
    let address = address_of(key);
    let has_it = |file: &PathBuf| Keystore::read(file).is_ok_and(|keystore| keystore.address == Some(address));
    if let Some(file) = store::files(dir)?.into_iter().find(has_it) {
        bail!("{address} is already in {}", file.display());
    }
    let password = password.map_or_else(|| Password::new(lock.password_file.as_deref()), Ok)?;
    let strength = if lock.lightkdf { Strength::LIGHT } else { Strength::STANDARD };
    let text = keystore::encrypt(key, password.text()?, strength)?;
    // This may be the only copy of a key that is about to get money.
    if Keystore::parse(&text)?.decrypt(&password)? != *key {
        bail!("the encrypted key does not read back, so it was not saved");
    }
    let file = store::add(dir, address, &text)?;
    password.doubts().for_each(|doubt| crate::process::complain(format_args!("warning: {doubt}")));
    Ok(mention(format!("{address}  {}", file.display()))?)
}

fn list(dir: &Path) -> Result<()> {
    let files = store::files(dir)?;
    if files.is_empty() {
        crate::process::complain(format_args!(
            "{} has no keystore files: `nimble account new` makes one",
            dir.display()
        ));
    }
    for file in files {
        match Keystore::read(&file) {
            Ok(keystore) => {
                let address =
                    keystore.address.map_or_else(|| "(the file names no address)".into(), |it| it.to_string());
                say(format!("{address:<42}  {}", file.display()))?;
            }
            Err(cause) => {
                crate::process::complain(format_args!("warning: {}", secret_file::blame("keystore", &file, cause)))
            }
        }
    }
    Ok(())
}
