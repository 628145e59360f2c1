//! What people ask for on the page.

use serde::Deserialize;

/// `wearer` is an index into the scene's.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "snake_case", tag = "kind")]
pub(crate) enum Command {
    /// An empty name cancels it.
    Goal {
        wearer: usize,
        name: String,
    },
    NameSpot {
        wearer: usize,
        name: String,
    },
    Here {
        wearer: usize,
        position: [f64; 3],
    },
    Pause {
        paused: bool,
    },
    Seek {
        seconds: f64,
    },
    Speed {
        speed: f64,
    },
}
