//! Once its windows are full, the tracker allocates nothing.

use std::{
    alloc::{GlobalAlloc, Layout, System},
    cell::Cell,
};

use pednav::{FootTracker, ImuSample, Settings, Stamp};

thread_local!(static ALLOCATIONS: Cell<u64> = const { Cell::new(0) });

struct Counting;

// SAFETY: every call goes on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn no_sample_allocates() {
    let (mut tracker, mut points) = (FootTracker::new(&Settings::default()), 0);
    let mut turn_on_the_spot = |samples: std::ops::Range<u32>| {
        for time in samples.map(|i| f64::from(i) / 200.0) {
            let rate = 3.0 * (std::f64::consts::TAU * time).sin().max(0.0);
            tracker
                .push(&ImuSample::new(Stamp::from_secs(time), [0.0, 0.0, 9.8], [0.0, 0.0, rate]), |_| points += 1)
                .unwrap();
        }
    };
    turn_on_the_spot(0..4000);
    let before = ALLOCATIONS.get();
    turn_on_the_spot(4000..40_000);
    assert_eq!(ALLOCATIONS.get(), before);
    assert!(before > 0 && points > 39_000);
}
