//! Reports, in a real browser and a real TeX.
#![cfg(unix)]

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::json;

use crate::browser::Browser;
use crate::support::*;

fn report(file: impl AsRef<Path>, folder: &Path, name: &str, code: i32) -> PathBuf {
    run_with("report -o", [&folder.join(name), file.as_ref()]).exits(code);
    folder.join(name)
}

const IS_OPEN: &str = "document.querySelector('.panel:target') != null";

#[test]
fn a_good_proof_shows_its_outline_and_obligations() {
    let folder = tempfile::tempdir().unwrap();
    let page = report("examples/paper/coherence.ogt", folder.path(), "proof.html", 0);
    assert!(
        ["://", "<script", "<link", "src="].iter().all(|outside| !read(&page).contains(outside))
    );
    if !installed("chromium") {
        return;
    }
    let mut browser = Browser::open(&page);
    assert!(
        browser.visible_text().contains("r0 = 0 ∧ r1 ≤ x1")
            && !browser.visible_text().contains("procedure initial_t0")
    );
    assert_eq!(browser.evaluate("document.querySelectorAll('td a.failed').length"), 0);
    assert_eq!(browser.evaluate("document.querySelectorAll('.panel details').length"), 48);
    browser.click("td a");
    browser.wait_for(IS_OPEN);
    assert!(browser.visible_text().contains("procedure initial_t0"));
    let [light, dark] = ["light", "dark"].map(|scheme| {
        browser.call(
            "Emulation.setEmulatedMedia",
            json!({"features": [{"name": "prefers-color-scheme", "value": scheme}]}),
        );
        browser.evaluate("getComputedStyle(document.body).backgroundColor")
    });
    assert_ne!(light, dark);
}

#[test]
fn a_failing_cell_leads_to_its_counterexample_by_mouse_and_by_keyboard() {
    let folder = tempfile::tempdir().unwrap();
    let page = report("examples/wrong/message_passing_relaxed.ogt", folder.path(), "proof.html", 1);
    if !installed("chromium") {
        return;
    }
    let mut browser = Browser::open(&page);
    assert!(!browser.visible_text().contains("after:  seen = 1"));
    assert_eq!(
        browser.evaluate(
            "['po', 'rf', 'mo'].every(edge => document.querySelector(`svg g.${edge} path`))"
        ),
        true
    );
    browser.click("td a.failed");
    browser.wait_for(IS_OPEN);
    assert!(browser.visible_text().contains("after:  seen = 1"));

    // The panel's first link closes it, and gives the focus back to the cell.
    browser.press("Tab", 9);
    browser.press("Enter", 13);
    browser.wait_for("document.activeElement.matches('td a.failed')");
    assert!(!browser.visible_text().contains("after:  seen = 1"));
    browser.press("Enter", 13);
    browser.wait_for(IS_OPEN);
    assert!(browser.visible_text().contains("the write that is seen, which carries 1"));
}

#[test]
fn the_users_text_stays_text() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("<img src=x>&.ogt");
    std::fs::write(
        &file,
        "thread 0 { local b, i { i <b && b> 0 } /* </pre><script>alert(1)</script> */ }",
    )
    .unwrap();
    let page = read(report(&file, folder.path(), "proof.html", 1));
    assert!(
        page.contains("alert(1)")
            && !page.contains("<script")
            && !page.contains("<img")
            && !page.contains("<b &")
    );
    run_with("report examples/paper/coherence.ogt -o", [folder.path().join("proof.pdf")]).exits(2);
}

#[test]
fn the_latex_compiles_whatever_the_names() {
    let folder = tempfile::tempdir().unwrap();
    let odd = folder.path().join("50%_#{.ogt");
    let names = "_, __1, a_b2, é1, Ωμέγα, 名前, ß, end, ễ";
    let text = format!(
        "shared x_1 define f(v) = v % 2 * 1 != -1 thread 0 {{ local {names} _: x_1 := é1 + 1 }}
         thread 1 {{ local r {{ f({}) <==> !false }} r := x_1 {{ r in {{0}} || x_1@_ in 1..1 }} }} thread 2 {{}} thread 3 {{}}",
        names.replace(',', " +")
    );
    std::fs::write(&odd, text).unwrap();
    let coherence = read(report("examples/paper/coherence.ogt", folder.path(), "proof.tex", 0));
    assert_eq!(coherence.matches("\\Vdash").count(), 34);
    let cases = [
        (Path::new("examples/paper/coherence.ogt"), 0),
        (Path::new("examples/wrong/peterson_relaxed.ogt"), 1),
        (&odd, 0),
    ];
    for (file, code) in cases.into_iter().filter(|_| installed("pdflatex")) {
        assert!(read(report(file, folder.path(), "proof.tex", code)).is_ascii());
        finish(
            Command::new("pdflatex")
                .args(["-interaction=nonstopmode", "-halt-on-error", "proof.tex"])
                .current_dir(&folder),
            b"",
        )
        .exits(0);
    }
}
