//! Lines in which each value has its name before it, as in `t:0.01,ax:-3.7` or `Accel X: 0.1, Y: 0.2, Z: 9.8 m/s^2`.

use crate::base::{encoding::decode, headings::among, units::is_unit};

/// The most names that a row may have.
const MOST_NAMES: usize = 100;

struct Pair {
    name: String,
    value: String,
    unit: String,
}

fn is_number(word: &str) -> bool {
    word.starts_with(|c: char| !c.is_alphabetic()) && word.parse::<f64>().is_ok()
}

fn pairs(line: &[u8]) -> Vec<Pair> {
    let text = decode(line).replace([':', '='], " : ");
    let (mut pairs, mut words) = (Vec::<Pair>::new(), Vec::new());
    // The last name and the count of its values, and the sensor that a bare axis belongs to.
    let (mut name, mut values, mut sensor) = (String::new(), 0, String::new());
    for word in text.split([' ', '\t', ',', ';', '|', '>', '"', '{', '}']).filter(|word| !word.is_empty()) {
        if word == ":" {
            if words.len() > 1 && is_unit(words[0]) && words[0].contains('/') {
                give_unit(&mut pairs, words.remove(0));
            }
            name = std::mem::take(&mut words).join(" ");
            if among(&name.to_lowercase(), "x y z") {
                name = format!("{sensor} {name}").trim().into();
            } else {
                sensor = name.trim_end_matches(['x', 'y', 'z', 'X', 'Y', 'Z']).trim().into();
            }
            values = 0;
        } else if is_number(word) && words.is_empty() && !name.is_empty() && values < 3 {
            // Several values under one name are its axes.
            if let Some(first) = pairs.last_mut().filter(|_| values == 1) {
                first.name = with_axis(&name, 0);
            }
            let name = if values == 0 { name.clone() } else { with_axis(&name, values) };
            pairs.push(Pair { name, value: word.into(), unit: String::new() });
            values += 1;
        } else {
            words.push(word);
        }
    }
    words.into_iter().take(1).for_each(|word| give_unit(&mut pairs, word));
    pairs
}

fn with_axis(name: &str, axis: usize) -> String {
    let (bare, unit) = name.split_at(name.find(['(', '[']).unwrap_or(name.len()));
    format!("{} {}{unit}", bare.trim(), ["x", "y", "z"][axis])
}

/// A unit follows its value, or the last of three axes.
fn give_unit(pairs: &mut [Pair], unit: &str) {
    let axes = if pairs.last().is_some_and(|pair| pair.name.ends_with(['z', 'Z'])) { 3 } else { 1 };
    for pair in pairs.iter_mut().rev().take(axes).filter(|_| is_unit(unit)) {
        pair.unit = format!(" ({unit})");
    }
}

/// Gathers rows, each from one line or from several.
pub(super) struct Labelled {
    columns: Vec<Pair>,
    row: Vec<String>,
}

impl Labelled {
    /// `None` unless most of these first lines of a file are labelled values, and no table follows them.
    pub fn of(lines: &[Vec<u8>]) -> Option<Self> {
        let is_labelled = |line: &&Vec<u8>| {
            line.iter().find(|byte| byte.is_ascii_alphanumeric()).is_some_and(u8::is_ascii_alphabetic)
                && line.iter().any(|byte| b":=".contains(byte))
        };
        let later = &lines[lines.len() / 2..];
        (2 * later.iter().filter(is_labelled).count() > later.len()).then_some(())?;
        let (mut columns, mut counts) = (Vec::<Pair>::new(), Vec::new());
        for pair in lines.iter().flat_map(|line| pairs(line)) {
            match columns.iter().position(|column| column.name == pair.name) {
                Some(index) => counts[index] += 1,
                None if columns.len() < MOST_NAMES => {
                    columns.push(pair);
                    counts.push(1);
                }
                None => {}
            }
        }
        // A name that comes once is of a greeting, or of a line that was cut.
        let mut counts = counts.into_iter();
        columns.retain(|_| counts.next() > Some(1));
        let has_letters = columns.iter().all(|column| {
            column.name.starts_with(char::is_alphabetic)
                && !column.name.ends_with(|c: char| c.is_ascii_digit() && column.name.contains(' '))
        });
        (columns.len() >= 3 && has_letters).then(|| Self { row: vec![String::new(); columns.len()], columns })
    }

    pub fn header(&self) -> String {
        Vec::from_iter(self.columns.iter().map(|column| format!("{}{}", column.name, column.unit))).join(",")
    }

    /// Takes a line. A row ends when it is full, or when a name comes again.
    pub fn take(&mut self, line: &[u8]) -> Option<String> {
        let index = |pair: Pair| Some((self.columns.iter().position(|column| column.name == pair.name)?, pair.value));
        let values = Vec::from_iter(pairs(line).into_iter().filter_map(index));
        let ended = values.iter().any(|(index, _)| !self.row[*index].is_empty()).then(|| self.give());
        values.into_iter().for_each(|(index, value)| self.row[index] = value);
        ended.or_else(|| self.row.iter().all(|cell| !cell.is_empty()).then(|| self.give()))
    }

    fn give(&mut self) -> String {
        let row = self.row.join(",");
        self.row.iter_mut().for_each(String::clear);
        row
    }
}
