//! A call through a B2BUA in memory. Its own share is this job less the job `call`, which has the
//! same caller and callee.

use std::convert::Infallible;
use std::time::Duration;

use sansip_b2bua::{B2bua, Control, Incoming, Logic, Route};
use sansip_endpoint::{Config, Endpoint, Instant, Listener, Node, Transport};
use sansip_message::UriBuf;

use crate::pair::{address, user_at};
use crate::{Job, Pair};

/// Sends every call to the callee.
#[derive(Debug)]
pub(crate) struct NextHop(UriBuf);

impl Logic for NextHop {
    type Timer = Infallible;
    type Output = Infallible;
    type Input = Infallible;

    fn route(&mut self, call: Incoming, cx: &mut Control<'_, Self>) {
        cx.route(call.bridge(), Route::to(self.0.clone()));
    }
}

pub(super) fn jobs() -> Vec<Job> {
    vec![Job { instruction_budget: Some(241_000), ..Job::new("call through a B2BUA", calls) }]
}

fn calls() -> Box<dyn FnMut()> {
    let config = Config::default().listen(Listener::new(Transport::Udp, address(151)));
    let endpoint = Endpoint::new(sansip_b2bua::configure(config), [3; 32]);
    let b2bua = Node::new(Instant::ZERO, endpoint, B2bua::new(NextHop(user_at("bob", 201))));
    let mut pair = Pair::through(b2bua, user_at("bob", 151));
    Box::new(move || {
        let call = pair.establish();
        pair.hang_up(call);
        pair.advance(Duration::from_millis(200));
    })
}
