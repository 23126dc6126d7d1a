//! The `orders` command.

use serde_json::{Value, json};

use crate::support::*;

const ORDERS: &str = "orders --format json";

/// Message passing, with these statements to publish the flag and to read it into `r`.
fn passing(publish: &str, read: &str) -> String {
    format!(
        "model rc20  shared flag  plain data
thread 0 {{ data := 1  {publish} }}
thread 1 {{ local r  {read}  if r == 1 {{ assert data == 1 }} }}
"
    )
}

/// Each order of the report, with its weakest.
fn pairs(report: &Value) -> Vec<String> {
    let entries =
        report["orders"].as_array().unwrap().iter().flat_map(|each| [each, &each["failure"]]);
    let word = |value: &Value| value.as_str().unwrap_or("-").to_owned();
    let pair = |entry: &Value| format!("{} {}", word(&entry["order"]), word(&entry["weakest"]));
    entries.filter(|entry| !entry.is_null()).map(pair).collect()
}

/// What `-o` makes of `text`, which is checked to hold, and to have no order left to weaken.
#[track_caller]
fn written(text: &str, code: i32) -> String {
    let output = run_on("orders -o -", text).exits(code).stdout;
    for pair in pairs(&run_on(ORDERS, &output).exits(0).json()) {
        let (order, weakest) = pair.split_once(' ').unwrap();
        assert_eq!(order, weakest, "{output}");
    }
    output
}

#[test]
fn it_agrees_with_genmc_on_every_weakening_of_the_shared_programs() {
    let Some((files, expected)) = expectations("programs") else { return };
    for (file, expected) in files.iter().zip(expected) {
        let report = run_with(ORDERS, [file]).exits(0).json();
        for weakening in expected["weakened"].as_array().unwrap() {
            let mut entries = report["orders"].as_array().unwrap().iter();
            let entry = entries.find(|entry| entry["line"] == weakening["line"]).unwrap();
            let is_removed = weakening["text"].as_str().unwrap().trim() == "skip";
            let order = if is_removed { json!("none") } else { weakening["order"].clone() };
            let mut weaker = entry["weaker"].as_array().into_iter().flatten();
            let is_broken =
                weaker.any(|each| each["order"] == order && each["verdict"] == "violated");
            assert_eq!(is_broken, weakening["verdict"] == "broken", "{file:?}: {entry}");
            assert_eq!(is_broken, entry["weakest"] == entry["order"], "{file:?}: {entry}");
        }
    }
}

#[test]
fn it_mends_each_of_those_weakenings_that_kept_its_statement() {
    let Some((files, expected)) = expectations("programs") else { return };
    for (file, expected) in files.iter().zip(expected) {
        let original = read(file);
        for weakening in expected["weakened"].as_array().unwrap() {
            let (mut lines, text) =
                (Vec::from_iter(original.lines()), weakening["text"].as_str().unwrap());
            if text.trim() == "skip" || weakening["verdict"] != "broken" {
                continue;
            }
            lines[weakening["line"].as_u64().unwrap() as usize - 1] = text;
            let mended =
                run_on("orders -o -", lines.join("\n")).exits(1).says("mended by 1 stronger order");
            let result = run_on("explore --format json", mended.stdout).json();
            assert!(
                result["verdict"] == "holds" || result["verdict"] == "unknown",
                "{file:?}: {text}"
            );
        }
    }
}

#[test]
fn each_order_has_its_weakest_and_what_one_step_weaker_allows() {
    let text = passing("fence(seq_cst)  flag.store(1)", "r := flag.swap(2, acq_rel)");
    let report = run_on(ORDERS, &text).exits(0).json();
    assert_eq!(pairs(&report), ["seq_cst none", "seq_cst relaxed", "acq_rel acquire"]);
    let race = json!([{"order": "relaxed", "verdict": "violated", "race": true, "lines": [2, 3]}]);
    assert_eq!((&report["orders"][2]["line"], &report["orders"][2]["weaker"]), (&json!(3), &race));
    run_on("orders", &text)
        .says("If line 3 had `flag.swap(2, relaxed)`")
        .says("data race")
        .says("in every run");
    // Either of the first two can go, but not both.
    assert_eq!(
        written(&text, 0),
        passing("skip  flag.store(1, release)", "r := flag.swap(2, acquire)")
    );
}

#[test]
fn the_file_is_written_back_in_its_own_spelling() {
    for (before, after, code) in [
        (
            ["flag.store(1, Ordering::SeqCst)", "r := (flag.load( /* ) */ ))"],
            ["flag.store(1, Ordering::Release)", "r := (flag.load( /* ) */ Ordering::Acquire))"],
            0,
        ),
        (
            [
                "atomic_thread_fence(std::memory_order_seq_cst)  flag := 1",
                "r := flag.fetch_or(0, AcqRel)",
            ],
            [
                "atomic_thread_fence(std::memory_order_release)  flag := 1",
                "r := flag.fetch_or(0, Acquire)",
            ],
            0,
        ),
        (
            ["flag := /* set */ (1)", "r := 0 + (flag)"],
            ["flag.store(/* set */ (1), release)", "r := 0 + (flag.load(acquire))"],
            1,
        ),
    ] {
        assert_eq!(written(&passing(before[0], before[1]), code), passing(after[0], after[1]));
    }
    let relay = |copy: &str| {
        passing("flag.store(1, release)", "r := next.load(acquire)")
            + &format!("shared next thread 2 {{ {copy} }}")
    };
    assert_eq!(
        written(&relay("next := flag"), 1),
        relay("next.store(flag.load(acquire), release)")
    );
    let windows =
        passing("flag.store(1, release)", "r := flag.load(acquire)").replace('\n', "\r\n");
    assert_eq!(written(&windows, 0), windows);
}

#[test]
fn a_cas_has_two_orders() {
    let reading = |cas: &str| passing("flag.store(1, release)", &format!("r := flag.cas({cas})"));
    let report = run_on(ORDERS, reading("1, 2")).exits(0).json();
    assert_eq!(pairs(&report)[1..], ["seq_cst acquire", "seq_cst relaxed"]);
    assert_eq!(written(&reading("1, 2"), 0), reading("1, 2, acquire, relaxed"));
    assert_eq!(written(&reading("0, 2, acq_rel"), 0), reading("0, 2, acquire"));
    assert_eq!(written(&reading("0, 2, acq_rel, acquire"), 0), reading("0, 2, relaxed, acquire"));
    assert_eq!(written(&reading("0, 2, relaxed, relaxed"), 1), reading("0, 2, relaxed, acquire"));
}

#[test]
fn an_order_that_is_passed_to_a_procedure_is_weakened_at_the_call() {
    let with = |first: &str, second: &str| {
        passing(
            &format!("set(flag, 1, {first})  set(other, 1, {second})"),
            "r := flag.load(acquire)",
        ) + "shared other  proc set(x, v, order) { x.store(v, order) }  proc idle() { flag.store(1) }"
    };
    let report = run_on(ORDERS, with("SeqCst", "release")).exits(0).json();
    assert_eq!(pairs(&report), ["seq_cst release", "release relaxed", "acquire acquire"]);
    assert_eq!(written(&with("SeqCst", "release"), 0), with("Release", "relaxed"));
    assert_eq!(written(&with("relaxed", "relaxed"), 1), with("release", "relaxed"));
}

#[test]
fn a_litmus_test_keeps_its_outcome_forbidden_and_stays_c() {
    let test = |store: &str, fence: &str, cas: &str| {
        format!(
            "C t\n{{}}\nP0(int* d, atomic_int* f) {{ *d = 1; {store}; atomic_thread_fence(memory_order_{fence}); }}
             P1(int* d, atomic_int* f) {{ int e = 1, r = 1; if ({cas}) r = *d; }}\nexists 1:r=0"
        )
    };
    let store = |order| format!("atomic_store_explicit(f, 1, memory_order_{order})");
    let cas = |order| {
        format!(
            "atomic_compare_exchange_strong_explicit(f, &e, 2, memory_order_{order}, memory_order_relaxed)"
        )
    };
    let weakest = test(&store("release"), "relaxed", &cas("acquire"));
    assert_eq!(written(&test("atomic_store(f, 1)", "acquire", "SCAS(f, &e, 2)"), 0), weakest);
    assert_eq!(written(&test(&store("relaxed"), "relaxed", &cas("relaxed")), 1), weakest);
}

#[test]
fn a_broken_file_is_mended_with_seq_cst_only_if_it_needs_it_or_not_at_all() {
    let buffering = "shared x, y
        thread 0 { local a  x := 1  a := y }  thread 1 { local b  y := 1  b := x }
        ensures a == 1 || b == 1";
    let report = run_on(ORDERS, buffering).exits(1).json();
    assert_eq!(
        (&report["mended"], pairs(&report)),
        (&json!(true), vec!["relaxed seq_cst".to_owned(); 4])
    );
    run_on("orders --model timestamp", buffering)
        .exits(1)
        .says("no strengthening of its orders mends it under timestamp");
    run_on("orders -o -", format!("rules paper {buffering}")).exits(1).says("use `rules views`");

    let wrong = buffering.replace("||", "&&");
    assert_eq!(run_on(ORDERS, &wrong).exits(1).json()["mended"], false);
    assert_eq!(run_on("orders -o -", &wrong).exits(1).says("nothing is written").stdout, "");
    run_on("orders --model sc", buffering).exits(2).says("no effect");
}

#[test]
fn an_answer_is_proved_only_if_the_outline_proves_it() {
    let text = "const N = *  requires N >= 1  shared x
        thread i in 0..<N { local r  { r == 0 }  x.store(1, release) }";
    let report = run_on(ORDERS, text).exits(0).json();
    assert_eq!(
        (&report["basis"], &report["orders"][0]["basis"]),
        (&json!("proved"), &json!("proved"))
    );
    run_on("orders", text).says("proved by the outline");

    // With two threads the claim is true, and with more it is not.
    let weak = format!("{text} ensures N <= 2");
    let report = run_on(ORDERS, &weak).exits(0).json();
    assert_eq!(
        (&report["orders"][0]["basis"], &report["constants"]),
        (&json!("explored"), &json!({"N": 2}))
    );
    run_on("orders", &weak).says("explored with N = 2");
    run_on("orders --set N=3", &weak).exits(1);
}

#[test]
fn a_search_that_meets_a_limit_weakens_nothing() {
    let text = passing("flag.store(1)", "r := flag.load()");
    let report = run_on(&format!("{ORDERS} --max-states 1"), &text).exits(0).json();
    assert_eq!(
        (&report["verdict"], pairs(&report)),
        (&json!("unknown"), vec!["seq_cst seq_cst".to_owned(); 2])
    );
    assert_eq!(run_on("orders --max-states 1 -o -", &text).says("ran out of states").stdout, text);
}

#[test]
fn a_weakening_that_lets_loads_be_buffered_says_so() {
    let text = "shared x, y
        thread 0 { local a  a := x.load(acquire)  y := 1 }
        thread 1 { local b  b := y  x.store(1, release) }
        ensures a == 0 || b == 0";
    let report = run_on(ORDERS, text).exits(0).json();
    assert_eq!(
        (&report["assumes"], &report["orders"][0]["assumes"]),
        (&json!([]), &json!(["no_load_buffering"]))
    );
    run_on("orders -o -", text).says("the result assumes no load buffering");
}

#[test]
fn a_method_that_is_never_run_has_no_order() {
    for method in ["x.store()", "x.load(acquire, acquire)"] {
        let text = format!("shared x define f(a) = 1 thread 0 {{ let r = f({method}) }}");
        assert_eq!(pairs(&run_on(ORDERS, text).exits(0).json()), [""; 0]);
    }
}

#[test]
fn an_order_is_kept_if_its_trial_leaves_out_a_claim_or_a_value() {
    let placed = "shared x thread 0 { x.store(1, seq_cst) { order(0) > 0 } }";
    let sampled = "shared x, f thread 0 { x := 1; f.store(1, release) }
        thread 1 { local k; if f.load(acquire) == 1 { if x == 0 { k := *; assert k != 7 } } }";
    for (text, reason) in [(placed, "are not checked"), (sampled, "too many values")] {
        assert_eq!(written(text, 0), text);
        let report = run_on("orders", text).exits(0).stdout;
        assert!(report.contains(reason) && !report.contains("ran out"), "{report}");
    }
}

#[test]
fn an_access_with_no_place_for_an_order_is_named() {
    let text = passing("flag := 1", "r := seen") + "define seen = flag";
    let report = run_on("orders", text).exits(1).stdout;
    assert!(report.contains("no order can be written for the access at line"), "{report}");
}
