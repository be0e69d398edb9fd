//! A hint to the processor, which changes no result.

/// Starts to read a whole value from memory. Left alone, the processor would wait for each of its cache lines in turn,
/// and among the hundreds of nodes of a simulation none of them is ever in the cache.
#[cfg(target_arch = "x86_64")]
#[expect(unsafe_code)]
pub(crate) fn prefetch<T>(value: &T) -> &T {
    use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
    const LINE: usize = 64;
    for offset in (0..size_of::<T>()).step_by(LINE) {
        // SAFETY: a prefetch accesses nothing, and every x86-64 processor has the instruction.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(value).cast::<i8>().wrapping_add(offset)) };
    }
    value
}

#[cfg(not(target_arch = "x86_64"))]
pub(crate) fn prefetch<T>(value: &T) -> &T {
    value
}
