//! MDBX's own checks of its pages, which its Rust wrapper does not offer.

use crate::{
    damage::Damage,
    env::{Durability, lock, map},
    error::{Result, StorageError},
    layout::DATA_FILE,
};
use signet_libmdbx::{Database, Environment, ffi};
use std::{
    borrow::Cow,
    ffi::{c_char, c_int, c_uint},
    fs,
    path::Path,
    sync::Once,
};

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

/// Checks the form of the list of free pages, which MDBX takes on trust when it writes.
pub(crate) fn check_free_list(env: &Environment) -> Result<()> {
    const META_PAGES: usize = 3;
    let in_file = META_PAGES..=env.info()?.last_pgno();
    let is_whole = |entry: &[u8]| {
        let mut numbers = entry.as_chunks().0.iter().map(|number| u32::from_ne_bytes(*number) as usize);
        let count = numbers.next().filter(|count| *count <= numbers.len());
        count.is_some_and(|count| {
            let mut pages = numbers.take(count);
            pages.clone().is_sorted_by(|first, second| first > second) && pages.all(|page| in_file.contains(&page))
        })
    };
    validate(env, true);
    let tx = env.begin_ro_unsync()?;
    let mut cursor = tx.cursor(Database::freelist_db())?;
    let mut entry = cursor.first::<(), Cow<'_, [u8]>>()?;
    while let Some(((), pages)) = entry {
        if !is_whole(&pages) {
            return Err(StorageError::Damaged("list of free pages"));
        }
        entry = cursor.next()?;
    }
    validate(env, false);
    Ok(())
}

/// Sets whether every page is checked before it is followed. That is too slow for a running node.
#[expect(unsafe_code)]
pub(crate) fn validate(env: &Environment, is_on: bool) {
    // SAFETY: the pointer is that of an open environment, and this flag may be changed in one.
    env.with_raw_env_ptr(|env| unsafe { ffi::mdbx_env_set_flags(env, ffi::MDBX_VALIDATION, is_on) });
}

/// This closes the tables of the environment, so it needs one of its own.
#[expect(unsafe_code)]
fn check(env: &Environment) -> Result<()> {
    check_free_list(env)?;
    validate(env, true);
    mute();
    // SAFETY: both structures hold only numbers and optional pointers, and MDBX asks for them to be zeroed.
    let (callbacks, mut context): (ffi::MDBX_chk_callbacks_t, ffi::MDBX_chk_context_t) = unsafe { std::mem::zeroed() };
    // SAFETY: the environment is open, and both structures outlive the call.
    let status = env.with_raw_env_ptr(|env| unsafe {
        ffi::mdbx_env_chk(env, &callbacks, &mut context, ffi::MDBX_CHK_DEFAULTS, ffi::MDBX_chk_error, 0)
    });
    if status == 0 && context.result.total_problems == 0 { Ok(()) } else { Err(StorageError::Damaged("page")) }
}

/// MDBX would print what it finds, in words for its own developers.
#[expect(unsafe_code)]
fn mute() {
    extern "C" fn ignore(_: ffi::MDBX_log_level_t, _: *const c_char, _: c_int, _: *const c_char, _: c_uint) {}
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        let buffer: &mut [c_char] = vec![0; 256].leak();
        let (level, flags) = (ffi::MDBX_LOG_FATAL, ffi::MDBX_DBG_DONTCHANGE);
        // SAFETY: the buffer is never freed, and only MDBX uses it.
        unsafe { ffi::mdbx_setup_debug_nofmt(level, flags, Some(ignore), buffer.as_mut_ptr(), buffer.len()) };
    });
}
