//! The pages under `docs/` whose code is compiled, as documentation tests.

#[cfg(doctest)]
#[doc = include_str!("../docs/embedding.md")]
struct Embedding;
