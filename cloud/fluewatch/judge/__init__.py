"""The rules, as pure functions over arrays. NaN is "unknown"; docs/judging.md is their manual."""
