//! Lanes of numbers, and the choice of instruction set. Knows no physics.
//!
//! A kernel is a branch-free scalar loop over lanes. [`vectorised!`] compiles it once for each
//! instruction set and picks one at run time. No kernel fuses a multiply with an add, so every
//! level gives the same bits.

mod aligned;
pub mod math;
pub mod random;

pub use aligned::{Aligned, planes};

use crate::vector::Vec3;
use std::ops::{Deref, DerefMut};
use std::sync::OnceLock;

/// Trajectories that advance together: one for each bit of a [`Mask`].
pub const LANES: usize = 64;

/// An array of `N` values, for code that serves one value and all lanes alike. A look-up written
/// as several such short stages lets the lanes wait for memory and for division together.
macro_rules! stage {
    (|$i:ident| $value:expr) => {{
        let mut values = [Default::default(); N];
        for $i in 0..N {
            values[$i] = $value;
        }
        values
    }};
}
pub(crate) use stage;

/// Up to `N` values, with the last repeated to fill the lanes.
#[inline(always)]
pub fn padded<const N: usize>(some: &[f64]) -> [f64; N] {
    std::array::from_fn(|i| some[i.min(some.len() - 1)])
}

/// One value for each lane.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Lane<T>(pub [T; LANES]);

impl<T: Copy + Default> Default for Lane<T> {
    #[inline(always)]
    fn default() -> Self {
        Self([T::default(); LANES])
    }
}

impl<T> Lane<T> {
    /// `N` lanes from `first` on.
    #[inline(always)]
    pub fn window<const N: usize>(&self, first: usize) -> &[T; N] {
        self.0[first.min(LANES - N)..].first_chunk().expect("it has been moved to fit")
    }
}

impl<T> Deref for Lane<T> {
    type Target = [T; LANES];
    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<T> DerefMut for Lane<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

/// One vector for each lane, stored by component.
#[derive(Clone, Copy, Default)]
pub struct Vectors<T: Copy + Default = f64>([Lane<T>; 3]);

impl<T: Copy + Default> Vectors<T> {
    #[inline(always)]
    pub fn get(&self, lane: usize) -> Vec3<T> {
        Vec3([self.0[0][lane], self.0[1][lane], self.0[2][lane]])
    }

    #[inline(always)]
    pub fn along(&self, axis: usize) -> &Lane<T> {
        &self.0[axis]
    }

    #[inline(always)]
    pub fn along_mut(&mut self, axis: usize) -> &mut Lane<T> {
        &mut self.0[axis]
    }

    #[inline(always)]
    pub fn set(&mut self, lane: usize, value: Vec3<T>) {
        [self.0[0][lane], self.0[1][lane], self.0[2][lane]] = value.0;
    }
}

/// A set of lanes. Iterating visits its members.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Mask(pub u64);

impl Mask {
    /// The lanes, among the first `N`, for which `holds` is true.
    #[inline(always)]
    pub fn of<const N: usize>(holds: impl Fn(usize) -> bool) -> Self {
        if N == 1 {
            return Self(holds(0).into());
        }
        let flags: [u8; N] = stage!(|i| u8::from(holds(i)));
        let mut bits = 0;
        for (i, eight) in flags.as_chunks::<8>().0.iter().enumerate() {
            // The product gathers the low bit of each byte in the top byte.
            bits |=
                (u64::from_le_bytes(*eight).wrapping_mul(0x0102_0408_1020_4080) >> 56) << (8 * i);
        }
        Self(bits)
    }

    /// Whether [`Self::of`] would have a member, which is quicker to find.
    #[inline(always)]
    pub fn any<const N: usize>(holds: impl Fn(usize) -> bool) -> bool {
        let mut any = 0;
        for i in 0..N {
            any |= u64::from(holds(i)).wrapping_neg();
        }
        any != 0
    }

    #[inline(always)]
    pub fn and(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Iterator for Mask {
    type Item = usize;
    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let lane = (self.0 != 0).then_some(self.0.trailing_zeros() as usize % LANES);
        self.0 &= self.0.wrapping_sub(1);
        lane
    }
}

/// Lanes in use while there are only a few trajectories.
pub const FEW: usize = 8;

/// Evaluates an expression with the constant `N` set to one width: `1`, `FEW` or `LANES`.
///
/// These copies are most of the time of a build, so a width gets only the instruction sets that it
/// can fill: one lane has the baseline alone, and a few go up to AVX2.
macro_rules! with_width {
    (1, $kernel:expr) => {{
        const N: usize = 1;
        $crate::simd::baseline(
            #[inline(always)]
            || $kernel,
        )
    }};
    (FEW, $kernel:expr) => {{
        const N: usize = $crate::simd::FEW;
        $crate::simd::SimdLevel::current().run_few(
            #[inline(always)]
            || $kernel,
        )
    }};
    (LANES, $kernel:expr) => {{
        const N: usize = $crate::simd::LANES;
        $crate::simd::vectorised!($kernel)
    }};
}
pub(crate) use with_width;

/// `with_width!` for a width that is known only at run time.
macro_rules! at_width {
    ($width:expr, $kernel:expr) => {
        match $width {
            1 => $crate::simd::with_width!(1, $kernel),
            $crate::simd::FEW => $crate::simd::with_width!(FEW, $kernel),
            _ => $crate::simd::with_width!(LANES, $kernel),
        }
    };
}
pub(crate) use at_width;

/// An instruction set that this CPU has.
#[derive(Clone, Copy)]
pub enum SimdLevel {
    /// What the build target guarantees: SSE2 on x86-64, NEON on AArch64.
    Baseline,
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
}

static LEVEL: OnceLock<SimdLevel> = OnceLock::new();

impl SimdLevel {
    /// The levels of this CPU, best last.
    pub fn available() -> Vec<Self> {
        let levels = [
            Some(Self::Baseline),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V3::try_new().map(Self::Avx2),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V4::try_new().map(Self::Avx512),
        ];
        levels.into_iter().flatten().collect()
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Baseline => "baseline",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => "avx512",
        }
    }

    /// Makes this the level of the process, unless one is in use already.
    pub fn choose(self) {
        LEVEL.get_or_init(|| self);
    }

    #[inline(always)]
    pub fn current() -> Self {
        *LEVEL.get_or_init(|| Self::available().pop().unwrap_or(Self::Baseline))
    }

    #[inline(always)]
    pub fn run<R>(self, kernel: impl FnOnce() -> R) -> R {
        match self {
            Self::Baseline => baseline(kernel),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(token) => token.vectorize(kernel),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(token) => token.vectorize(kernel),
        }
    }

    /// [`Self::run`] without a copy for AVX-512.
    #[inline(always)]
    pub fn run_few<R>(self, kernel: impl FnOnce() -> R) -> R {
        match self {
            Self::Baseline => baseline(kernel),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(token) => token.vectorize(kernel),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(token) => pulp::x86::V3::vectorize(*token, kernel),
        }
    }
}

/// Runs a kernel as a function of its own, as the other levels do. Inlined, it would be compiled
/// again with each copy of its caller, and every width would pay for its stack frame.
#[inline(never)]
pub fn baseline<R>(kernel: impl FnOnce() -> R) -> R {
    kernel()
}

/// Evaluates an expression with the chosen instruction set. Only code that is inlined into it
/// gains from that, which is why kernels are `#[inline(always)]`.
macro_rules! vectorised {
    ($kernel:expr) => {
        $crate::simd::SimdLevel::current().run(
            #[inline(always)]
            || $kernel,
        )
    };
}
pub(crate) use vectorised;

#[cfg(test)]
mod tests {
    use super::*;

    proptest::proptest! {
        #[test]
        fn a_mask_visits_the_flagged_lanes(bits: u64) {
            let holds = |lane: usize| bits >> lane & 1 == 1;
            let flagged: Vec<_> = (0..LANES).filter(|&lane| holds(lane)).collect();
            assert_eq!(Mask::of::<LANES>(holds).collect::<Vec<_>>(), flagged);
        }
    }
}
