//! Labelled intervals: `t_start,t_end,mode`.

use std::{fs, path::Path};

use anyhow::{Result, bail};

use crate::{base::stride::Mode, recording::protected::protect};

/// How the wearer moved from `start` to `end`, in seconds.
pub(crate) struct Label {
    pub start: f64,
    pub end: f64,
    pub mode: Mode,
}

pub(crate) fn read_labels(path: &Path) -> Result<Vec<Label>> {
    protect(path, None);
    let text = crate::base::encoding::decode(&fs::read(path)?).replace("\r\n", "\n");
    let mut labels = Vec::new();
    for (number, line) in text.split(['\n', '\r']).enumerate() {
        let separator = if line.contains([';', '\t']) { [';', '\t'] } else { [','; 2] };
        let cells: Vec<_> = line
            .split(separator)
            .map(|cell| cell.trim().trim_matches('"').replace(',', ".").to_lowercase())
            .filter(|cell| !cell.is_empty())
            .collect();
        let times: Vec<f64> =
            cells.iter().filter_map(|cell| cell.parse().ok().filter(|time: &f64| time.is_finite())).collect();
        let mode = Mode::ALL.into_iter().find(|mode| cells.iter().any(|cell| cell == mode.name()));
        match (&times[..], mode) {
            ([], None) => {}
            (&[a, b], Some(mode)) => labels.push(Label { start: a.min(b), end: a.max(b), mode }),
            _ => {
                bail!("line {}: it must hold two times and one of {}", number + 1, Mode::ALL.map(Mode::name).join(", "))
            }
        }
    }
    Ok(labels)
}
