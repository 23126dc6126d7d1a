//! Running the command, and finding what the tests need.

use std::ffi::OsStr;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;

pub const BINARY: &str = env!("CARGO_BIN_EXE_ogts2boogie");
pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");

pub struct Run {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    #[track_caller]
    pub fn exits(self, code: i32) -> Run {
        assert_eq!(self.code, code, "{}{}", self.stdout, self.stderr);
        self
    }

    /// Asserts that either stream has `text`.
    #[track_caller]
    pub fn says(self, text: &str) -> Run {
        assert!(
            self.stdout.contains(text) || self.stderr.contains(text),
            "no `{text}` in\n{}{}",
            self.stdout,
            self.stderr
        );
        self
    }

    pub fn json_lines(&self) -> Vec<Value> {
        self.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap()
    }
}

/// The command with these words, run from the root of the project.
pub fn command(words: &str) -> Command {
    let mut command = Command::new(BINARY);
    command.current_dir(ROOT).args(words.split_whitespace()).env_remove("CLICOLOR_FORCE");
    command
}

pub fn finish(command: &mut Command, input: &[u8]) -> Run {
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        // The command may refuse its input before it has read all of it.
        scope.spawn(move || stdin.write_all(input));
        child.wait_with_output().unwrap()
    });
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Run { code: output.status.code().unwrap_or(-1), stdout, stderr }
}

pub fn run(words: &str) -> Run {
    finish(&mut command(words), b"")
}

pub fn run_with(words: &str, arguments: impl IntoIterator<Item: AsRef<OsStr>>) -> Run {
    finish(command(words).args(arguments), b"")
}

/// Runs the command on `input` as standard input.
pub fn run_on(words: &str, input: impl AsRef<[u8]>) -> Run {
    finish(command(words).arg("-"), input.as_ref())
}

pub fn read(path: impl AsRef<Path>) -> String {
    std::fs::read_to_string(Path::new(ROOT).join(path)).unwrap()
}

/// The `.ogt` and `.litmus` files of a folder, in order.
pub fn files(folder: impl AsRef<Path>) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(Path::new(ROOT).join(&folder)).unwrap();
    let mut files: Vec<PathBuf> =
        entries.map(|entry| folder.as_ref().join(entry.unwrap().file_name())).collect();
    files.retain(|file| {
        file.extension().is_some_and(|extension| extension == "ogt" || extension == "litmus")
    });
    files.sort();
    assert!(!files.is_empty());
    files
}

pub fn proofs() -> Vec<PathBuf> {
    [files("examples/paper"), files("examples/algorithms")].concat()
}

pub fn all_examples() -> Vec<PathBuf> {
    [proofs(), files("examples/wrong"), files("examples/tutorial")].concat()
}

/// Written past the test harness's capture, so that it is seen.
fn say_skipped(what: &str) {
    let test = std::thread::current().name().unwrap_or_default().to_owned();
    std::io::stderr().write_all(format!("skipped in {test}: {what}\n").as_bytes()).unwrap();
}

/// Whether a program is installed. In CI it must be.
pub fn installed(program: &str) -> bool {
    let found = which::which(program).is_ok();
    assert!(
        found || std::env::var_os("CI").is_none(),
        "{program} is missing, and CI skips nothing"
    );
    if !found {
        say_skipped(&format!("{program} is not installed"));
    }
    found
}

/// Those of these back ends that can run here.
pub fn backends(wanted: &[&'static str]) -> Vec<&'static str> {
    wanted.iter().copied().filter(|&backend| backend == "embedded" || installed(backend)).collect()
}

/// A folder of the test data beside the project, if it is there.
pub fn shared(folder: &str) -> Option<PathBuf> {
    let path = Path::new(ROOT).join("../shared").join(folder);
    if !path.exists() {
        say_skipped(&format!("../shared/{folder} is not there"));
    }
    path.exists().then_some(path)
}

/// The files of a shared folder that its `expected.json` lists, each with its entry.
pub fn expectations(folder: &str) -> Option<(Vec<PathBuf>, Vec<Value>)> {
    let folder = shared(folder)?;
    let expected: serde_json::Map<String, Value> =
        serde_json::from_str(&read(folder.join("expected.json"))).unwrap();
    Some(expected.into_iter().map(|(name, entry)| (folder.join(name), entry)).unzip())
}

/// One field of each obligation in `result` whose status is not `verified`.
pub fn not_verified<'a>(result: &'a Value, field: &str) -> Vec<&'a str> {
    let obligations = result["obligations"].as_array().unwrap().iter();
    obligations
        .filter(|each| each["status"] != "verified")
        .map(|each| each[field].as_str().unwrap())
        .collect()
}

/// The id and status of each obligation.
pub fn statuses(result: &Value) -> Vec<(String, String)> {
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    result["obligations"]
        .as_array()
        .unwrap()
        .iter()
        .map(|each| (text(&each["id"]), text(&each["status"])))
        .collect()
}

/// Compares `text` with the snapshot that belongs to `file`.
pub fn snapshot(file: &Path, suffix: &str, text: &str) {
    let folder = file.parent().unwrap().file_name().unwrap();
    let name = format!("{}.{suffix}", file.file_stem().unwrap().to_string_lossy());
    insta::with_settings!({
        snapshot_path => Path::new(ROOT).join("snapshots").join(folder),
        prepend_module_to_snapshot => false,
        omit_expression => true,
    }, { insta::assert_snapshot!(name, text) });
}
