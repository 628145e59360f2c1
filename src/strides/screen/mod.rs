//! Screens an IMU's samples before any stage uses them.

mod clipping;
mod intake;
mod lapses;
mod order;
mod pace;
mod readings;
mod strays;
mod units;
pub(super) mod unseen;

pub(crate) use intake::{Intake, Taken};
pub(crate) use lapses::Lapses;
pub(crate) use order::{Admission, Order};
pub(crate) use pace::{LONGEST_STEP, Pace};
pub(crate) use readings::{Clipped, RangeConfig, Screen};
pub(crate) use strays::Strays;
