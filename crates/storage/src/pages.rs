//! MDBX's own checks of its pages, which its Rust wrapper does not offer.

use crate::error::{Result, StorageError};
use signet_libmdbx::{Environment, ffi};

/// Has every page checked before it is followed, from now on. That is too slow for a running node.
#[expect(unsafe_code)]
pub(crate) fn distrust(env: &Environment) {
    // SAFETY: the pointer is that of an open environment, and this flag may be changed in one.
    env.with_raw_env_ptr(|env| unsafe { ffi::mdbx_env_set_flags(env, ffi::MDBX_VALIDATION, true) });
}

/// Checks the form of every page, the order and count of keys, and that each page is either free or used once.
#[expect(unsafe_code)]
pub(crate) fn check(env: &Environment) -> Result<()> {
    distrust(env);
    // SAFETY: both structures hold only numbers and optional pointers, and MDBX asks for them to be zeroed.
    let (callbacks, mut context): (ffi::MDBX_chk_callbacks_t, ffi::MDBX_chk_context_t) = unsafe { std::mem::zeroed() };
    // SAFETY: the environment is open, and both structures outlive the call.
    let status = env.with_raw_env_ptr(|env| unsafe {
        ffi::mdbx_env_chk(env, &callbacks, &mut context, ffi::MDBX_CHK_DEFAULTS, ffi::MDBX_chk_error, 0)
    });
    if status == 0 && context.result.total_problems == 0 { Ok(()) } else { Err(StorageError::Damaged("page")) }
}
