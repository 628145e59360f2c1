//! The tables of several sensors, each with its own times, as the rows of one IMU.

use anyhow::{Context, Result};

use super::{
    Hints,
    columns::Wanted,
    header::Column,
    layout::Row,
    table::{Rows, Table, Text},
};
use crate::{
    base::{
        assembly::{Assembled, Assembly, Feed},
        geometry::Vec3,
        time::Stamp,
    },
    recording::{
        Remarks, Source,
        retimed::{Retimed, Stamped},
    },
};

/// Sensors whose clocks are set by less than this differently share one clock, ns.
const SAME_CLOCK: u64 = 2_000_000_000;
/// How many rows one sensor may have before another starts, or after it has stopped.
const USUAL_OVERHANG: u64 = 50;

impl Stamped for Row<3> {
    const IS_DENSE: bool = true;

    fn stamp(&self) -> Stamp {
        self.stamp
    }

    fn at(&self, stamp: Stamp) -> Self {
        Self { stamp, ..*self }
    }

    fn repeats(&self, other: &Self) -> bool {
        self.values.map(f64::to_bits) == other.values.map(f64::to_bits)
    }
}

/// One sensor's table.
pub(crate) struct Channel {
    feed: Feed,
    name: String,
    table: Table<3>,
    line: u64,
}

impl Channel {
    pub fn open(feed: Feed, name: String, text: Text, hints: &Hints) -> Result<Self> {
        let roles = ["x", "y", "z"];
        let wanted = if matches!(feed, Feed::Mag | Feed::Pressure) { Wanted::sparse } else { Wanted::dense };
        let wanted = Wanted { is_one_sensor: true, ..wanted(roles, if feed == Feed::Pressure { 1 } else { 3 }) };
        let table = Table::open(text, &wanted, hints).with_context(|| name.clone())?;
        Ok(Self { feed, name, table, line: 0 })
    }

    /// What is known of its clock, which a slower sensor's rows may not show.
    pub fn time_unit(&self) -> Option<String> {
        self.table.layout.clock.unit_name().map(String::from)
    }
}

impl Source<Row<3>> for Channel {
    fn next(&mut self) -> Result<Option<Row<3>>> {
        while let Some(row) = self.table.next()? {
            self.line = row.line;
            if row.values[..self.table.layout.required].iter().all(|value| value.is_finite()) {
                return Ok(Some(row));
            }
            self.table.remarks.skipped.count(|| format!("line {}: a cell is empty", row.line));
        }
        Ok(None)
    }

    fn mark(&self) -> u64 {
        self.line
    }

    fn remarks(&self) -> &Remarks {
        &self.table.remarks
    }
}

struct Input {
    feed: Feed,
    name: String,
    rows: Retimed<Row<3>, Channel>,
    ended: bool,
}

pub(crate) struct Merged {
    /// The gyroscope is first.
    inputs: Vec<Input>,
    /// The feeds whose sum is the acceleration.
    accel: Vec<Feed>,
    columns: [Option<Column>; 14],
    assembly: Assembly,
    remarks: Remarks,
}

impl Merged {
    /// The gyroscope must be first. `is_negated` tells of the acceleration.
    pub fn new(mut channels: Vec<Channel>, is_negated: bool, warnings: Vec<String>) -> Self {
        let (mut columns, mut remarks) =
            (<[Option<Column>; 14]>::default(), Remarks { warnings, ..Remarks::default() });
        let offset = channels[0].table.layout.clock.offset;
        remarks.choices.extend(channels[0].table.remarks.choices.clone());
        for Channel { feed, name, table, .. } in &mut channels {
            if table.layout.clock.offset.abs_diff(offset) < SAME_CLOCK {
                table.layout.clock.offset = offset;
            }
            let (what, places) = match feed {
                Feed::Gyro => ("gyroscope", 3..6),
                Feed::Mag => ("magnetometer", 6..9),
                Feed::Pressure => ("barometer", 13..14),
                Feed::Gravity => ("plus gravity", 0..0),
                _ => ("accelerometer", 0..3),
            };
            for (axis, place) in places.enumerate() {
                columns[place] = table.column(axis).map(|column| Column { is_negated, ..column.clone() });
            }
            let used = Vec::from_iter(table.remarks.columns.iter().map(|(_, column)| column.as_str()));
            remarks.columns.push((what, format!("{name}: {}", used.join(", "))));
        }
        let is_accel = |feed: &Feed| matches!(feed, Feed::Accel | Feed::Linear | Feed::Gravity);
        let accel = channels.iter().map(|channel| channel.feed).filter(is_accel).collect();
        let input = |channel: Channel| Input {
            feed: channel.feed,
            name: channel.name.clone(),
            rows: Retimed::new(channel),
            ended: false,
        };
        Self {
            inputs: channels.into_iter().map(input).collect(),
            accel,
            columns,
            assembly: Assembly::default(),
            remarks,
        }
    }

    /// Reads one more row of an input. Returns false at its end.
    fn read(&mut self, index: usize) -> Result<bool> {
        let Input { feed, name, rows, ended } = &mut self.inputs[index];
        if *ended {
            return Ok(false);
        }
        match rows.next().with_context(|| name.clone())? {
            Some(row) if self.assembly.push(*feed, row.stamp, Vec3::from(row.values)) => {}
            Some(row) => self.remarks.skipped.count(|| format!("{name}, line {}: its time does not advance", row.line)),
            None => {
                *ended = true;
                self.remarks
                    .warnings
                    .extend(rows.remarks().warnings().iter().map(|warning| format!("{name}: {warning}")));
            }
        }
        Ok(!*ended)
    }
}

impl Rows<14> for Merged {
    fn next(&mut self) -> Result<Option<Row<14>>> {
        let mut missed = 0;
        loop {
            while self.assembly.next_stamp().is_none() && self.read(0)? {}
            let Some(stamp) = self.assembly.next_stamp() else { break };
            for index in 1..self.inputs.len() {
                while !self.assembly.reaches(self.inputs[index].feed, stamp) && self.read(index)? {}
            }
            let Some(Assembled { stamp, accel, gyro, mag, pressure }) = self.assembly.pop(&self.accel) else { break };
            let line = self.inputs[0].rows.mark();
            let Some(accel) = accel else {
                missed += 1;
                continue;
            };
            self.note_missed(missed, line);
            let mut values = [f64::NAN; 14];
            for (at, vector) in [(0, Some(accel)), (3, Some(gyro)), (6, mag)] {
                vector.iter().for_each(|vector| values[at..at + 3].copy_from_slice(vector.as_slice()));
            }
            values[13] = pressure.unwrap_or(f64::NAN);
            return Ok(Some(Row { line, stamp, values }));
        }
        self.note_missed(missed, self.inputs[0].rows.mark());
        // The others' faults are told too.
        for index in 1..self.inputs.len() {
            while self.read(index)? {}
        }
        Ok(None)
    }

    fn column(&self, place: usize) -> Option<&Column> {
        self.columns[place].as_ref()
    }

    fn remarks(&self) -> &Remarks {
        &self.remarks
    }

    fn remarks_mut(&mut self) -> &mut Remarks {
        &mut self.remarks
    }

    fn place(&self, line: u64) -> String {
        format!("{}, line {line}", self.inputs[0].name)
    }
}

impl Merged {
    /// Sensors start and stop at slightly different times, so a few rows with no acceleration are no fault.
    fn note_missed(&mut self, count: u64, line: u64) {
        for _ in (0..count).filter(|_| count > USUAL_OVERHANG) {
            let place = self.place(line.saturating_sub(count));
            self.remarks.skipped.count(|| format!("{place}: the accelerometer has no reading at that time"));
        }
    }
}
