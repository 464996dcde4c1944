//! Tries many random specs, and says what became of them.

use crate::{Result, root, table};
use qestim_tests::random::{Kind, Outcome, Spec, Trial, try_specs};
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::fs;

/// The specs whose Rust is built together.
const BATCH: usize = 25;
const KINDS: [Kind; 3] = [Kind::Ordinary, Kind::Awkward, Kind::Wild];

/// `arguments` are the first seed, the seed after the last, and perhaps `--no-build`.
pub fn run(arguments: &[String]) -> Result<()> {
    let (first, end, build) = match arguments {
        [first, end] => (first, end, true),
        [first, end, flag] if flag == "--no-build" => (first, end, false),
        _ => return Err("give the first seed and the one after the last".into()),
    };
    let seeds: Vec<u64> = (first.parse()?..end.parse()?).collect();
    let name = format!("target/random/{first}-{end}");
    let folder = root().join(&name);
    // What an earlier compiler left would pass for a finding of this one.
    if folder.exists() {
        fs::remove_dir_all(&folder)?;
    }
    fs::create_dir_all(&folder)?;
    let batch = |seeds: &[u64]| {
        let trials = try_specs(seeds.iter().map(|&seed| Spec::new(seed)), build);
        for trial in trials.iter().filter(|it| *it.outcome() != Outcome::Held) {
            trial.write(&folder)?;
        }
        Ok(trials.iter().map(Entry::of).collect())
    };
    let batches = seeds.par_chunks(if build { BATCH } else { 1 }).map(batch);
    let batches: std::io::Result<Vec<Vec<Entry>>> = batches.collect();
    let entries: Vec<Entry> = batches?.into_iter().flatten().collect();
    println!(
        "{}\n\n{}\nThose that were not held are in {name}, each with a command that shows why.",
        tally(&entries),
        totals(&entries)
    );
    let broken = entries.iter().filter(|it| it.breaks_a_promise);
    match broken.map(|it| it.seed).collect::<Vec<_>>()[..] {
        [] => Ok(()),
        ref seeds => Err(format!("a promise is broken for the seeds {seeds:?}").into()),
    }
}

/// What is kept of a trial once its files are written.
struct Entry {
    seed: u64,
    kind: Kind,
    outcome: Outcome,
    breaks_a_promise: bool,
}

impl Entry {
    fn of(trial: &Trial) -> Self {
        Self {
            seed: trial.spec.seed,
            kind: trial.spec.kind,
            outcome: trial.outcome().clone(),
            breaks_a_promise: trial.breaks_a_promise(),
        }
    }
}

fn tally(entries: &[Entry]) -> String {
    let mut counts: BTreeMap<&Outcome, [usize; 3]> = BTreeMap::new();
    for entry in entries {
        counts.entry(&entry.outcome).or_default()[entry.kind as usize] += 1;
    }
    let row = |(outcome, counts): (&Outcome, [usize; 3])| {
        let counts = KINDS.map(|kind| counts[kind as usize].to_string());
        [vec![outcome.to_string()], counts.to_vec()].concat()
    };
    let rows: Vec<Vec<String>> = counts.into_iter().map(row).collect();
    table(&["outcome", "ordinary", "awkward", "wild"], &rows)
}

fn totals(entries: &[Entry]) -> String {
    let totals = Outcome::CLASSES.map(|class| {
        let count = entries.iter().filter(|it| it.outcome.class() == class);
        format!("{} {class}", count.count())
    });
    format!("Of {}: {}.", entries.len(), totals.join(", "))
}
