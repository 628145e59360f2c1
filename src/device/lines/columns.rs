//! Which value each cell of a line holds.

use anyhow::{Result, bail, ensure};

use crate::base::{
    headings::{Meaning, recognise_row},
    units::{self, Quantity},
};

/// A line with fewer cells is no header.
const FEWEST_HEADINGS: usize = 6;

/// The roles that a column can have. The constants below are where each group starts.
pub(super) const NAMES: [&str; 28] = [
    "t", "n", "ax", "ay", "az", "gx", "gy", "gz", "mx", "my", "mz", "qw", "qx", "qy", "qz", "pressure", "m1x", "m1y",
    "m1z", "m2x", "m2y", "m2z", "m3x", "m3y", "m3z", "m4x", "m4y", "m4z",
];
pub(super) const T: usize = 0;
pub(super) const N: usize = 1;
pub(super) const ACCEL: usize = 2;
pub(super) const GYRO: usize = 5;
pub(super) const MAG: usize = 8;
pub(super) const QUATERNION: usize = 11;
pub(super) const PRESSURE: usize = 15;
pub(super) const ARRAY: usize = 16;

#[derive(Clone, Copy, Debug)]
pub(super) struct Column {
    /// Its place in `NAMES`.
    pub role: usize,
    pub sign: f64,
    /// What converts it to the plain unit, if its heading names a unit.
    pub factor: Option<f64>,
}

/// `None` is a column that is skipped.
pub(super) type Columns = Vec<Option<Column>>;

/// The columns that a setting names.
pub(super) fn named<'a>(names: impl Iterator<Item = &'a str>, is_array: bool) -> Result<Columns> {
    let column = |name: &str| {
        let (bare, sign) = name.strip_prefix('-').map_or((name, 1.0), |bare| (bare, -1.0));
        let role = NAMES.iter().position(|known| known.eq_ignore_ascii_case(bare));
        ensure!(role.is_some() || name == "_", "`{name}` is none of _, {}", NAMES.join(", "));
        Ok(role.map(|role| Column { role, sign, factor: None }))
    };
    checked(names.map(column).collect::<Result<_>>()?, is_array)
}

/// The columns under a header, which is read as a file's is. `None` if the cells are no header.
pub(super) fn headed(cells: &[&str], is_array: bool) -> Option<Result<Columns>> {
    let is_name = |cell: &&&str| cell.trim_start_matches(['-', '"']).starts_with(char::is_alphabetic);
    (2 * cells.iter().filter(is_name).count() > cells.len() && cells.len() >= FEWEST_HEADINGS).then_some(())?;
    let meanings = recognise_row(&Vec::from_iter(cells.iter().map(|cell| cell.trim_matches('"'))));
    (meanings.iter().flatten().filter(|meaning| meaning.role.ends_with(['x', 'y', 'z'])).count() >= 3).then_some(())?;
    let column = |(index, cell): (usize, &&str)| {
        let Meaning { role, unit, rank } = meanings[index].as_ref()?;
        // Of two for one role the higher rank is taken, and of two clocks the first.
        let beats = |(other, meaning): (usize, &Option<Meaning>)| {
            meaning.as_ref().is_some_and(|it| {
                it.role == *role && (it.rank > *rank || (it.rank == *rank && other < index && role == "t"))
            })
        };
        let role = NAMES.iter().position(|name| *name == if role == "counter" { "n" } else { role });
        let role = role.filter(|_| !meanings.iter().enumerate().any(beats) && !unit.starts_with("delta"))?;
        let factor = match role {
            T => units::time(unit).map(|nanos| nanos as f64 / 1e9),
            ACCEL..GYRO => Quantity::Accel.factor(unit),
            GYRO..MAG => Quantity::Gyro.factor(unit),
            MAG..QUATERNION | ARRAY.. => Quantity::Mag.factor(unit),
            PRESSURE => Quantity::Pressure.factor(unit),
            _ => None,
        };
        Some(Column { role, sign: if cell.starts_with('-') { -1.0 } else { 1.0 }, factor })
    };
    let mut columns = Vec::from_iter(cells.iter().enumerate().map(column));
    // Angles named as an orientation are no quaternion.
    if !columns.iter().flatten().any(|column| column.role == QUATERNION) {
        columns.iter_mut().for_each(|column| *column = column.filter(|it| !(QUATERNION..PRESSURE).contains(&it.role)));
    }
    Some(checked(columns, is_array))
}

fn checked(columns: Columns, is_array: bool) -> Result<Columns> {
    let count = |role: usize| columns.iter().flatten().filter(|column| column.role == role).count();
    let needed = if is_array { ARRAY..NAMES.len() } else { ACCEL..MAG };
    for group in
        [T..N, N..ACCEL, ACCEL..MAG, MAG..QUATERNION, QUATERNION..PRESSURE, PRESSURE..ARRAY, ARRAY..NAMES.len()]
    {
        let wanted = usize::from(group == needed || group.clone().any(|role| count(role) > 0));
        if let Some(role) = group.into_iter().find(|&role| count(role) != wanted) {
            bail!("`{}` must be named once", NAMES[role]);
        }
    }
    Ok(columns)
}

/// The plain form that has `width` columns.
pub(super) fn plain(width: usize, is_array: bool) -> Option<Columns> {
    let (first, rest) = match (is_array, width) {
        (false, 7) => (ACCEL..MAG, 0..0),
        (false, 8) => (ACCEL..MAG, PRESSURE..ARRAY),
        (false, 10) => (ACCEL..QUATERNION, 0..0),
        (false, 11) => (ACCEL..QUATERNION, PRESSURE..ARRAY),
        (false, 14) => (ACCEL..PRESSURE, 0..0),
        (false, 15) => (ACCEL..ARRAY, 0..0),
        (true, 13) => (ARRAY..NAMES.len(), 0..0),
        (true, 19) => (ARRAY..NAMES.len(), ACCEL..MAG),
        _ => return None,
    };
    Some([T].into_iter().chain(first).chain(rest).map(|role| Some(Column { role, sign: 1.0, factor: None })).collect())
}
