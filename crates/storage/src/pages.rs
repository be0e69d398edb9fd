//! MDBX's own checks of its pages, which its Rust wrapper does not offer.

use crate::{
    damage::Damage,
    env::{DATA_FILE, Durability, lock, map},
    error::{Result, StorageError},
};
use signet_libmdbx::{Environment, ffi};
use std::{fs, path::Path};

/// Whether MDBX would make a new database here.
pub(crate) fn is_blank(dir: &Path) -> bool {
    fs::metadata(dir.join(DATA_FILE)).map_or(0, |file| file.len()) == 0
}

/// Checks the form of every page of the database in a directory, the order and count of its keys, and that each page
/// is either free or used once.
#[doc(hidden)]
pub fn check_pages(dir: &Path) -> Result<()> {
    if is_blank(dir) {
        return Ok(());
    }
    let _lock = lock(dir)?;
    let checked = map(dir, Durability::Synced).and_then(|env| check(&env));
    checked.map_err(|error| Damage::new(&dir.join(DATA_FILE)).note(error))
}

/// Has every page checked before it is followed, from now on. That is too slow for a running node.
#[expect(unsafe_code)]
pub(crate) fn distrust(env: &Environment) {
    // SAFETY: the pointer is that of an open environment, and this flag may be changed in one.
    env.with_raw_env_ptr(|env| unsafe { ffi::mdbx_env_set_flags(env, ffi::MDBX_VALIDATION, true) });
}

/// This closes the tables of the environment, so it needs one of its own.
#[expect(unsafe_code)]
fn check(env: &Environment) -> Result<()> {
    distrust(env);
    // SAFETY: both structures hold only numbers and optional pointers, and MDBX asks for them to be zeroed.
    let (callbacks, mut context): (ffi::MDBX_chk_callbacks_t, ffi::MDBX_chk_context_t) = unsafe { std::mem::zeroed() };
    // SAFETY: the environment is open, and both structures outlive the call.
    let status = env.with_raw_env_ptr(|env| unsafe {
        ffi::mdbx_env_chk(env, &callbacks, &mut context, ffi::MDBX_CHK_DEFAULTS, ffi::MDBX_chk_error, 0)
    });
    if status == 0 && context.result.total_problems == 0 { Ok(()) } else { Err(StorageError::Damaged("page")) }
}
