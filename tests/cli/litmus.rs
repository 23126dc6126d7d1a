//! The litmus reader. A test in `tests/litmus/` states its observation under `rc11` in a comment
//! `Expect: …`.

mod cases;
mod corpus;
mod integers;

use serde_json::Value;

use crate::support::*;

const EXPLORE: &str = "explore --format json";

/// A test of one thread, whose code is on line 4.
fn with_code(code: &str) -> String {
    format!("C t\n{{ int a[2]; }}\nP0(int* x, int* y, int* a) {{ int r = 0;\n{code} }}")
}

/// A test in which thread 1 reads 0 or 1 into `r0`, and 0 into `r1`.
fn between(header: &str, initial: &str, condition: &str) -> String {
    format!(
        "{header}\n{{ {initial} }}
         P0(atomic_int* x) {{ atomic_store(x, 1); }}
         P1(atomic_int* x, atomic_int* y) {{ int r0 = atomic_load(x), r1 = atomic_load(y); }}
         {condition}"
    )
}

fn observation(text: &str) -> Value {
    run_on(EXPLORE, text).exits(0).json()["observation"].clone()
}

#[test]
fn our_own_tests_give_the_observations_they_state() {
    for file in files("tests/litmus") {
        let result = run_with("explore --format json", [&file]).exits(0).json();
        assert!(
            read(&file).contains(&format!("Expect: {}", result["observation"].as_str().unwrap())),
            "{file:?}: {result}"
        );
        snapshot(&file, "ogt", &run_with("import", [&file]).stdout);
    }
}

#[test]
fn herds_lines_are_printed() {
    let expected = "Test MP Allowed\nStates 3\n1:a=0; 1:b=0;\n1:a=0; 1:b=42;\n1:a=1; 1:b=42;\nNo\nWitnesses\n\
        Positive: 0 Negative: 3\nCondition exists (1:a=1 /\\ 1:b=0)\nObservation MP Never 0 3\n\n";
    assert_eq!(
        run("explore --format herd examples/litmus/message_passing.litmus").exits(0).stdout,
        expected
    );
}

#[test]
fn what_herd_takes_around_the_threads_is_read() {
    for header in [
        "C MP (alias) \"a title, with { and\n a second line\" ;",
        "C MP;\nAny text: 100% (*x) too\n(* {\n *)\nKey={a value}\nP0 (writer) is first",
        "C MP\"title\"",
    ] {
        let lines = run_on("explore --format herd", between(header, "", "exists 1:r0=1")).exits(0);
        assert!(lines.stdout.starts_with("Test MP Allowed\nStates 2\n"), "{header}");
    }
    for initial in [
        "[y] = 7",
        "x; (* } *) y = 0x7;",
        "_Atomic int y = ATOMIC_INIT(07); int 1:r1 = 3;",
        "int y[2] = {7, 8}",
        "[y[0]] = 7; y[1] = 8",
    ] {
        assert_eq!(observation(&between("C t", initial, "forall 1:r1=7")), "Always", "{initial}");
    }
    for (condition, expected) in [
        ("final (1:r0=1); with rc11: exists; sc: ~exists;", "Sometimes"),
        ("locations [x int; P1:r1;] (1:r0 <> 2)", "Always"),
        ("observed 1:r0=1; 1:r1=1; and 1:r0=2;", "Never"),
        ("regions: x:PROP\nscopes: (system (core P0) (core P1))\nexists 1:r0==[x]", "Sometimes"),
        ("exists [x]=[y] \\/ 1:r1=*x\n<< show 0 $ >>", "Never"),
        ("filter 1:r0=1:r1 forall 1:r0=0", "Always"),
        // `=>` binds tighter than `/\`, and to the right.
        ("exists false /\\ true => true", "Never"),
        ("exists false => true => false", "Always"),
        ("exists true => true => 1:r0=0", "Sometimes"),
    ] {
        assert_eq!(observation(&between("C t", "", condition)), expected, "{condition}");
    }
}

#[test]
fn a_name_that_is_never_set_gets_a_warning_from_every_command() {
    let misspelt = between("C t", "", "exists 1:rl=1");
    for words in ["explore", "import", "verify", "infer", ""] {
        let said = run_on(words, &misspelt).says("did you mean `r1`?").stderr;
        assert_eq!(said.matches("no thread sets `rl`").count(), 1, "{words}");
    }
    for (text, warning, advice) in [
        (between("C t", "", "exists 0:r0=1"), "thread 0 never sets `r0`", "`1:r0`"),
        (between("C t", "", "exists X=1"), "no thread has the location `X`", "mean `x`"),
        (between("C t", "yy=1", "exists 1:r1=1"), "no thread has the location `yy`", "mean `y`"),
        (between("C t", "1:r9=1", "exists 1:r1=1"), "no thread uses `r9`", "mean `r0`"),
        (with_code("*x = rr;") + "exists x=1", "no thread sets `rr`", "mean `r`"),
        (with_code("int r0; ro = 1;") + "exists 0:r0=1", "no thread sets `r0`", "mean `ro`"),
        (between("C t", "", "exists x=4294967297"), "`x` can never be", "to 2147483647"),
    ] {
        let result = run_on(EXPLORE, text).exits(0).says(warning).says(advice).json();
        assert_eq!(result["observation"], "Never");
    }
    for file in files("examples/litmus").into_iter().chain(["tests/litmus/everyday.litmus".into()])
    {
        assert_eq!(run_with("import", [file]).exits(0).stderr, "");
    }
}

#[test]
fn what_is_not_modelled_is_refused_by_name_and_line() {
    for (code, name) in [
        ("r = atomic_load_explicit(x, memory_order_release);", "order"),
        ("smp_mb();", "smp_mb"),
        ("r = READ_ONCE(*x);", "READ_ONCE"),
        ("mtx_lock(x);", "the function `mtx_lock`"),
        ("switch (r) {}", "`switch`"),
        ("float f = 1;", "the type `float`"),
        ("r = x;", "pointer"),
        ("int *p;", "pointer"),
        ("*x = &r;", "pointer"),
        ("x++;", "pointer"),
        ("r = *(char *) x;", "pointer of another type"),
        ("int b[2];", "an array in a thread"),
        ("atomic_store(z, 1);", "not a parameter"),
        ("{ int r = 1; }", "shadows"),
        ("} exists 0:x=0 //", "pointer"),
        ("} exists x=y //", "pointer"),
        ("} exists a[2]=0 //", "no cell 2"),
        ("r = 1; $", "stray character `$`"),
        ("break;", "loop"),
        ("(void) (1 / r);", "division by zero"),
        ("r = x[1];", "out of bounds"),
        ("a[r - 1] = 1;", "out of bounds"),
        ("r = *(a + (r + 1));", "herd7 counts it in bytes"),
        ("r = &r[1];", "pointer"),
        ("r = 1 << (r + 32);", "shift"),
        ("r = -1 << r;", "left shift"),
        ("r = (-2147483647 - 1) % (r - 1);", "signed overflow"),
        ("r = r + atomic_compare_exchange_strong(x, &r, 1);", "order C leaves open"),
        ("a[r] = r++;", "order C leaves open"),
        ("r = atomic_load(x) - atomic_load(y);", "order C leaves open"),
        (&format!("r = {}1;", "(int) -".repeat(100_000)), "nesting limit"),
        (&format!("{}1;", "r = ".repeat(100_000)), "nesting limit"),
    ] {
        let message = run_on(EXPLORE, with_code(code)).exits(2).json()["message"].to_string();
        assert!(message.starts_with("\"-:4:") && message.contains(name), "{code:.80}: {message}");
    }
    run_on("explore", "X86 SB\n{ x=0; }\n P0 | P1 ;").exits(2).says("assembly");
    run_on("explore", "C t\nP0(int* x) {}").exits(2).says("initial state").says("-:2:1");
    run_on("explore", "C t\n{ int a[99999999999]; } P0() {}").exits(2).says("over 256");
}

#[test]
fn an_expected_value_that_others_can_see_is_written_only_on_failure() {
    let races = |found: u8| {
        let text = format!(
            "C t\n{{ x = {found}; }}
             P0(int* x, int* e) {{ atomic_compare_exchange_strong(x, e, 1); }}
             P1(int* e) {{ int r = *e; }}"
        );
        run_on(EXPLORE, text).exits(0).json()["race"] == true
    };
    assert!(!races(0) && races(5));
}

#[test]
fn a_register_of_two_types_may_be_used_but_not_asked_for() {
    let code = with_code("if (r == 0) { int s = -1; r = s; } else { unsigned s = 1; }");
    assert_eq!(observation(&format!("{code} exists (0:r=-1)")), "Always");
    run_on(EXPLORE, format!("{code} exists (0:s=-1)")).exits(2).says("a register of two types");
}

#[test]
fn a_condition_is_not_dropped_with_the_scopes() {
    run_on(EXPLORE, between("C t", "", "scopes: (sys P0 P1)\n(1:r0=1)")).exits(2);
}
