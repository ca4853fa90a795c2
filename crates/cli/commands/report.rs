//! `sizewise report`: saved runs, rendered again, compared or merged.

use std::path::{Path, PathBuf};

use anyhow::Context;
use sizewise_record::{Run, RunFolder, Source, merge_shards, side_by_side};

use crate::exit::usage;
use crate::flags::output::{self, OutputFlags};

/// Render a saved run again, compare several, or merge the shards of one
///
/// One run is printed, and its report.html and charts are drawn again in its folder; its run.json
/// is never changed. Several are set side by side. The shards of one `load` are merged into the run
/// that a single generator would have saved. A comparison, a merge or a JSON file gets a folder of
/// its own: --out, or a fresh one under ./runs.
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// Run folders, or files that --json printed
    #[arg(value_name = "DIR", required = true)]
    runs: Vec<PathBuf>,
    /// Merge runs of generators that loaded one farm together but did not use --shard
    #[arg(long)]
    merge: bool,
    #[command(flatten)]
    output: OutputFlags,
}

const EXAMPLES: &str = "\
Examples:
  sizewise report first                          print it, and draw first/report.html again
  sizewise report before after --out change      compare two runs
  sizewise report shard-* --out merged           merge the runs of several generators";

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let opened = args.runs.iter().map(|path| RunFolder::open(path));
    let opened = opened.collect::<Result<Vec<_>, _>>().map_err(usage)?;
    let are_shards = opened.iter().all(|(_, run)| run.shard.is_some_and(|shard| shard.count > 1));
    let claim = || args.output.always("report").map_err(usage);
    match opened.as_slice() {
        [(folder, run)] if args.output.out.is_none() && args.runs[0].is_dir() => {
            let files = output::render(folder, run);
            output::print(run, args.output.json, files.as_deref().unwrap_or_default())?;
            files.map(drop).context("the report was not saved; --out DIR saves it elsewhere")
        }
        [(_, run)] => {
            let mut run = run.clone();
            run.results.iter_mut().for_each(|result| result.folder = None);
            claim()?.publish(&run)
        }
        shards if args.merge || are_shards => {
            let (mut run, recorders) = merge_shards(shards).map_err(usage)?;
            let output = claim()?;
            if let Some(folder) = output.folder() {
                for (result, recorder) in run.results.iter_mut().zip(&recorders) {
                    let files = folder.policy(&result.policy)?;
                    files.save_histograms(Source::Measured, recorder)?;
                    result.folder = Some(files.name().to_owned());
                }
            }
            output.publish(&run)
        }
        _ => {
            let runs = opened.into_iter().map(|(_, run)| run);
            let named: Vec<(String, Run)> = names(&args.runs).into_iter().zip(runs).collect();
            let joined = side_by_side(&named).map_err(usage)?;
            claim()?.publish(&joined)
        }
    }
}

/// Each path, less the folders at its start and the names at its end that all of them share.
fn names(paths: &[PathBuf]) -> Vec<String> {
    let parts =
        |path: &Path| Vec::from_iter(path.iter().map(|it| it.to_string_lossy().into_owned()));
    let mut names: Vec<Vec<String>> = paths.iter().map(|path| parts(path)).collect();
    for _ in 0..2 {
        while names.iter().all(|name| name.len() > 1 && name.last() == names[0].last()) {
            names.iter_mut().for_each(|name| drop(name.pop()));
        }
        names.iter_mut().for_each(|name| name.reverse());
    }
    names.iter().map(|name| PathBuf::from_iter(name).display().to_string()).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn runs_are_named_by_what_differs_in_their_paths() {
        let names = |paths: [&str; 2]| super::names(&paths.map(Into::into));
        assert_eq!(names(["runs/a/", "runs/b"]), ["a", "b"]);
        assert_eq!(names(["/x/a/out/run.json", "/x/b/out/run.json"]), ["a", "b"]);
        assert_eq!(names(["old/a", "new/b"]), ["old/a", "new/b"]);
    }
}
