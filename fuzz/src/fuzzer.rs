//! libFuzzer around the target that `TIERCEL_FUZZ_TARGET` names. `tests/fuzz` builds and runs it.

#![no_main]

use std::sync::LazyLock;

use tiercel_fuzz::Target;

static TARGET: LazyLock<&Target> = LazyLock::new(tiercel_fuzz::chosen);

libfuzzer_sys::fuzz_target!(init: LazyLock::force(&TARGET), |input: &[u8]| {
    (TARGET.run)(input);
});
