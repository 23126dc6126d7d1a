//! What constants, arrays, families, procedures and the everyday statements mean.

use serde_json::{Value, json};

use crate::support::{not_verified, run_on};

/// The final states of `text`, cut down to these keys.
fn outcomes(text: &str, keys: &[&str]) -> Value {
    let result = run_on("explore --format json", text).exits(0).json();
    let rows = result["outcomes"].as_array().unwrap().iter();
    let mut rows: Vec<Vec<i64>> =
        rows.map(|row| keys.iter().map(|key| row[key].as_i64().unwrap()).collect()).collect();
    rows.sort();
    rows.dedup();
    json!(rows)
}

fn refused(text: &str, message: &str) {
    run_on("explore", text).exits(2).says(message);
}

#[test]
fn loops_break_continue_and_count() {
    let text = "thread 0 { local a, b, c, n = 3
        for k in 1..=n { n := 0; if k == 2 { continue } a += k }
        for _ in 0..<4 { for _ in 0..<5 { b += 1 } }
        for k in 5..<5 { a := 100 }
        loop { c += 1; do { c += 10; if c > 20 { break } } while true; if c > 25 { break } }
    }";
    assert_eq!(outcomes(text, &["a^0", "b^0", "c^0"]), json!([[4, 20, 32]]));
    refused("thread 0 { for k in 0..<3 { k += 1 } }", "cannot assign its variable");
    refused("proc f() { break } thread 0 { loop { f() } }", "outside any loop");
    refused("thread 0 { let r = 1; if r == 1 { let r = 2 } }", "would hide");
}

#[test]
fn procedures_take_variables_as_themselves_and_other_arguments_by_value() {
    let text = "shared a[3], x
        proc bump(v, o) { return v.fetch_add(1, o) }
        fn twice(n) { n += n; return n }
        fn find(wanted) { local seen; for k in 0..<3 { seen += 1; if a[k] == wanted { return seen } } return -1 }
        thread 0 { local p, q, r, s = 5, t
          bump(a[1], release); bump(x, Ordering::Relaxed)
          p := twice(twice(1 + 1)) + bump(x, relaxed)
          q := find(1) * 10 + find(0)
          r := find(7)
          t := s + twice(s)
        }";
    assert_eq!(
        outcomes(text, &["p^0", "q^0", "r^0", "s^0", "t^0", "x"]),
        json!([[9, 21, -1, 10, 15, 2]])
    );
    refused("proc f() { g() } proc g() { f() } thread 0 { f() }", "calls itself");
    refused(
        "proc f(a) { if a > 0 { return 1 } } thread 0 { let r = f(1) }",
        "can end without a result",
    );
}

#[test]
fn accesses_run_left_to_right_with_short_circuits() {
    for model in ["sc", "rc20"] {
        let text = format!("model {model} shared x, y, z, a[1] thread 0 {{ local r, s, k = 1
            r := x + 10 * x.fetch_add(1) + 100 * x
            if r == 0 && y.swap(5) == 0 || z.swap(7) == 1 {{ s := 1 }} else if k < 1 && a[k] == 0 {{ s := 2 }}
            s += k > 0 ? 4 : y.swap(9)
        }}");
        assert_eq!(outcomes(&text, &["r^0", "s^0", "y", "z"]), json!([[100, 4, 0, 7]]));
    }
}

#[test]
fn two_accesses_in_one_statement_are_two_steps() {
    let text = |read| {
        format!(
            "model sc shared x, y thread 0 {{ atomic {{ x := 1; y := 1 }} }} thread 1 {{ let r = {read} }}"
        )
    };
    assert_eq!(outcomes(&text("x + y"), &["r^1"]), json!([[0], [2]]));
    assert_eq!(outcomes(&text("x.load() + y.load()"), &["r^1"]), json!([[0], [1], [2]]));
    let waiting = "shared x, y thread 0 { x := 1 } thread 1 { await x == 1 || y == 1 }";
    assert_eq!(run_on("explore --format json", waiting).exits(0).json()["blocks"], Value::Null);
    let weak =
        "shared x, y invariant forall m in x: value(m) == 0 thread 0 { assert x <= y + 1 - y }";
    run_on("verify", weak).exits(1).says("split it");
}

#[test]
fn updates_types_and_operators() {
    let text = "shared a = 12, b = 12, c = 12, d = 5, e = 5, w: u8 = 250, n: i8 = -128, f = false
        thread 0 { local r, g = false
          a.fetch_or(0b11); b.fetch_and(0x6); c.fetch_xor(5); d.fetch_max(9); e.fetch_min(-2)
          w.fetch_add(10); n.fetch_sub(1); g := !f.fetch_xor(true) && f
          r := (g ? 1 << 4 : 0) + (-7 >> 1) + min(3, 4) * max(1_000, 2)
        }";
    assert_eq!(
        outcomes(text, &["a", "b", "c", "d", "e", "w", "n", "r^0"]),
        json!([[15, 4, 9, 9, -2, 4, 127, 3012]])
    );
    refused("thread 0 { local k: u8; for k in 0..<300 {} }", "another type");
    refused("thread 0 { r := 300; let r: u8 = 1 }", "before it is declared");
    let weak = "shared x thread 0 { local got, ok = false; got, ok := x.cas_weak(0, 1); let r = ok ? 1 : 0 }";
    assert_eq!(outcomes(weak, &["got^0", "r^0", "x"]), json!([[0, 0, 0], [0, 1, 1]]));
}

#[test]
fn threads_are_numbered_across_families_and_names() {
    let text = "const N = 2 shared s[N + 2]
        thread N + 1 { s[N + 1] := 40 } thread i in 1..=N { s[i] := 10 * i } thread 0 { s[0] := 5 }";
    assert_eq!(outcomes(text, &["s[0]", "s[1]", "s[2]", "s[3]"]), json!([[5, 10, 20, 40]]));
    let named = "thread sender { let r = sender } thread receiver { let r = receiver } ensures r^receiver == 1";
    run_on("explore", named).exits(0);
    refused(
        "const N = * thread i in 0..<N {} thread N + 1 {}",
        "there is a thread N + 1, but no thread N",
    );
    refused("thread i in 0..<2 {} thread 1 {}", "thread 1 is defined twice");
}

#[test]
fn set_fixes_a_constant_in_every_command() {
    let text = "const N = * requires N >= 1 shared x thread i in 0..<N { x.fetch_add(1, relaxed) } ensures N < 3";
    run_on("verify", text).exits(1).says("N = 3");
    run_on("verify --set N=2", text).exits(0);
    run_on("verify --set N=0", text).exits(2).says("`requires` is unsatisfiable");
    run_on("--set M=2", text).exits(2).says("no such constant");
    run_on("explore", text).exits(3).says("N = 2");
}

#[test]
fn the_default_model_and_rules_follow_the_text() {
    for (body, model, rules) in [
        ("shared x thread 0 { x := 1 }", "timestamp", "paper"),
        ("const C = 2 shared x thread 0 { for k in 0..<C { x := k } }", "timestamp", "extended"),
        ("shared x thread 0 { assert x >= 0 || true }", "timestamp", "views"),
        ("shared x thread 0 { x.store(1) }", "rc20", "views"),
        ("plain x thread 0 { { can_write(x^0) } x := 1 }", "rc20", "views"),
        ("model rc11 thread 0 { fence(acquire) }", "rc11", "extended"),
        ("model sc plain x thread 0 { x += 1 }", "sc", "paper"),
        (
            "rules extended shared x[2] thread i in 0..<2 { x[i] := 1 { x[i]^i == 1 } }",
            "timestamp",
            "extended",
        ),
    ] {
        let result = run_on("verify --format json", body).exits(0).json();
        assert_eq!((&result["model"], &result["rules"]), (&json!(model), &json!(rules)), "{body}");
    }
    refused("model timestamp plain d thread 0 {}", "use `model rc20`");
    refused("rules extended shared x[2] thread 0 { local r; x[r] := 1 }", "use `rules views`");
}

#[test]
fn the_new_words_are_still_names() {
    let text = "shared loop, plain, const, assert, for, let, break, return, forall, proc
        define count(a) = a ? 1 : 0  define min(a, b) = a + b  define value = 7
        thread 0 { local fn, mut, exists, continue
          loop := 1; plain.store(2, relaxed); assert := min(1, 2); for.fetch_add(count(fn in 0..2), relaxed)
          return := value; let: break := 1; continue := forall
          assume: fn := exists  mut := const
        }";
    assert_eq!(
        outcomes(text, &["loop", "plain", "assert", "for", "return", "break"]),
        json!([[1, 2, 3, 1, 7, 1]])
    );
    assert_eq!(run_on("verify --format json", text).exits(0).json()["rules"], "extended");
}

#[test]
fn each_claim_of_a_step_is_an_obligation() {
    let text = "plain a[2] thread 0 { local k; a[k] := a[1] + 1; assert k == 0 }";
    let result = run_on("verify --format json", text).exits(1).json();
    assert_eq!(not_verified(&result, "id"), ["bounds_t0_s0_2", "assert_t0_s1"]);
}

#[test]
fn a_family_s_last_assertion_reaches_ensures() {
    let text = "const N = * requires N >= 1 aux once thread i in 0..<N { once := 1 { once == 1 } } ensures once == 1";
    run_on("verify", text).exits(0);
    let none = run_on("verify --format json", text.replace(">= 1", ">= 0")).exits(1).json();
    assert_eq!(not_verified(&none, "id"), ["final_ensures"]);
}

#[test]
fn what_is_new_has_limits() {
    refused("shared a[1000000000] thread 0 {}", "past the limit of 65536 cells");
    refused("thread i in 0..<1000000000 {}", "past the limit of 1024 threads");
    let calls = |count: usize, body: &dyn Fn(usize) -> String| {
        let procs: String = (0..count)
            .map(|level| format!("proc p{level}() {{ {} }}\n", body(level + 1)))
            .collect();
        format!("{procs} proc p{count}() {{ skip }} thread 0 {{ p0() }}")
    };
    refused(&calls(100, &|next| format!("p{next}()")), "64 nested calls");
    refused(
        &calls(40, &|next| format!("p{next}() p{next}()")),
        "past the limit of a million terms",
    );
    let wide = format!("thread i in 0..<1000 {{ local r {} }}", "r := r + 1 ".repeat(1000));
    refused(&wide, "past the limit of two million terms");
    let doubling: String =
        (0..60).map(|level| format!("const C{} = C{level} + C{level}\n", level + 1)).collect();
    refused(&format!("const C0 = *\n{doubling} thread 0 {{}}"), "past the limit");
    refused("const A = B, B = A thread 0 {}", "depend on itself");
    refused(
        &format!("thread 0 {{}} ensures {} true", "forall k in 0..<1: ".repeat(5000)),
        "nesting limit",
    );
    let forks = format!(
        "model sc shared a[1] thread 0 {{ local r; r := {} }}",
        ["(r > 0 ? a[0] : 0)"; 40].join(" + ")
    );
    refused(&forks, "ways to go");
}

#[test]
fn a_habit_from_another_language_is_told_what_to_write() {
    let items = [
        ("std::atomic<int> y{0};", "shared x = 0"),
        ("static Y: AtomicUsize = AtomicUsize::new(0);", "shared x = 0"),
        ("fn f(a: u32) -> bool { return true }", "proc name(a, b)"),
        ("void lock() { }", "proc name(a, b)"),
        ("fn f() {\n x.load() == 0\n}", "return e"),
        ("struct Node { next: usize }", "use an index as the pointer"),
        ("use std::sync::atomic::*;", "leave it out"),
        ("shared a: [u32; 4]", "shared flag[N] = 0"),
        ("shared a[2][2]", "a[i * C + j]"),
    ];
    let statements = [
        ("int r = x.load();", "let r = e"),
        ("for (int i = 0; i < 3; i++) { }", "for k in 0..<n"),
        ("for i in 0..3 { }", "`0..<3`"),
        ("r++;", "r += 1"),
        ("x += 1", "x.fetch_add(1)"),
        ("r *= 2", "r := r * 2"),
        ("while (x.load() == 0);", "while c {}"),
        ("while !x.load(Ordering::Acquire) {}", "bitxor"),
        ("while (r = x.load()) == 0 {}", "do { r := … }"),
        ("while x.compare_exchange(0, 1, Acquire, Relaxed).is_err() {}", "x.cas(old, new, order)"),
        ("x.compare_exchange_weak(r, 1)", "cas_weak"),
        ("atomic_store(x, 1);", "x.store(1, release)"),
        ("assert!(r == 0);", "write `assert c`"),
        ("assert_eq!(r, 0);", "assert a == b"),
        ("let s = if r == 0 { 1 } else { 2 };", "c ? a : b"),
        ("let s = x.load() as u32;", "no casts"),
        ("r := r & 1", "bitand"),
        ("r := r ^ 1", "bitxor"),
        ("r->next := NULL", "use an index"),
        ("match r { 0 => {} }", "else if"),
        ("std::hint::spin_loop();", "leave it out"),
    ];
    for (item, advice) in items {
        refused(&format!("shared x\n{item}\nthread 0 {{}}"), advice);
    }
    for (statement, advice) in statements {
        refused(&format!("shared x\nthread 0 {{\n local r\n {statement}\n}}"), advice);
    }
}

#[test]
fn a_name_declared_in_a_procedure_hides_another_only_within_its_block() {
    let text = "shared x, flag[2]
        proc f() { { latest(x) >= 0 } if true { let x = 5; x += 1 } x := 1; for i in 0..<1 {} flag[i] := 7 }
        thread i in 0..<2 { f() }";
    assert_eq!(outcomes(text, &["x", "flag[0]", "flag[1]"]), json!([[1, 7, 7]]));
    refused("thread 0 { local k; for k in 0..<2 {} if true { let k = 1 } }", "would hide");
}

#[test]
fn an_assignment_counts_however_it_is_reached() {
    let text = "proc g(a) { a += 1; return 0 } proc f(b) { g(b); return b } proc lower() { n := 0 }
        proc sum(count) { local total; for k in 0..<count { g(count); total += 1 } return total }
        thread 0 { local p, r = 1, s, n = 3, c
          p := f(0) + 10 * sum(3); s := d + g(r)
          for k in 0..<n { m := 0; c += 1 }
          n := 2; for k in 0..<n { lower(); c += 10 }
        }
        define d = r  define m = n";
    assert_eq!(outcomes(text, &["p^0", "s^0", "c^0"]), json!([[31, 1, 23]]));
}

#[test]
fn an_await_that_writes_makes_its_failed_tries_too() {
    assert_eq!(
        outcomes("shared x thread 0 { await x.fetch_add(1, relaxed) == 2 }", &["x"]),
        json!([[3]])
    );
    for model in ["rc20", "sc"] {
        let text = format!(
            "model {model} shared x aux a, b ensures a == 1 && b == 1
            thread 0 {{ atomic {{ a += 1; await x.fetch_add(1, relaxed) == 2; b += 1 }} }}"
        );
        assert_eq!(outcomes(&text, &["x"]), json!([[3]]));
    }
}

#[test]
fn a_thread_without_a_local_does_not_borrow_another_s() {
    let text = "thread 0 { local r = 1 } thread 1 { local s } ensures forall k in 0..<2: r^k == 1";
    run_on("explore", text).exits(1);
    run_on("verify", format!("{text} invariant r == 1")).exits(1);
}

#[test]
fn a_constant_is_of_its_type() {
    run_on("verify", "const N: u8 = *, C: u8 = 300 thread 0 { assert N in 0..=255 && C == 44 }")
        .exits(0);
    refused("const B: nosuch = 1 thread 0 {}", "unknown type");
}

#[test]
fn return_and_orders_read_as_they_look() {
    let text = "shared x proc g() { x := 1 } proc early() { return\n g() }
        proc acquire() { return get(acquire) } proc get(o) { do { return x.load(o) } while true }
        thread 0 { early(); let r = acquire() }";
    assert_eq!(outcomes(text, &["x", "r^0"]), json!([[0, 0]]));
}

#[test]
fn a_cas_that_is_taken_for_its_success_is_warned_of() {
    let warned = |statement: &str| {
        run_on(
            "explore",
            format!("shared l = false, x thread 0 {{ local r, ok = false; {statement} }}"),
        )
        .stderr
    };
    assert!(warned("if !l.cas(false, true) {}").contains("not whether it succeeded"));
    assert!(warned("while x.cas_weak(0, 1) != 0 {}").contains("can fail although"));
    assert_eq!(
        warned("r, ok := x.cas_weak(0, 1); x.cas_weak(1, 2); if l.cas(false, true) == false {}"),
        ""
    );
}

#[test]
fn a_thread_s_number_is_a_numeral_if_its_constants_cancel() {
    refused("const N = * thread 0 {} thread N - N + 1 {} ensures done(5)", "there is no thread 5");
    refused(
        "const N = * shared x thread N - N { x := 1 } ensures x^3 == 0",
        "there is no thread 3",
    );
}

#[test]
fn under_sc_an_index_is_read_before_the_update_that_gives_the_value() {
    for target in ["a[x]", "cell", "nested"] {
        let text = format!(
            "model sc shared x, a[2] = 7 define cell = a[x] define twice(v) = v[v[x] - 7 + x] define nested = twice(a) thread 0 {{ {target} := x.fetch_add(1) }}"
        );
        assert_eq!(outcomes(&text, &["a[0]", "a[1]"]), json!([[0, 7]]));
    }
    let text = "model sc shared x = 5, a[1] define slot = a[0] always x == 6 ==> a[0] == 5
        thread 0 { slot := x.fetch_add(1) }";
    run_on("explore", text).exits(0);
}

#[test]
fn under_sc_a_later_test_that_reads_memory_is_a_step_of_its_own() {
    let tests = [
        "y == 1 && a[0] == 0",
        "a[0] == 0 && y == 1",
        "(r == 1 && a[0] == 1) || y == 1",
        "both",
        "twice(b[0])",
    ];
    for test in tests {
        let text = format!(
            "model sc shared x, y, a[1], b[1] define twice(v) = r == 1 ? v == 2 : v == 1 define both = y == 1 && a[0] == 0
            thread 0 {{ local r; if x == 1 {{ r := 1 }} else if {test} {{ r := 2 }} }}
            thread 1 {{ x := 1; y := 1; b[0] := 1 }}"
        );
        assert_eq!(outcomes(&text, &["r^0"]), json!([[0], [1], [2]]), "{test}");
    }
}

#[test]
fn a_procedure_s_names_mean_the_same_whatever_its_caller_s_locals_are_called() {
    for own in ["r", "k", "other"] {
        let text = format!(
            "shared a[3]
            proc get() {{ do {{ let r = a[0].load(relaxed) }} until r == 0
              for k in 0..<3 {{ if a[k] == 0 {{ break }} }} return k + r }}
            thread 0 {{ local {own} = 1, s = 9; s := get() }}"
        );
        assert_eq!(outcomes(&text, &["s^0", &format!("{own}^0")]), json!([[0, 1]]));
    }
}

#[test]
fn a_procedure_with_many_parameters_can_assign_some() {
    let list = |part: &dyn Fn(usize) -> String| Vec::from_iter((0..100).map(part)).join(", ");
    let (parameters, arguments) = (list(&|k| format!("p{k}")), list(&|k| k.to_string()));
    let text = format!("proc bump(v) {{ v += 1 }} proc f({parameters}) {{ p1 += 1; bump(p2); return p1 + p2 + p99 }}
        thread 0 {{ let r = f({arguments}) }}");
    assert_eq!(outcomes(&text, &["r^0"]), json!([[104]]));
}

#[test]
fn a_range_and_an_abbreviation_capture_no_name() {
    let text = "const N = 3 thread 0 { skip } ensures forall N, k in 0..<N: k < 2";
    assert_eq!(
        not_verified(&run_on("verify --format json", text).exits(1).json(), "id"),
        ["final_ensures"]
    );
    let text =
        "const C = 1 define D = C proc f(C) { local t = D; return t } thread 0 { let r = f(5) }";
    assert_eq!(outcomes(text, &["r^0"]), json!([[1]]));
}

#[test]
fn nothing_lies_between_a_call_and_the_first_statement_of_its_procedure() {
    let text = "proc f() { B: skip } thread 0 { A: f(); skip } always !between(A, B, 0) ensures between(B, A, 0)";
    run_on("explore", text).exits(0);
    run_on("verify", text).exits(0);
}

#[test]
fn a_timestamp_variable_does_not_name_one_of_two_copies_of_a_write() {
    let text = "shared x, y invariant !written(message(x, x@L))
        thread 0 { local r = 1; L: x.store(r == 1 && y == 0 ? 1 : 2, relaxed) }";
    refused(text, "writes `x` more than once");
}

#[test]
fn an_atomic_await_for_a_cas_to_succeed_stays_one_step() {
    let text = "shared x aux a ensures x@L == clock(x^0)
        thread 0 { L: atomic { await x.cas(0, 1, acquire) == 0; a := 1 } { x@L == clock(x^0) } }";
    run_on("verify", text).exits(0);
    let with = |test: &str| {
        format!(
            "shared x: u8 aux a ensures x@L > 0
        thread 0 {{ local r: u8; L: atomic {{ await {test}; a := 1 }} }}"
        )
    };
    for test in ["x.cas(r, 1, relaxed) == r", "r == 0 && x.cas(0, 1, relaxed) == 0"] {
        run_on("verify", with(test)).exits(0);
    }
    refused(&with("x.cas(0, 1, relaxed) == r"), "writes `x` more than once");
}
