//! Which of a table's columns hold the values that are wanted.

use anyhow::{Result, bail, ensure};

use super::{
    Hints,
    apps::App,
    dialect::Dialect,
    header::{self, Column},
};
use crate::{base::headings, recording::MissingColumns};

/// A message lists at most this many headings.
const QUOTED_HEADINGS: usize = 30;

/// Which columns to read.
pub(super) struct Wanted<const N: usize> {
    pub roles: [&'static str; N],
    /// How many of the first roles must be present.
    pub required: usize,
    /// Whether rows come at a sensor's rate.
    pub dense: bool,
    /// The columns of a known format with no header, such as TUM. It applies if the number of columns matches.
    pub headless: Option<&'static str>,
    /// Whether the table is of one known sensor, so that its headings need name only the axes.
    pub is_one_sensor: bool,
}

impl<const N: usize> Wanted<N> {
    pub fn dense(roles: [&'static str; N], required: usize) -> Self {
        Self { roles, required, dense: true, headless: None, is_one_sensor: false }
    }

    pub fn sparse(roles: [&'static str; N], required: usize) -> Self {
        Self { dense: false, ..Self::dense(roles, required) }
    }
}

pub(super) fn name_columns<const N: usize>(
    above: &[String],
    dialect: Dialect,
    width: usize,
    rows: &[Vec<&[u8]>],
    app: Option<&App>,
    wanted: &Wanted<N>,
    hints: &Hints,
) -> Result<Vec<Column>> {
    let named = header::columns(above, dialect, width);
    let understood = named.iter().flatten().any(|column| !column.meaning.role.is_empty());
    let format =
        wanted.headless.filter(|format| !understood && dialect.separator == b' ' && format.split(',').count() == width);
    let list = hints.columns.as_deref().or(format);
    ensure!(
        named.is_some() || list.is_some(),
        MissingColumns(format!(
            "no header names the {width} columns. Name them in order, with _ for any to skip: --columns t,{}",
            wanted.roles[..wanted.required].join(",")
        ))
    );
    let mut columns = named.unwrap_or_else(|| vec![Column::default(); width]);
    let is_blank = |i: usize| rows.iter().filter_map(|row| dialect.number(row.get(i)?)).all(|value| value == 0.0);
    app.iter().for_each(|app| app.describe(&mut columns, is_blank));
    if wanted.is_one_sensor {
        columns.iter_mut().for_each(keep_only_axis);
    }
    if let Some(list) = list {
        header::assign(&mut columns, list, &wanted.roles)?;
    }
    for column in columns.iter_mut().filter(|column| column.heading.is_empty()) {
        column.heading.clone_from(&column.meaning.role);
    }
    Ok(columns)
}

/// A pressure counts as an x.
fn keep_only_axis(column: &mut Column) {
    let Column { heading, meaning, .. } = column;
    let own = meaning.role.strip_prefix(['a', 'g', 'm']).filter(|axis| axis.len() == 1).map(String::from);
    if let Some(axis) = own.or(headings::axis(heading)).or((meaning.role == "pressure").then(|| "x".into())) {
        meaning.role = axis;
        if meaning.unit.is_empty() {
            meaning.unit = headings::split_unit(heading).1.into();
        }
    }
}

pub(super) fn locate<const N: usize>(columns: &[Column], wanted: &Wanted<N>) -> Result<[Option<usize>; N]> {
    let mut indices = [None; N];
    for (place, role) in wanted.roles.into_iter().enumerate() {
        let mut found: Vec<_> = (0..columns.len()).filter(|&i| columns[i].meaning.role == role).collect();
        // An IMU's only magnetometer may have a number. When the array is read, numbered columns belong to it.
        if found.is_empty() && !wanted.roles.contains(&"m1x") {
            let numbered = |i: &usize| columns[*i].meaning.role.replace(['1', '2', '3', '4'], "") == role;
            found.extend((0..columns.len()).filter(numbered));
        }
        found.sort_by_key(|&i| std::cmp::Reverse(columns[i].meaning.rank));
        if let [a, b, ..] = found[..]
            && columns[a].meaning.rank == columns[b].meaning.rank
        {
            let (first, second) = (&columns[a].heading, &columns[b].heading);
            bail!(
                "columns {} `{first}` and {} `{second}` could both be {role}. Choose with --columns {role}={}",
                a + 1,
                b + 1,
                a + 1
            );
        }
        indices[place] = found.first().copied();
    }
    let missing: Vec<_> =
        (0..wanted.required).filter(|&place| indices[place].is_none()).map(|place| wanted.roles[place]).collect();
    if let Some(first) = missing.first() {
        let headings: Vec<_> = columns.iter().take(QUOTED_HEADINGS).map(|column| column.heading.as_str()).collect();
        bail!(MissingColumns(format!(
            "no column for {} among {headings:?}. If there is one, name it with --columns {first}=HEADING",
            missing.join(", ")
        )));
    }
    Ok(indices)
}
