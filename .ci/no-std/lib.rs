//! Names every pure crate beside a panic handler of its own. If one of them links std, that has a
//! second handler, and `cargo check` fails with a duplicate `panic_impl`.

#![no_std]

extern crate sansip;
extern crate sansip_b2bua;
extern crate sansip_dialog;
extern crate sansip_endpoint;
extern crate sansip_message;
extern crate sansip_sdp;
extern crate sansip_time;
extern crate sansip_transaction;
extern crate sansip_transport;

use core::alloc::{GlobalAlloc, Layout};
use core::panic::PanicInfo;

/// A static library must name an allocator. This one is never run.
struct NoMemory;

// SAFETY: an allocator may always fail, and so never has anything to free.
unsafe impl GlobalAlloc for NoMemory {
    unsafe fn alloc(&self, _: Layout) -> *mut u8 {
        core::ptr::null_mut()
    }

    unsafe fn dealloc(&self, _: *mut u8, _: Layout) {}
}

#[global_allocator]
static ALLOCATOR: NoMemory = NoMemory;

#[panic_handler]
fn halt(_: &PanicInfo<'_>) -> ! {
    loop {}
}
