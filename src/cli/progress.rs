//! A progress bar, for work that takes long, on a terminal.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// Work that ends sooner shows no bar.
const PATIENCE: Duration = Duration::from_millis(500);
/// `tick` reads the clock once in this many calls.
const CALLS_PER_LOOK: u32 = 4096;

pub(super) struct Progress {
    task: &'static str,
    began: Instant,
    calls: u32,
    bar: Option<ProgressBar>,
}

impl Progress {
    pub fn new(task: &'static str) -> Self {
        Self { task, began: Instant::now(), calls: 0, bar: None }
    }

    /// Cheap enough to call for every sample.
    pub fn tick(&mut self, share: impl FnOnce() -> Option<f64>) {
        self.calls = self.calls.wrapping_add(1);
        if self.calls.is_multiple_of(CALLS_PER_LOOK) {
            self.show(share());
        }
    }

    /// `share` is how much is done, where that is known.
    pub fn show(&mut self, share: Option<f64>) {
        if self.began.elapsed() < PATIENCE {
            return;
        }
        let bar = self.bar.get_or_insert_with(|| {
            let template =
                if share.is_some() { "{msg} {wide_bar} {percent} % ({eta} left)" } else { "{msg} {spinner} {elapsed}" };
            let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
            ProgressBar::new(1000).with_style(style).with_message(self.task).with_finish(ProgressFinish::AndClear)
        });
        share.map_or_else(|| bar.tick(), |share| bar.set_position((share * 1000.0) as u64));
    }
}
