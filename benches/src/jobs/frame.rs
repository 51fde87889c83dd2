//! Find the messages of a call in a stream, when each comes in a read of its own.

use std::hint::black_box;

use sansip_message::{Frame, Framer, Limits};

use super::{ACK, BYE, INVITE, OK};
use crate::Job;

pub(super) fn jobs() -> Vec<Job> {
    vec![Job { units: 4, allocation_budget: Some(1), ..Job::new("frame/mean", prepare) }]
}

fn prepare() -> Box<dyn FnMut()> {
    let mut framer = Framer::new(Limits::default());
    Box::new(move || {
        for read in [INVITE, OK, ACK, BYE] {
            framer.push(black_box(read));
            assert!(matches!(framer.next_frame(), Ok(Some(Frame::Message(_)))));
            assert!(matches!(framer.next_frame(), Ok(None)));
        }
    })
}
