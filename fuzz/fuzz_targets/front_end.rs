//! Any bytes, as an outline or a litmus test: read, translate and briefly run.
#![no_main]

use ogts2boogie::{ExploreOptions, Format, Outline};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(outline) = Outline::parse("fuzz", bytes) else { return };
    let mut options = ExploreOptions::default();
    (options.bound, options.max_states) = (2, 200);
    drop(outline.explore(&options));
    if outline.obligations().is_ok_and(|all| all.len() < 60) {
        drop(outline.emit(Format::Boogie, std::io::sink()));
    }
});
