use std::time::{Duration, Instant};

use fastrand::Rng;

use crate::document::Document;
use crate::infer::Context;
use crate::logic::{Logic, Selection};
use crate::solver::{self, Backend, VerifyOptions};
use crate::testing::document;

/// The verified text, if there is one.
fn proof(text: &str) -> Option<String> {
    let verify = |document: &Document, logic: &Logic, selection: &Selection, timeout| {
        let options = VerifyOptions { backend: Backend::Embedded, timeout, ..Default::default() };
        solver::verify(logic, &document.source, selection, &options, &|_| {})
    };
    let deadline = Instant::now() + Duration::from_secs(600);
    let context = Context { deadline, verify: &verify, progress: &|_| {} };
    super::prove(&document(text), context).map(|proof| proof.document.source.text.to_string())
}

/// Thread `i` accesses `x{i}` and then the next variable, with `order` and with `fence` between.
/// The claim is that no run has each thread's second access before the next thread's first.
fn ring(random: &mut Rng, order: &str, fence: &str) -> String {
    let size = random.usize(2..=5);
    let (mut code, mut outcome) = (vec![[String::new(), String::new()]; size], Vec::new());
    for x in 0..size {
        let pairs = [["load", "store"], ["store", "load"], ["store", "store"], ["swap", "swap"]];
        let (pair, mut value) = (pairs[random.usize(..pairs.len())], 0);
        for (method, (thread, turn)) in pair.into_iter().zip([((x + size - 1) % size, 1), (x, 0)]) {
            outcome.extend((method != "store").then(|| format!("r{turn}^{thread} == {value}")));
            value += usize::from(method != "load");
            code[thread][turn] = match method {
                "load" => format!("r{turn} := x{x}.load({order})"),
                "store" => format!("x{x}.store({value}, {order})"),
                _ => format!("r{turn} := x{x}.swap({value}, {order})"),
            };
        }
        outcome.push(format!("x{x} == {value}"));
    }
    let thread = |(i, [first, second]): (usize, &[String; 2])| {
        format!("shared x{i}\nthread {i} {{ local r0, r1; {first}; {fence}; {second} }}\n")
    };
    let threads: String = code.iter().enumerate().map(thread).collect();
    format!("model rc20\n{threads}ensures !({})", outcome.join(" && "))
}

#[test]
fn every_ring_of_seq_cst_accesses_or_fences_is_proved_and_no_relaxed_one() {
    for seed in 0..8 {
        let ring = |order, fence| ring(&mut Rng::with_seed(seed), order, fence);
        for text in [ring("seq_cst", "skip"), ring("relaxed", "fence(seq_cst)")] {
            assert!(proof(&text).is_some(), "{text}");
        }
        assert_eq!(proof(&ring("relaxed", "skip")), None);
    }
}

#[test]
fn an_auxiliary_is_added_only_for_what_the_thread_no_longer_holds() {
    let buffering = |more: &str| {
        let text = format!(
            "shared x, y, z
            thread 0 {{ local a; x.store(1); a := y.load(); {more} }}
            thread 1 {{ local b; y.store(1); b := x.load() }}
            ensures a == 1 || b == 1"
        );
        proof(&text).unwrap()
    };
    assert!(!buffering("").contains("aux"));
    let longer = buffering("z.store(1)");
    assert!(
        longer.contains("atomic { a := y.load(); ") && longer.contains(":= order(0) }"),
        "{longer}"
    );
}

#[test]
fn branches_a_cas_and_an_assert_are_followed() {
    let text = "shared x, y, won
        thread 0 { local a, c = 9; x.store(1); a := y.load(); if a == 0 { c := won.cas(0, 1, relaxed) } }
        thread 1 { local b; y.store(1); b := x.load(); if b == 0 { won.store(2, relaxed) } }
        ensures a == 0 ==> c == 0 && won == 1";
    assert!(proof(text).is_some());
    assert_eq!(proof(&text.replace("y.store(1)", "y.store(1, release)")), None);
    let text = "shared data, flag
        thread 0 { data := 7; flag.store(1, release) }
        thread 1 { local r; await flag.load(acquire) == 1; r := data; assert r == 7 }";
    assert!(proof(text).is_some());
    assert_eq!(proof(&text.replace("acquire", "relaxed")), None);
}

#[test]
fn a_thread_with_too_many_facts_is_left_to_the_searches() {
    let round = "x.store(1); a := y.load(); fence(seq_cst); y.store(2); b := x.load(); ";
    let code = format!("{{ local a, b; {} }}", round.repeat(8));
    assert_eq!(proof(&format!("shared x, y thread 0 {code} thread 1 {code} ensures x == 1")), None);
}
