//! Vector instructions chosen at run time, so that one wheel suits every processor.

/// Runs `work`, which must be inlined, compiled for AVX2 if the processor has it.
///
/// AVX-512 is left alone: on Skylake servers it slows the code around it by more than it gains.
#[inline(always)]
pub(crate) fn with_wide_vectors(work: impl FnOnce()) {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn avx2(work: impl FnOnce()) {
            work();
        }
        // SAFETY: the processor has just been found to have the feature.
        return unsafe { avx2(work) };
    }
    work();
}
