//! `cargo bench` prints the tables of `docs/performance.md` and `docs/infer.md`. Each ratio is to a
//! baseline that is measured in the same run.

mod families;
mod measure;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use measure::{Cost, median};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn command(program: &str, words: &str, files: &[PathBuf]) -> Command {
    let mut command = Command::new(program);
    command.args(words.split_whitespace()).args(files);
    command
}

fn ours(words: &str, files: &[PathBuf]) -> Command {
    command(env!("CARGO_BIN_EXE_ogts2boogie"), words, files)
}

/// `None` if the program is not installed.
fn baseline(program: &str, words: &str, files: &[PathBuf], ending: &str) -> Option<Cost> {
    which::which(program).is_ok().then(|| median(&mut command(program, words, files), ending))
}

fn row(name: &str, cost: &Cost, against: &str, baseline: Option<&Cost>, target: &str) {
    let comparison = match baseline {
        Some(baseline) => {
            format!("{against} {:.2} s | {:.0}×", baseline.seconds, baseline.seconds / cost.seconds)
        }
        None if against.is_empty() => "| ".to_owned(),
        None => format!("{against} is not on PATH | "),
    };
    println!(
        "| {name} | {:.3} s | {:.0} MiB | {comparison} | {target} |",
        cost.seconds, cost.mebibytes
    );
}

struct Inputs(tempfile::TempDir);

impl Inputs {
    fn file(&self, name: &str, text: String) -> [PathBuf; 1] {
        let path = self.0.path().join(name);
        std::fs::write(&path, text).expect("the temporary folder is writable");
        [path]
    }

    fn translated(&self, outline: &[PathBuf], name: &str) -> [PathBuf; 1] {
        let path = self.0.path().join(name);
        assert!(
            ours("", outline).arg("-o").arg(&path).status().expect("the command starts").success()
        );
        [path]
    }
}

fn verifying(inputs: &Inputs) {
    let verify = |flags: &str, outline: &[PathBuf]| {
        median(&mut ours(&format!("verify {flags}"), outline), "decided by")
    };
    let boogie = |outline: &[PathBuf]| {
        baseline("boogie", "", &inputs.translated(outline, "out.bpl"), " verified, 0 errors")
    };

    let outline = inputs.file("in.ogt", families::writers(8));
    let plain = boogie(&outline);
    row("`verify`, writers 8", &verify("", &outline), "boogie", plain.as_ref(), "200×");
    row(
        "`verify --backend embedded`, writers 8",
        &verify("--backend embedded", &outline),
        "boogie",
        plain.as_ref(),
        "",
    );
    if plain.is_some() {
        row(
            "`verify --backend boogie`, writers 8",
            &verify("--backend boogie", &outline),
            "boogie",
            plain.as_ref(),
            "4×",
        );
    }
    let outline = [Path::new(ROOT).join("examples/paper/coherence.ogt")];
    row("`verify`, Coherence", &verify("", &outline), "boogie", boogie(&outline).as_ref(), "20×");
    for (name, text) in [
        ("writers 16", families::writers(16)),
        ("relay 60", families::relay(60)),
        ("counter 100", families::counter(100)),
    ] {
        let outline = inputs.file("in.ogt", text);
        let plain = baseline("z3", "", &inputs.translated(&outline, "out.smt2"), "unsat");
        row(&format!("`verify`, {name}"), &verify("", &outline), "z3", plain.as_ref(), "10×");
    }
    row(
        "`verify`, writers 26",
        &verify("", &inputs.file("in.ogt", families::writers(26))),
        "",
        None,
        "500 MiB",
    );
}

fn exploring(inputs: &Inputs, corpus: &[(PathBuf, bool)]) {
    let explore =
        |tests: &[PathBuf]| median(&mut ours("explore --format herd", tests), "Observation");
    let herd = |tests: &[PathBuf]| baseline("herd7", "-c11 -model rc11.cat", tests, "Hash");
    for (name, text) in
        [("sb 12", families::sb(12)), ("mp 12", families::mp(12)), ("wr 3", families::wr(3))]
    {
        let test = inputs.file("in.litmus", text);
        row(&format!("`explore`, {name}"), &explore(&test), "herd7", herd(&test).as_ref(), "100×");
    }
    let tests: Vec<PathBuf> = corpus.iter().map(|(file, _)| file.clone()).collect();
    if !tests.is_empty() {
        row(
            &format!("`explore`, {} litmus tests", tests.len()),
            &explore(&tests),
            "herd7",
            herd(&tests).as_ref(),
            "20×",
        );
    }
    row("`explore`, wr 4", &explore(&inputs.file("in.litmus", families::wr(4))), "", None, "2 GiB");
}

fn translating(inputs: &Inputs) {
    println!(
        "\n| Translation | Time | Peak memory | Output | Time for each MB |\n|---|---|---|---|---|"
    );
    for n in [12, 26] {
        let cost = median(&mut ours("", &inputs.file("in.ogt", families::writers(n))), "}");
        let megabytes = cost.bytes_printed as f64 / 1e6;
        println!(
            "| writers {n} | {:.2} s | {:.0} MiB | {megabytes:.0} MB | {:.1} ms |",
            cost.seconds,
            cost.mebibytes,
            1e3 * cost.seconds / megabytes
        );
    }
}

fn inferring(corpus: &[(PathBuf, bool)]) {
    println!(
        "\n| Class | Forbidden outcomes | Proved | Median time | Longest |\n|---|---|---|---|---|"
    );
    let mut classes: BTreeMap<String, Vec<Cost>> = BTreeMap::new();
    for (file, _) in corpus.iter().filter(|(_, is_forbidden)| *is_forbidden) {
        let class = file
            .parent()
            .and_then(Path::file_name)
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned();
        classes.entry(class).or_default().push(measure::once(&mut ours(
            "infer --backend embedded --timeout 10",
            std::slice::from_ref(file),
        )));
    }
    for (class, mut costs) in classes {
        costs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        let (total, proved) = (costs.len(), costs.iter().filter(|cost| cost.succeeded).count());
        println!(
            "| `{class}` | {total} | {proved} | {:.3} s | {:.2} s |",
            costs[total / 2].seconds,
            costs[total - 1].seconds
        );
    }
}

/// The supported litmus tests beside the project, each with whether its outcome is `Never`.
fn corpus() -> Option<Vec<(PathBuf, bool)>> {
    let folder = Path::new(ROOT).join("../shared/litmus");
    let expected: BTreeMap<String, serde_json::Value> =
        serde_json::from_slice(&std::fs::read(folder.join("expected.json")).ok()?).ok()?;
    let supported = expected.iter().filter(|(_, entry)| !entry.is_null());
    Some(
        supported
            .map(|(name, entry)| (folder.join(name), entry["rc11"]["observation"] == "Never"))
            .collect(),
    )
}

fn main() {
    let (inputs, corpus) =
        (Inputs(tempfile::tempdir().expect("a temporary folder")), corpus().unwrap_or_default());
    println!("| Job | Time | Peak memory | Baseline | Ratio | Target |\n|---|---|---|---|---|---|");
    verifying(&inputs);
    exploring(&inputs, &corpus);
    translating(&inputs);
    if corpus.is_empty() {
        println!(
            "\n../shared/litmus is not there, so the litmus corpus and inference are not measured."
        );
    } else {
        inferring(&corpus);
    }
}
