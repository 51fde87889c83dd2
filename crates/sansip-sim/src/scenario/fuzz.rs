//! Scenarios and schedules from a fuzzer's bytes.

use arbitrary::{Arbitrary, Result, Unstructured};

use crate::{Scenario, Schedule};

/// It takes all the bytes that are left.
impl<'a> Arbitrary<'a> for Schedule {
    fn arbitrary(input: &mut Unstructured<'a>) -> Result<Self> {
        input.bytes(input.len()).map(Self::new)
    }
}

/// It takes all the bytes that are left.
impl<'a> Arbitrary<'a> for Scenario {
    fn arbitrary(input: &mut Unstructured<'a>) -> Result<Self> {
        input.bytes(input.len()).map(Self::from_bytes)
    }
}
