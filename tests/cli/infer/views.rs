//! Inference by the views rules: races, fences, and any number of threads.

use super::proved;
use crate::support::*;

const SPINLOCK: &str = "const N = *
requires N >= 1
shared lock = false
plain total

proc acquire() { while lock.swap(true, Acquire) {} }

thread i in 0..<N {
  loop {
    acquire()
    total += 1
    lock.store(false, Release)
  }
}
";

/// The operands of `&&`, `||` and `==>` in the assertions, invariants and abbreviations.
fn atoms(text: &str) -> usize {
    let starts = |line: &str| ["{ ", "invariant ", "define "].iter().any(|it| line.starts_with(it));
    let (mut count, mut goes_on) = (0, false);
    for line in text.lines().map(str::trim) {
        if starts(line) || goes_on {
            let signs: usize = ["&&", "||", "==>"].iter().map(|it| line.matches(it).count()).sum();
            count += usize::from(!goes_on) + signs;
            goes_on = line.ends_with(['&', '|', '>', ':', '+']);
        }
    }
    count
}

/// Proves one of the shared programs, and compares the outline with the one written for it.
fn assert_short_proof(name: &str) {
    let (Some(programs), Some(outlines)) = (shared("programs"), shared("outlines/views")) else {
        return;
    };
    let proof = proved(&read(programs.join(name)));
    assert!(proof.lines().all(|line| line.starts_with("//") || line.len() <= 100), "{proof}");
    assert!(atoms(&proof) <= 3 * atoms(&read(outlines.join(name))), "{proof}");
}

#[test]
fn a_spinlock_is_proved_free_of_races_for_any_number_of_threads() {
    let proof = proved(SPINLOCK);
    assert!(proof.contains("const N = *") && proof.contains("can_write(total^m)"), "{proof}");
    assert!(atoms(&proof) <= 30, "{proof}");
    for (order, weaker) in [("Acquire", "Relaxed"), ("Release", "Relaxed")] {
        let run = run_on("infer --backend embedded", SPINLOCK.replace(order, weaker));
        assert_eq!(run.exits(1).says("race").stdout, "");
    }
}

#[test]
fn reference_counting_gets_a_short_outline() {
    assert_short_proof("arc.ogt");
}

#[test]
fn a_counter_gets_a_short_outline() {
    assert_short_proof("counter.ogt");
}

#[test]
fn a_seqlock_gets_a_short_outline() {
    assert_short_proof("seqlock.ogt");
}

#[test]
fn a_ring_buffer_gets_a_short_outline() {
    assert_short_proof("ring.ogt");
}

#[test]
fn no_broken_weakening_is_proved() {
    let Some((files, expected)) = expectations("programs") else { return };
    for (file, expected) in files.iter().zip(&expected) {
        let weakenings = expected["weakened"].as_array().unwrap().iter();
        for weakening in weakenings.filter(|each| each["verdict"] == "broken") {
            let text = read(file);
            let mut lines: Vec<&str> = text.lines().collect();
            lines[weakening["line"].as_u64().unwrap() as usize - 1] =
                weakening["text"].as_str().unwrap();
            run_on("infer --backend embedded", lines.join("\n")).exits(1);
        }
    }
}

#[test]
fn fences_are_used() {
    let proof = proved(
        "shared x, y
        thread 0 { local a x := 1 fence(seq_cst) a := y }
        thread 1 { local b y := 1 fence(seq_cst) b := x }
        ensures a == 1 || b == 1",
    );
    assert!(proof.contains("floor("), "{proof}");
}

#[test]
fn alike_threads_get_the_same_assertions() {
    let thread = |number| {
        format!(
            "thread {number} {{\n  local old\n  old := x.fetch_add(1, relaxed)\n  assert old < 3\n}}\n"
        )
    };
    let proof = proved(&format!("shared x\n{}{}{}", thread(0), thread(1), thread(2)));
    let assertions = |thread: &str| -> Vec<String> {
        let lines = thread.lines().filter(|line| line.trim_start().starts_with('{'));
        lines.map(|line| line.replace(&format!("({})", &thread[..1]), "(i)")).collect()
    };
    let threads: Vec<_> = proof.split("\nthread ").skip(1).map(assertions).collect();
    assert!(threads.len() == 3 && !threads[0].is_empty(), "{proof}");
    assert!(threads.iter().all(|each| *each == threads[0]), "{proof}");
}

#[test]
fn many_threads_are_no_obstacle() {
    let numbered =
        |count: usize, each: &dyn Fn(usize) -> String| (0..count).map(each).collect::<String>();
    let adders = numbered(20, &|i| {
        format!("aux a{i} thread {i} {{ atomic {{ x := x + 1; a{i} := 1 }} }}\n")
    });
    proved(&format!("model sc shared x\n{adders}ensures x == 20"));

    let relays = numbered(10, &|i| {
        format!("thread {0} {{ local r r := f{i}.load(acquire) f{0}.store(1, release) }}\n", i + 1)
    });
    proved(&format!(
        "shared d{}\nthread 0 {{ d := 1 f0.store(1, release) }}\n{relays}
        thread 11 {{ local r, v r := f10.load(acquire) v := d }}\nensures {}true ==> v == 1",
        numbered(11, &|i| format!(", f{i}")),
        numbered(11, &|i| format!("r^{} == 1 && ", i + 1)),
    ));
}

#[test]
fn a_value_that_is_set_is_written_into_the_text() {
    let proof = run_on("infer --backend embedded --set N=2", SPINLOCK).exits(0).stdout;
    assert!(proof.contains("const N = 2"), "{proof}");
    run_on("verify --backend embedded", proof).exits(0);
}

#[test]
fn a_failed_search_says_what_it_has_and_what_to_split() {
    let program = "model rc20 shared x plain d
        thread 0 { d := 1 x := 1 x := 2 }
        thread 1 { assert x.load(relaxed) <= x.load(relaxed) }";
    run_on("infer --backend embedded", program)
        .exits(3)
        .says("it fails in a state with")
        .says("did establish no race at line 2")
        .says("load it into a local first");
}

#[test]
fn stretches_of_code_and_locals_of_procedures_have_names() {
    let program = |claim: &str| {
        format!(
            "model sc const N = * shared x
            proc bump() {{ let t = 5 use: x := t }}
            thread i in 0..<N {{ first: skip bump() last: skip }}
            invariant forall k in 0..<N: {claim}"
        )
    };
    let verify = |claim| run_on("verify --backend embedded", program(claim));
    verify("at(use, k) ==> bump::t^k == 5").exits(0);
    verify("at(use, k) ==> bump::t^k == 4").exits(1);
    verify("after(first, k) <==> !at(first, k)").exits(0);
    verify("between(first, last, k) <==> !at(first, k) && !done(k)").exits(0);
    verify("between(first, use, k) <==> !at(first, k) && !done(k)").exits(1);
    verify("bump::u^k == 0").exits(2).says("unknown name");
}

#[test]
fn a_constant_keeps_its_name() {
    let text = "const READY = 7\nshared state\nplain data
thread 0 { data := 1; state.store(READY, release) }
thread 1 { if state.load(acquire) == READY { data += 1 } }\n";
    let proof = proved(text);
    assert!(proof.contains("value(m) == READY") && proof.matches('7').count() == 1, "{proof}");
}
