//! Instructions that the inner loops need, but that the first x86-64 processors lack. They are chosen at run time, so
//! that one build serves every processor and needs no compiler flags.

/// What this processor can do. A structure keeps a copy, so that its loops test a value that they have at hand.
#[derive(Clone, Copy)]
pub struct Processor {
    #[cfg(target_arch = "x86_64")]
    has_popcnt_and_sse41: bool,
}

impl Processor {
    pub fn detect() -> Self {
        Self {
            #[cfg(target_arch = "x86_64")]
            has_popcnt_and_sse41: is_x86_feature_detected!("popcnt") && is_x86_feature_detected!("sse4.1"),
        }
    }

    #[inline(always)]
    pub fn count_ones(self, bits: u32) -> u32 {
        // A function that enables the feature could not be inlined into the loops, and this can.
        #[cfg(target_arch = "x86_64")]
        if self.has_popcnt_and_sse41 {
            let mut count = bits;
            // SAFETY: the processor has the instruction, which touches only this register and the flags. The block is
            // not marked as pure, so it cannot be moved ahead of the test.
            unsafe { std::arch::asm!("popcnt {0:e}, {0:e}", inout(reg) count, options(nomem, nostack)) };
            return count;
        } else {
            std::hint::cold_path();
        }
        bits.count_ones()
    }

    /// `u32::MAX` if there are no values.
    #[inline]
    pub fn least(self, values: &[u32]) -> u32 {
        #[cfg(target_arch = "x86_64")]
        if self.has_popcnt_and_sse41 {
            #[target_feature(enable = "sse4.1")]
            fn with_sse41(values: &[u32]) -> u32 {
                least(values)
            }
            // SAFETY: the processor has the feature.
            return unsafe { with_sse41(values) };
        }
        least(values)
    }
}

#[inline(always)]
fn least(values: &[u32]) -> u32 {
    values.iter().fold(u32::MAX, |least, &value| least.min(value))
}
