//! Fills the performance page's template with what the emulated cores measure.

mod arrays;
mod cores;
mod headline;
mod minikalman;
mod scaling;
mod trades;

use crate::root;
use qestim_tests::costs::Result;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::{fs, thread};

/// Of simulated input, in every run on the page.
const STEPS: usize = 100;

pub fn write_page() -> Result<()> {
    let survey = cores::Survey::measure()?;
    let headline = headline::Headline::measure(&survey)?;
    let sections = [
        ("{steps}", STEPS.to_string()),
        ("{specs}", headline.table()),
        ("{cores}", survey.cores()),
        ("{rust}", trades::rust(&survey)?),
        ("{minikalman}", minikalman::comparison()?),
        ("{size}", trades::size(&survey)?),
        ("{within}", trades::within()?),
        ("{states}", scaling::states()?),
        ("{cells}", arrays::cells()?),
        ("{skipped}", arrays::skipped()?),
    ];
    let template = include_str!("page.md").to_owned();
    let page = (sections.iter()).fold(template, |page, (mark, text)| page.replace(mark, text));
    let readme = headline.readme()?;
    fs::write(root().join("docs/performance.md"), page)?;
    Ok(fs::write(root().join("README.md"), readme)?)
}

/// The results of `work`, in the order of `items`, from as many threads as there are cores.
fn in_parallel<T: Sync, R: Send>(
    items: &[T],
    work: impl Fn(&T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let next = AtomicUsize::new(0);
    let worker = || {
        let indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        let done = indices.map_while(|index| Some((index, work(items.get(index)?))));
        done.collect::<Vec<_>>()
    };
    let threads = thread::available_parallelism().map_or(1, usize::from);
    let joined: thread::Result<Vec<_>> = thread::scope(|scope| {
        let workers: Vec<_> = (0..threads).map(|_| scope.spawn(worker)).collect();
        workers.into_iter().map(|it| it.join()).collect()
    });
    let joined = joined.map_err(|_| "a measurement panicked")?;
    let mut results: Vec<_> = joined.into_iter().flatten().collect();
    results.sort_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
}

/// Rounded, with commas between thousands.
fn whole(value: f64) -> String {
    let mut digits = format!("{value:.0}");
    for position in (1..digits.len()).rev().skip(2).step_by(3) {
        digits.insert(position, ',');
    }
    digits
}

fn bytes(count: u64) -> String {
    whole(count as f64)
}

fn ratio(value: f64) -> String {
    format!("{value:.*}", if value < 3.0 { 2 } else { 1 })
}

/// The least and the most of some ratios.
fn spread(ratios: impl Iterator<Item = f64> + Clone) -> String {
    let [least, most] =
        [f64::min, f64::max].map(|pick| ratios.clone().reduce(pick).unwrap_or(f64::NAN));
    format!("{} to {}", ratio(least), ratio(most))
}

#[cfg(test)]
mod tests {
    #[test]
    fn thousands_are_set_apart() {
        let printed = [0.4, 999.0, 999.6, 123_456.0, 1_234_567.0].map(super::whole);
        assert_eq!(printed, ["0", "999", "1,000", "123,456", "1,234,567"]);
    }
}
