//! Running a job over a catalogue, one product a vector lane.

use crate::base::lanes::Lanes;
use crate::base::parallel::{Rows, Stop, Task};
use crate::base::simd::{Kernel, Real};
use crate::model::curves::{AnyCurve, Curve, Family, FamilyKernel, ScalarKernel};
use crate::model::season::Product;
use crate::{Execution, Faults, Problem, Result};

/// Work on the valid products of a task, at any lane width and for any kind of curve.
pub(crate) trait Job<const N: usize>: Sync {
    fn problem(&self) -> &Problem;

    /// A rough time for one product, in nanoseconds.
    fn cost(&self) -> usize {
        self.problem().sweep_cost()
    }

    fn run<V: Real, C: Curve<V>>(&self, task: Task<N>, stop: &mut Stop) -> Result<()>;
}

/// Work that branches too much to gain from vectors.
pub(crate) trait ScalarJob<const N: usize>: Sync {
    fn run<C: Curve<f64>>(&self, task: Task<N>, stop: &mut Stop) -> Result<()>;
}

/// Runs `job` on `task`, compiled for `family` if all the curves are of that one.
pub(crate) fn run_scalar<J: ScalarJob<N>, const N: usize>(
    job: &J,
    family: Option<Family>,
    task: Task<N>,
    stop: &mut Stop,
) -> Result<()> {
    match family {
        Some(family) => family.dispatch_scalar(Call(job, task, stop)),
        None => job.run::<AnyCurve<f64>>(task, stop),
    }
}

impl<J: ScalarJob<N>, const N: usize> ScalarKernel for Call<'_, '_, J, N> {
    type Output = Result<()>;

    fn run<C: Curve<f64>>(self) -> Result<()> {
        self.0.run::<C>(self.1, self.2)
    }
}

struct Call<'a, 'b, J, const N: usize>(&'a J, Task<'a, N>, &'a mut Stop<'b>);

impl<J: Job<N>, const N: usize> Kernel for Call<'_, '_, J, N> {
    type Output = Result<()>;

    fn run<V: Real>(self) -> Result<()> {
        self.0.run::<V, AnyCurve<V>>(self.1, self.2)
    }
}

impl<J: Job<N>, const N: usize> FamilyKernel for Call<'_, '_, J, N> {
    type Output = Result<()>;

    fn run<V: Real, C: Curve<V>>(self) -> Result<()> {
        self.0.run::<V, C>(self.1, self.2)
    }
}

/// A kernel for one family, and the number of products that it is for.
struct OneFamily<K>(Family, usize, K);

impl<K: FamilyKernel> Kernel for OneFamily<K> {
    type Output = K::Output;

    fn run<V: Real>(self) -> K::Output {
        self.0.dispatch::<V, K>(self.1, self.2)
    }
}

/// The same, with price bounds.
struct OneBoundedFamily<K>(Family, K);

impl<K: FamilyKernel> Kernel for OneBoundedFamily<K> {
    type Output = K::Output;

    fn run<V: Real>(self) -> K::Output {
        self.0.dispatch_bounded::<V, K>(self.1)
    }
}

impl Execution<'_> {
    /// Runs `work` on the tasks of `problem`, with NaN in the rows of its invalid products.
    pub(crate) fn run_valid<const N: usize>(
        &self,
        problem: &Problem,
        cost: usize,
        mut outputs: [&mut [f64]; N],
        work: impl Fn(Task<'_, N>, &mut Stop) -> Result<()> + Sync,
    ) -> Result<()> {
        blank(&mut outputs, problem.count(), problem.faults());
        self.run(problem.count(), cost, outputs, work)
    }

    /// The same, with `work` on one valid product and its season at a time.
    pub(crate) fn run_each<const N: usize>(
        &self,
        problem: &Problem,
        cost: usize,
        outputs: [&mut [f64]; N],
        work: impl Fn(usize, &Product, &mut [Rows; N], &mut Stop) -> Result<()> + Sync,
    ) -> Result<()> {
        self.run_valid(problem, cost, outputs, |mut task, stop| {
            let mut slot = None;
            problem.valid(task.products).try_for_each(|product| {
                let season = Product::load(&mut slot, problem, &Lanes::only(product));
                work(product, season, &mut task.outputs, stop)
            })
        })
    }

    /// Runs `job` with the kernel that takes any mix of curves.
    pub(crate) fn run_job<J: Job<N>, const N: usize>(
        &self,
        job: &J,
        outputs: [&mut [f64]; N],
    ) -> Result<()> {
        self.run_valid(job.problem(), job.cost(), outputs, |task, stop| {
            self.level.dispatch(Call(job, task, stop))
        })
    }

    /// Like [`Self::run_job`], but compiles `job` once more for each family, and uses that kernel
    /// when the problem has no other. Worth its compile time only on the hottest paths.
    pub(crate) fn run_hot_job<J: Job<N>, const N: usize>(
        &self,
        job: &J,
        outputs: [&mut [f64]; N],
    ) -> Result<()> {
        let Some(family) = job.problem().only_family() else {
            return self.run_job(job, outputs);
        };
        self.run_valid(job.problem(), job.cost(), outputs, |task, stop| {
            self.level.dispatch(OneFamily(
                family,
                task.products.len(),
                Call(job, task, stop),
            ))
        })
    }

    /// Like [`Self::run_hot_job`], with a kernel for each family under price bounds too.
    pub(crate) fn run_hottest_job<J: Job<N>, const N: usize>(
        &self,
        job: &J,
        outputs: [&mut [f64]; N],
    ) -> Result<()> {
        let problem = job.problem();
        match problem.shared_family().filter(|_| problem.is_bounded()) {
            Some(family) => self.run_valid(problem, job.cost(), outputs, |task, stop| {
                self.level
                    .dispatch(OneBoundedFamily(family, Call(job, task, stop)))
            }),
            None => self.run_hot_job(job, outputs),
        }
    }
}

/// Fills the rows of the products that have a fault with NaN.
pub(crate) fn blank(outputs: &mut [&mut [f64]], products: usize, faults: &Faults) {
    for output in outputs {
        let width = output.len() / products.max(1);
        for fault in faults.as_slice() {
            output[fault.product.unwrap_or(0) * width..][..width].fill(f64::NAN);
        }
    }
}
