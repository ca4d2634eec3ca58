//! Finds entity files, loads them and shows their problems.
