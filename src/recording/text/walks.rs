//! Many survey walks: a folder of them, or a table that names their files.

use std::{
    fs::{self, File},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail, ensure};

use super::{dialect::Dialect, lines::Lines};
use crate::{
    base::{encoding::decode, sensor::Sensor},
    recording::protected::protect,
};

/// What a route's file is called, after its walk's name.
const ROUTES: [&str; 2] = ["route", "truth"];

pub(crate) struct SurveyWalk {
    pub magnetometer: Sensor,
    pub field: PathBuf,
    pub foot: Option<PathBuf>,
    pub route: Option<PathBuf>,
    /// `X,Y[,Z[,YAW_DEG]]`.
    pub start: Option<String>,
}

impl SurveyWalk {
    pub fn files(&self) -> Vec<(Sensor, &Path)> {
        self.foot
            .as_deref()
            .map(|foot| (Sensor::Foot, foot))
            .into_iter()
            .chain([(self.magnetometer, &*self.field)])
            .collect()
    }
}

pub(crate) fn read_walks(path: &Path) -> Result<Vec<SurveyWalk>> {
    let read = || {
        let walks = if path.is_dir() { in_folder(path)? } else { listed(path)? };
        ensure!(!walks.is_empty(), "it holds no walk. In a folder, each NAME.csv needs a NAME.route.csv beside it");
        Ok(walks)
    };
    read().with_context(|| path.display().to_string())
}

/// The recordings that have a route beside them, in the order of their names.
fn in_folder(folder: &Path) -> Result<Vec<SurveyWalk>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(folder)? {
        names.extend(entry?.file_name().into_string().ok().filter(|name| !name.starts_with('.')));
    }
    names.sort();
    let stem = |route: &str| {
        ROUTES.iter().find_map(|word| Some(route[..route.to_ascii_lowercase().rfind(&format!(".{word}."))?].to_owned()))
    };
    let (routes, mut others): (Vec<_>, Vec<_>) = names.into_iter().partition(|name| stem(name).is_some());
    let mut walks = Vec::new();
    for route in routes {
        let stem = stem(&route).unwrap_or_default();
        // The shortest name, since another walk's may begin with this one's.
        let is_own = |name: &str| name.strip_prefix(&stem).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'));
        let own = (0..others.len()).filter(|&i| is_own(&others[i])).min_by_key(|&i| others[i].matches('.').count());
        let field = folder.join(others.remove(own.with_context(|| format!("{route} has no recording beside it"))?));
        walks.push(SurveyWalk {
            magnetometer: Sensor::Hand,
            field,
            foot: None,
            route: Some(folder.join(route)),
            start: None,
        });
    }
    if !others.is_empty() && !walks.is_empty() {
        log::warn!(
            "{}: left out {} file(s) with no route beside them, such as {}",
            folder.display(),
            others.len(),
            others[0]
        );
    }
    Ok(walks)
}

fn listed(path: &Path) -> Result<Vec<SurveyWalk>> {
    protect(path, None);
    let mut lines = Lines::new(Box::new(File::open(path)?))?;
    let (dialect, names) = loop {
        let Some(line) = lines.next()? else { bail!("no line names the column `hand` or `array`") };
        let header = [b',', b';', b'\t', b'|'].into_iter().find_map(|separator| {
            let dialect = Dialect::new(separator, false);
            let names = Vec::from_iter(dialect.cells(line).iter().map(|cell| decode(cell).trim().to_lowercase()));
            names.iter().any(|name| name == "hand" || name == "array").then_some((dialect, names))
        });
        if let Some(header) = header {
            break header;
        }
    };
    let (mut walks, mut number) = (Vec::new(), lines.number);
    while let Some(line) = lines.next()? {
        number += 1;
        let cells = Vec::from_iter(dialect.cells(line).iter().map(|cell| decode(cell).trim().replace("\"\"", "\"")));
        if line.starts_with(b"#") || cells.iter().all(String::is_empty) {
            continue;
        }
        ensure!(
            cells.iter().skip(names.len()).all(String::is_empty),
            "line {number} has more cells than the header. Put a start in quotes"
        );
        let cell = |name: &str| {
            names.iter().zip(&cells).find(|(own, cell)| *own == name && !cell.is_empty()).map(|(_, cell)| cell)
        };
        let file = |name: &str| cell(name).map(|cell| path.parent().unwrap_or(path).join(cell));
        let field = [Sensor::Hand, Sensor::Array].into_iter().find_map(|sensor| Some((sensor, file(sensor.name())?)));
        let (magnetometer, field) = field.with_context(|| format!("line {number} names no recording"))?;
        let route = ROUTES.into_iter().find_map(file);
        walks.push(SurveyWalk { magnetometer, field, foot: file("foot"), route, start: cell("start").cloned() });
    }
    Ok(walks)
}
