//! Spreading a batch over threads, and stopping it early.
//!
//! Threads are scoped to the call. No pool outlives it, so there is nothing for `fork` to break.

use std::num::NonZero;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use crate::base::simd::MAX_LANES;
use crate::{Error, Level, Result};

/// Work in one task, in units of about a nanosecond: enough to hide the cost of a thread.
const TASK_COST: usize = 1_000_000;
/// The most of those in one.
const LONGEST_TASK: usize = 24;
/// How often the caller is asked whether to stop.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// The steps of arithmetic between two looks at the clock, which costs as much as several of them.
const STEPS_UNCHECKED: usize = 4_000;

/// How a call runs. The thread count never changes its result.
#[derive(Clone, Copy)]
pub struct Execution<'a> {
    /// The most threads to use; `None` means every core that the process may use.
    pub threads: Option<NonZero<usize>>,
    /// The instruction set.
    pub level: Level,
    /// Called now and then on the calling thread. Returning `true` stops the work.
    pub interrupted: &'a (dyn Fn() -> bool + Sync),
}

/// A thread's way to learn that the call is over. Long loops call [`Stop::check`], or
/// [`Stop::after`] if a turn may be quick.
pub(crate) struct Stop<'a> {
    stopped: &'a AtomicBool,
    /// On the calling thread only: whom to ask, and when it was last asked.
    poll: Option<(&'a (dyn Fn() -> bool + Sync), Instant)>,
    steps: usize,
}

impl<'a> Stop<'a> {
    fn new(stopped: &'a AtomicBool, interrupted: Option<&'a (dyn Fn() -> bool + Sync)>) -> Self {
        Self {
            stopped,
            poll: interrupted.map(|ask| (ask, Instant::now())),
            steps: 0,
        }
    }

    /// Counts `steps` more of work, and checks once they add up to enough.
    #[inline(always)]
    pub fn after(&mut self, steps: usize) -> Result<()> {
        self.steps += steps;
        if self.steps < STEPS_UNCHECKED {
            return Ok(());
        }
        self.steps = 0;
        self.check()
    }

    pub fn check(&mut self) -> Result<()> {
        if let Some((interrupted, asked)) = &mut self.poll
            && asked.elapsed() >= POLL_INTERVAL
        {
            self.stopped.fetch_or(interrupted(), Relaxed);
            *asked = Instant::now();
        }
        match self.stopped.load(Relaxed) {
            true => Err(Error::Interrupted),
            false => Ok(()),
        }
    }
}

/// The part of an output array that belongs to one task. It is empty if it is not wanted.
pub(crate) struct Rows<'a> {
    values: &'a mut [f64],
    first: usize,
    width: usize,
}

impl Rows<'_> {
    #[inline(always)]
    pub fn wanted(&self) -> bool {
        !self.values.is_empty()
    }

    #[inline(always)]
    pub fn row(&mut self, product: usize) -> &mut [f64] {
        &mut self.values[(product - self.first) * self.width..][..self.width]
    }

    /// Fills a product's row from `values`, if this output is wanted.
    pub fn write(&mut self, product: usize, values: impl IntoIterator<Item = f64>) {
        if self.wanted() {
            for (cell, value) in self.row(product).iter_mut().zip(values) {
                *cell = value;
            }
        }
    }
}

/// Consecutive products, with their rows of each output.
pub(crate) struct Task<'a, const N: usize> {
    pub products: Range<usize>,
    pub outputs: [Rows<'a>; N],
}

impl Execution<'_> {
    /// Runs `work` on every product, in tasks. Each output has a row a product, or is empty.
    /// `cost` is a rough time for one product, in nanoseconds.
    pub(crate) fn run<const N: usize>(
        &self,
        products: usize,
        cost: usize,
        outputs: [&mut [f64]; N],
        work: impl Fn(Task<'_, N>, &mut Stop) -> Result<()> + Sync,
    ) -> Result<()> {
        let size = match TASK_COST / cost.max(1) {
            size if size >= MAX_LANES => size - size % MAX_LANES,
            size => size.max(1),
        };
        let threads = match (products.div_ceil(size), self.threads) {
            (..=1, _) => 1,
            (tasks, Some(threads)) => tasks.min(threads.get()),
            (tasks, None) => tasks.min(thread::available_parallelism().map_or(1, NonZero::get)),
        };
        let mut rest = outputs.map(|values| (values.len() / products.max(1), values));
        let mut first = 0;
        let tasks = Mutex::new(std::iter::from_fn(|| {
            // Threads that write side by side wait on each other's page faults, so cheap products
            // go in long tasks while many are left.
            let longest = if size >= MAX_LANES { LONGEST_TASK } else { 1 };
            let length = size * ((products - first) / (2 * threads * size)).clamp(1, longest);
            let products = first..products.min(first + length);
            first = products.end;
            let outputs = rest.each_mut().map(|(width, rest)| {
                let (values, tail) = std::mem::take(rest).split_at_mut(products.len() * *width);
                *rest = tail;
                Rows {
                    values,
                    first: products.start,
                    width: *width,
                }
            });
            (!products.is_empty()).then_some(Task { products, outputs })
        }));
        let next = || tasks.lock().unwrap_or_else(PoisonError::into_inner).next();
        self.on_threads(threads - 1, &|stop| {
            while let Some(task) = next() {
                work(task, stop)?;
                stop.check()?;
            }
            Ok(())
        })
    }

    /// `work` on each of `0..count`, in order. `cost` is as in [`Self::run`].
    pub fn map<T: Send>(
        &self,
        count: usize,
        cost: usize,
        work: impl Fn(usize) -> T + Sync,
    ) -> Result<Vec<T>> {
        self.try_map(count, cost, |index, _| Ok(work(index)))
    }

    /// The same, for work that can fail, or is long enough to be stopped.
    pub(crate) fn try_map<T: Send>(
        &self,
        count: usize,
        cost: usize,
        work: impl Fn(usize, &mut Stop) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        self.map_with(count, cost, || (), |(), index, stop| work(index, stop))
    }

    /// The same, for work that reuses some `memory`.
    pub(crate) fn map_with<M, T: Send>(
        &self,
        count: usize,
        cost: usize,
        memory: impl Fn() -> M + Sync,
        work: impl Fn(&mut M, usize, &mut Stop) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let parts = Mutex::new(Vec::new());
        self.run(count, cost, [], |task, stop| {
            let (first, mut memory) = (task.products.start, memory());
            let each = |index| {
                stop.after(cost / 10)
                    .and_then(|()| work(&mut memory, index, stop))
            };
            let part = task.products.map(each).collect::<Result<Vec<T>>>()?;
            let mut parts = parts.lock().unwrap_or_else(PoisonError::into_inner);
            parts.push((first, part));
            Ok(())
        })?;
        let mut parts = parts.into_inner().unwrap_or_else(PoisonError::into_inner);
        parts.sort_by_key(|part| part.0);
        Ok(parts.into_iter().flat_map(|part| part.1).collect())
    }

    /// Runs `drain` on this thread and on `helpers` others.
    fn on_threads(
        &self,
        helpers: usize,
        drain: &(dyn Fn(&mut Stop) -> Result<()> + Sync),
    ) -> Result<()> {
        let stopped = &AtomicBool::new(false);
        let mut stop = Stop::new(stopped, Some(self.interrupted));
        if helpers == 0 {
            return drain(&mut stop);
        }

        let failure = Mutex::new(None);
        let record = |result: Result<()>| {
            if let Err(error) = result {
                let mut first = failure.lock().unwrap_or_else(PoisonError::into_inner);
                first.get_or_insert(error);
                stopped.store(true, Relaxed);
            }
        };
        let (caller, done) = (thread::current(), AtomicUsize::new(0));
        thread::scope(|scope| {
            let help = || {
                record(drain(&mut Stop::new(stopped, None)));
                done.fetch_add(1, Relaxed);
                caller.unpark();
            };
            // If the system refuses a thread, the others do its share.
            let spawn = |_| thread::Builder::new().spawn_scoped(scope, help).ok();
            let handles: Vec<_> = (0..helpers).map_while(spawn).collect();
            record(drain(&mut stop));
            // A helper that panics is never counted as done, but it does finish.
            while done.load(Relaxed) < handles.len() && !handles.iter().all(|h| h.is_finished()) {
                thread::park_timeout(POLL_INTERVAL);
                record(stop.check());
            }
        });
        let failure = failure.into_inner().unwrap_or_else(PoisonError::into_inner);
        failure.map_or(Ok(()), Err)
    }
}
