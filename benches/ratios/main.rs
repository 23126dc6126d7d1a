//! `cargo bench` prints the tables of `docs/performance.md` and `docs/infer.md`. Each ratio is to a
//! baseline that is measured in the same run. `cargo bench -- genmc scale` prints just those two.

mod contests;
mod editing;
mod families;
mod measure;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use contests::{Algorithm, Threads};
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

fn heading() {
    println!("\n| Job | Time | Peak memory | Baseline | Ratio |\n|---|---|---|---|---|");
}

fn row(name: &str, cost: &Cost, against: &str, baseline: Option<&Cost>) {
    let comparison = match baseline {
        Some(baseline) => {
            let (seconds, mebibytes, ratio) =
                (baseline.seconds, baseline.mebibytes, baseline.seconds / cost.seconds);
            format!(
                "{against} {seconds:.2} s, {mebibytes:.0} MiB | {ratio:.*}×",
                usize::from(ratio < 10.0)
            )
        }
        None if against.is_empty() => "| ".to_owned(),
        None => format!("{against} is not on PATH | "),
    };
    println!("| {name} | {:.3} s | {:.0} MiB |  {comparison} |", cost.seconds, cost.mebibytes);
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
    heading();
    let verify = |flags: &str, outline: &[PathBuf]| {
        median(&mut ours(&format!("verify {flags}"), outline), "decided by")
    };
    let boogie = |outline: &[PathBuf]| {
        baseline("boogie", "", &inputs.translated(outline, "out.bpl"), " verified, 0 errors")
    };

    let outline = inputs.file("in.ogt", families::writers(8));
    let plain = boogie(&outline);
    row("`verify`, writers 8", &verify("", &outline), "boogie", plain.as_ref());
    row(
        "`verify --backend embedded`, writers 8",
        &verify("--backend embedded", &outline),
        "boogie",
        plain.as_ref(),
    );
    if plain.is_some() {
        row(
            "`verify --backend boogie`, writers 8",
            &verify("--backend boogie", &outline),
            "boogie",
            plain.as_ref(),
        );
    }
    let outline = [Path::new(ROOT).join("examples/paper/coherence.ogt")];
    row("`verify`, Coherence", &verify("", &outline), "boogie", boogie(&outline).as_ref());
    for (name, text) in [
        ("writers 16", families::writers(16)),
        ("relay 60", families::relay(60)),
        ("counter 100", families::counter(100)),
    ] {
        let outline = inputs.file("in.ogt", text);
        let plain = baseline("z3", "", &inputs.translated(&outline, "out.smt2"), "unsat");
        row(&format!("`verify`, {name}"), &verify("", &outline), "z3", plain.as_ref());
    }
    row(
        "`verify`, writers 26",
        &verify("", &inputs.file("in.ogt", families::writers(26))),
        "",
        None,
    );
}

fn against_herd(inputs: &Inputs) {
    heading();
    let explore =
        |tests: &[PathBuf]| median(&mut ours("explore --format herd", tests), "Observation");
    let herd = |tests: &[PathBuf]| baseline("herd7", "-c11 -model rc11.cat", tests, "Hash");
    for (name, text) in
        [("sb 12", families::sb(12)), ("mp 12", families::mp(12)), ("wr 3", families::wr(3))]
    {
        let test = inputs.file("in.litmus", text.text());
        row(&format!("`explore`, {name}"), &explore(&test), "herd7", herd(&test).as_ref());
    }
    let tests: Vec<PathBuf> = corpus("litmus").into_iter().map(|(file, _)| file).collect();
    if !tests.is_empty() {
        row(
            &format!("`explore`, {} litmus tests", tests.len()),
            &explore(&tests),
            "herd7",
            herd(&tests).as_ref(),
        );
    }
}

/// `explore` with its default flags, which print every outcome.
fn explored(input: &[PathBuf]) -> Cost {
    median(&mut ours("explore", input), " states)")
}

fn against_genmc(inputs: &Inputs) {
    heading();
    let tests =
        [("sb 18", families::sb(18)), ("mp 16", families::mp(16)), ("wr 4", families::wr(4))];
    let tests = tests.map(|(name, test)| contests::litmus(name, test));
    let sizes = [(Algorithm::Counter, 8), (Algorithm::Ticket, 7), (Algorithm::Spin, 7)];
    let alike = sizes.map(|(algorithm, n)| algorithm.contest(n, Threads::Alike));
    let distinct = sizes.map(|(algorithm, n)| algorithm.contest(n, Threads::Distinct));
    for contest in tests.into_iter().chain(alike).chain(distinct) {
        let cost = explored(&inputs.file(contest.file, contest.ours));
        let (flags, c) = ("-rc11 -disable-estimation -disable-sr", inputs.file("in.c", contest.c));
        let genmc = baseline("genmc", flags, &c, "Total wall-clock time");
        row(&format!("`explore`, {}", contest.name), &cost, "GenMC", genmc.as_ref());
    }
}

fn at_scale(inputs: &Inputs) {
    heading();
    let tickets = [(9, Threads::Alike), (8, Threads::Distinct)]
        .map(|(n, threads)| Algorithm::Ticket.contest(n, threads));
    for contest in [contests::litmus("sb 21", families::sb(21))].into_iter().chain(tickets) {
        let cost = explored(&inputs.file(contest.file, contest.ours));
        row(&format!("`explore`, {}", contest.name), &cost, "", None);
    }
    for (name, text) in [Algorithm::Ticket.family(10), Algorithm::Spin.family(10)] {
        row(&format!("`explore`, {name}"), &explored(&inputs.file("in.ogt", text)), "", None);
    }
}

/// Eight outlines by the views rules, in one call; plain Boogie has a call for each.
fn by_views(inputs: &Inputs) {
    heading();
    let names =
        "arc counter dekker message_passing_fences ring seqlock spinlock store_buffering_fences";
    let outlines: Vec<PathBuf> = names
        .split(' ')
        .map(|name| Path::new(ROOT).join(format!("examples/views/{name}.ogt")))
        .collect();
    let verify = |backend: &str| {
        median(&mut ours(&format!("verify --backend {backend}"), &outlines), "decided by")
    };
    let each = outlines.chunks(1).map(|outline| {
        baseline("boogie", "", &inputs.translated(outline, "out.bpl"), " verified, 0 errors")
    });
    let boogie =
        each.collect::<Option<Vec<Cost>>>().and_then(|costs| costs.into_iter().reduce(Cost::then));
    row("`verify`, 8 outlines", &verify("auto"), "boogie", boogie.as_ref());
    let z3 = which::which("z3").is_ok().then(|| verify("z3"));
    row(
        "`verify --backend embedded`, 8 outlines",
        &verify("embedded"),
        "`verify` by z3",
        z3.as_ref(),
    );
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

fn inferring(_: &Inputs) {
    println!(
        "\n| Class | Refused | Accepted | Proved | Median time | Longest |\n|---|---|---|---|---|---|"
    );
    let mut classes: BTreeMap<String, Vec<Cost>> = BTreeMap::new();
    for (file, _) in ["litmus", "litmus-full"]
        .into_iter()
        .flat_map(corpus)
        .filter(|(_, is_forbidden)| *is_forbidden)
    {
        let class = file
            .parent()
            .and_then(Path::file_name)
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned();
        classes.entry(class).or_default().push(measure::once(&mut ours(
            "infer --backend embedded --timeout 10",
            std::slice::from_ref(&file),
        )));
    }
    let all = classes.values().flatten().cloned().collect();
    for (class, costs) in classes
        .into_iter()
        .map(|(it, costs)| (format!("`{it}`"), costs))
        .chain([("All".to_owned(), all)])
    {
        let (refused, mut costs): (Vec<Cost>, Vec<Cost>) =
            costs.into_iter().partition(|cost| cost.refused);
        costs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        let (total, proved) = (costs.len(), costs.iter().filter(|cost| cost.succeeded).count());
        let [median, longest] = [costs.get(total / 2), costs.last()]
            .map(|cost| cost.map_or(String::new(), |cost| format!("{:.3} s", cost.seconds)));
        println!("| {class} | {} | {total} | {proved} | {median} | {longest} |", refused.len());
    }
}

fn inferring_programs(inputs: &Inputs) {
    println!("\n| Program | Proved | Time | Peak memory |\n|---|---|---|---|");
    let infer = |name: &str, file: &[PathBuf]| {
        let cost = measure::once(&mut ours("infer --backend embedded --timeout 60", file));
        let proved = if cost.succeeded { "yes" } else { "no" };
        println!("| {name} | {proved} | {:.2} s | {:.0} MiB |", cost.seconds, cost.mebibytes);
    };
    let folder = std::fs::read_dir(Path::new(ROOT).join("../shared/programs"));
    let mut files: Vec<PathBuf> =
        folder.into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    files.retain(|file| file.extension().is_some_and(|extension| extension == "ogt"));
    files.sort();
    if files.is_empty() {
        eprintln!("../shared/programs is not there, so its programs are not measured.");
    }
    for file in files.chunks(1) {
        infer(&file[0].file_stem().unwrap_or_default().to_string_lossy(), file);
    }
    infer("mp 12", &inputs.file("in.litmus", families::mp(12).text()));
    let outline = families::counter(20);
    let code =
        outline.lines().filter(|line| !line.starts_with("  {") && !line.starts_with("invariant"));
    infer("counter 20", &inputs.file("in.ogt", code.collect::<Vec<_>>().join("\n")));
}

/// The supported litmus tests beside the project, each with whether its outcome is `Never`
/// and it has no race.
fn corpus(name: &str) -> Vec<(PathBuf, bool)> {
    let folder = Path::new(ROOT).join("../shared").join(name);
    let Ok(text) = std::fs::read(folder.join("expected.json")) else {
        eprintln!("../shared/{name} is not there, so its tests are not measured.");
        return Vec::new();
    };
    let expected: BTreeMap<String, serde_json::Value> =
        serde_json::from_slice(&text).expect("it is JSON");
    let supported = expected.iter().filter(|(_, entry)| !entry.is_null());
    supported
        .map(|(name, entry)| {
            (
                folder.join(name),
                entry["rc11"]["observation"] == "Never" && entry["rc11"]["race"] != true,
            )
        })
        .collect()
}

type Table = fn(&Inputs);

const TABLES: [(&str, Table); 9] = [
    ("verify", verifying),
    ("views", by_views),
    ("herd", against_herd),
    ("genmc", against_genmc),
    ("scale", at_scale),
    ("translate", translating),
    ("edit", editing::table),
    ("infer", inferring),
    ("programs", inferring_programs),
];

fn main() -> ExitCode {
    // Cargo adds `--bench`.
    let wanted: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let names = TABLES.map(|(name, _)| name);
    if let Some(unknown) = wanted.iter().find(|word| !names.contains(&word.as_str())) {
        eprintln!("there is no table `{unknown}`: the tables are {}", names.join(", "));
        return ExitCode::FAILURE;
    }
    let inputs = Inputs(tempfile::tempdir().expect("a temporary folder"));
    for (name, table) in TABLES {
        if wanted.is_empty() || wanted.iter().any(|word| word == name) {
            table(&inputs);
        }
    }
    ExitCode::SUCCESS
}
