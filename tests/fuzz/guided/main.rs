//! Runs the target named in `TARGET` under libFuzzer, after putting its samples in `CORPUS`.
#![no_main]

#[path = "../targets/mod.rs"]
mod targets;

use std::sync::LazyLock;
use std::{env, fs, path::Path};

use targets::Target;

static TARGET: LazyLock<&Target> = LazyLock::new(|| {
    let name: String = env::var("TARGET").expect("TARGET names the target");
    targets::ALL
        .iter()
        .find(|it| it.name == name)
        .expect("there is such a target")
});

fn write_samples() {
    let corpus: String = env::var("CORPUS").expect("CORPUS names a directory");
    for (n, sample) in (TARGET.samples)().iter().enumerate() {
        fs::write(Path::new(&corpus).join(format!("sample-{n}")), sample).unwrap();
    }
}

libfuzzer_sys::fuzz_target!(init: write_samples(), |input: &[u8]| (TARGET.check)(input));
