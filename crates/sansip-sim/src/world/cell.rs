//! The world as its handles share it.

use std::cell::{Ref, RefCell, RefMut};

use super::World;

const RULE: &str = "the simulation is in use: a closure that runs inside a host, such as that of \
    `act`, `endpoint`, `application` or `outside`, cannot use the Sim or any station. Take what you \
    need from them before the closure, or use `Sim::after`";

pub(crate) struct WorldCell(RefCell<World>);

impl WorldCell {
    pub(crate) fn new(world: World) -> Self {
        Self(RefCell::new(world))
    }

    pub(crate) fn borrow(&self) -> Ref<'_, World> {
        self.0.try_borrow().unwrap_or_else(|_| panic!("{RULE}"))
    }

    pub(crate) fn borrow_mut(&self) -> RefMut<'_, World> {
        self.try_borrow_mut().unwrap_or_else(|| panic!("{RULE}"))
    }

    pub(crate) fn try_borrow_mut(&self) -> Option<RefMut<'_, World>> {
        self.0.try_borrow_mut().ok()
    }
}
