//! What `tests/fuzz` asks of the binary, through its environment: libFuzzer has the arguments.

use std::path::Path;
use std::{env, fs, io, process};

use crate::Target;
use crate::targets::ALL;

const TARGET: &str = "TIERCEL_FUZZ_TARGET";
const EXPORT: &str = "TIERCEL_FUZZ_EXPORT";

/// The target to run. Asked for the seeds and dictionaries, it writes them and ends the process.
pub fn chosen() -> &'static Target {
    if let Some(folder) = env::var_os(EXPORT) {
        for target in &ALL {
            export(target, &Path::new(&folder).join(target.name))
                .unwrap_or_else(|error| fail(&format!("cannot write in {folder:?}: {error}")));
        }
        process::exit(0);
    }
    let name = env::var(TARGET).unwrap_or_default();
    ALL.iter().find(|target| target.name == name).unwrap_or_else(|| {
        fail(&format!("set {TARGET} to one of {}", ALL.map(|target| target.name).join(", ")))
    })
}

fn export(target: &Target, folder: &Path) -> io::Result<()> {
    fs::create_dir_all(folder.join("seeds"))?;
    for (index, seed) in (target.seeds)().iter().enumerate() {
        fs::write(folder.join(format!("seeds/{index}")), seed)?;
    }
    let entry = |word: &str| {
        format!("\"{}\"\n", String::from_iter(word.bytes().map(|byte| format!("\\x{byte:02x}"))))
    };
    let words = (target.words)();
    fs::write(folder.join("dictionary"), String::from_iter(words.split_whitespace().map(entry)))
}

fn fail(problem: &str) -> ! {
    eprintln!("error: {problem}");
    process::exit(2)
}
