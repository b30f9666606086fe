//! Choosing the instruction set at run time.

use super::Real;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
use super::vector::Vector;
use crate::{Error, Result};

/// Work that can run at any lane width.
pub(crate) trait Kernel {
    type Output;

    fn run<V: Real>(self) -> Self::Output;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Isa {
    #[cfg(all(target_arch = "x86_64", not(feature = "quick")))]
    Avx512,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "aarch64")]
    Neon,
    Scalar,
}

/// An instruction set that this CPU has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Level(Isa);

impl Level {
    /// Every level that this CPU has, the fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        [
            #[cfg(all(target_arch = "x86_64", not(feature = "quick")))]
            (Isa::Avx512, pulp::x86::V4::is_available()),
            #[cfg(target_arch = "x86_64")]
            (Isa::Avx2, pulp::x86::V3::is_available()),
            #[cfg(target_arch = "aarch64")]
            (Isa::Neon, pulp::aarch64::Neon::is_available()),
            (Isa::Scalar, true),
        ]
        .into_iter()
        .filter_map(|(isa, present)| present.then_some(Self(isa)))
    }

    /// The fastest level that this CPU has.
    pub fn best() -> Self {
        Self::available().next().unwrap_or(Self(Isa::Scalar))
    }

    /// The level with this name, if the CPU has it.
    pub fn named(name: &str) -> Result<Self> {
        let found = Self::available().find(|level| level.name().eq_ignore_ascii_case(name));
        found.ok_or_else(|| {
            let names: Vec<_> = Self::available().map(Self::name).collect();
            let names = names.join(", ");
            Error::Usage(format!(
                "the vector level is {name:?}; this CPU has {names}"
            ))
        })
    }

    /// `avx512`, `avx2`, `neon` or `scalar`.
    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(all(target_arch = "x86_64", not(feature = "quick")))]
            Isa::Avx512 => "avx512",
            #[cfg(target_arch = "x86_64")]
            Isa::Avx2 => "avx2",
            #[cfg(target_arch = "aarch64")]
            Isa::Neon => "neon",
            Isa::Scalar => "scalar",
        }
    }

    /// Runs `body`, which is to be `#[inline(always)]`, compiled for this level's vectors. Plain
    /// arithmetic gives the same result at every level.
    pub(crate) fn compile<R>(self, body: impl FnOnce() -> R) -> R {
        struct Plain<F>(F);

        impl<R, F: FnOnce() -> R> Kernel for Plain<F> {
            type Output = R;

            fn run<V: Real>(self) -> R {
                V::compile(self.0)
            }
        }
        self.dispatch(Plain(body))
    }

    pub(crate) fn dispatch<K: Kernel>(self, kernel: K) -> K::Output {
        match self.0 {
            #[cfg(all(target_arch = "x86_64", not(feature = "quick")))]
            Isa::Avx512 => kernel.run::<Vector<pulp::x86::V4, 2>>(),
            #[cfg(target_arch = "x86_64")]
            Isa::Avx2 => kernel.run::<Vector<pulp::x86::V3, 2>>(),
            #[cfg(target_arch = "aarch64")]
            Isa::Neon => kernel.run::<Vector<pulp::aarch64::Neon, 2>>(),
            Isa::Scalar => kernel.run::<f64>(),
        }
    }
}
