//! Scenarios and schedules from a fuzzer's bytes, and from proptest.

use crate::{Scenario, Schedule};

#[cfg(feature = "arbitrary")]
mod fuzz {
    use arbitrary::{Arbitrary, Result, Unstructured};

    use super::{Scenario, Schedule};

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
}

#[cfg(feature = "proptest")]
mod shrink {
    use proptest::collection::vec;
    use proptest::prelude::{Arbitrary, BoxedStrategy, Strategy, any};

    use super::super::{Choices, Setting, Step};
    use super::{Scenario, Schedule};
    use crate::Dice;

    /// A byte that first tries to be 0, since most choices have no part in a failure.
    fn byte() -> impl Strategy<Value = u8> {
        proptest::prop_oneof![1 => proptest::strategy::Just(0), 255 => 1..=u8::MAX]
    }

    /// As `choose` makes them, from bytes that shrink towards the smooth way.
    fn chosen<T: std::fmt::Debug>(
        bytes: usize,
        choose: fn(&Dice) -> T,
    ) -> impl Strategy<Value = T> {
        vec(byte(), bytes).prop_map(move |bytes| choose(&Dice::new(Schedule::new(bytes))))
    }

    /// It shrinks to fewer choices, and to smoother ones.
    impl Arbitrary for Schedule {
        type Parameters = ();
        type Strategy = BoxedStrategy<Self>;

        fn arbitrary_with((): ()) -> Self::Strategy {
            vec(byte(), 0..200).prop_map(Self::new).boxed()
        }
    }

    /// It shrinks to fewer and plainer steps, plainer phones, and fewer faults.
    impl Arbitrary for Scenario {
        type Parameters = ();
        type Strategy = BoxedStrategy<Self>;

        fn arbitrary_with((): ()) -> Self::Strategy {
            let (first, more) = (chosen(8, Step::first), vec(chosen(10, Step::choose), 0..12));
            let parts = (more, first, chosen(32, Setting::choose), any::<Schedule>());
            let scenario = |(more, first, setting, schedule)| Self {
                setting,
                steps: [vec![first], more].concat(),
                choices: Choices::Schedule(schedule),
            };
            parts.prop_map(scenario).boxed()
        }
    }
}
