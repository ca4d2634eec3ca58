#!/bin/sh
# Cargo's RUSTC_WRAPPER for tests/fuzz: adds libFuzzer's coverage to the packages that it names.
case " $TIERCEL_FUZZ_PACKAGES " in
*" ${CARGO_PKG_NAME:-none} "*)
    exec "$@" -Cpasses=sancov-module \
        -Cllvm-args=-sanitizer-coverage-level=4 \
        -Cllvm-args=-sanitizer-coverage-inline-8bit-counters \
        -Cllvm-args=-sanitizer-coverage-pc-table \
        -Cllvm-args=-sanitizer-coverage-trace-compares
    ;;
esac
exec "$@"
