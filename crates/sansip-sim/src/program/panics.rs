//! Noticing a panic in a spawned task, which tokio keeps to itself.

use std::cell::RefCell;
use std::panic;
use std::sync::Once;

thread_local! {
    /// It is `None` while this thread runs no program.
    static PANICS: RefCell<Option<Vec<String>>> = const { RefCell::new(None) };
}

/// Notes the panics of this thread for as long as it lives.
pub(super) struct Watch(());

impl Watch {
    pub(super) fn start() -> Self {
        static HOOK: Once = Once::new();
        if !std::thread::panicking() {
            HOOK.call_once(|| {
                let earlier = panic::take_hook();
                panic::set_hook(Box::new(move |panic| {
                    _ = PANICS.try_with(|it| {
                        it.borrow_mut().as_mut().map(|it| it.push(panic.to_string()))
                    });
                    earlier(panic);
                }));
            });
        }
        PANICS.set(Some(Vec::new()));
        Self(())
    }

    pub(super) fn first_panic(self) -> Option<String> {
        PANICS.take()?.into_iter().next()
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        PANICS.set(None);
    }
}
