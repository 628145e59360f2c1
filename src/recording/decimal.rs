//! Prints numbers with fixed decimals, several times faster than `format!`.

use std::io::Write;

use crate::base::time::Stamp;

/// Appends `value` with `D` decimals, then `end`.
#[inline]
pub(crate) fn push_fixed<const D: usize>(out: &mut Vec<u8>, value: f64, end: u8) {
    let scaled = value.abs() * 10u64.pow(D as u32) as f64 + 0.5;
    if scaled < 9e15 {
        push_scaled::<D>(out, value < 0.0 && scaled >= 1.0, scaled as i64 as u64, end);
    } else {
        let _ = write!(out, "{value:e}{}", char::from(end));
    }
}

/// Appends seconds exactly, with six decimals or nine, then `end`.
#[inline]
pub(crate) fn push_stamp(out: &mut Vec<u8>, stamp: Stamp, end: u8) {
    let (negative, nanos) = (stamp.nanos() < 0, stamp.nanos().unsigned_abs());
    match nanos % 1000 {
        0 => push_scaled::<6>(out, negative, nanos / 1000, end),
        _ => push_scaled::<9>(out, negative, nanos, end),
    }
}

/// The digits of 000 to 999.
static TRIPLES: [[u8; 3]; 1000] = {
    let (mut triples, mut i) = ([[0; 3]; 1000], 0);
    while i < 1000 {
        triples[i] = [b'0' + (i / 100) as u8, b'0' + (i / 10 % 10) as u8, b'0' + (i % 10) as u8];
        i += 1;
    }
    triples
};

/// Writes in place: copying text that was just written byte by byte stalls the processor.
#[inline(always)]
fn push_scaled<const D: usize>(out: &mut Vec<u8>, negative: bool, scaled: u64, end: u8) {
    let unit = 10u64.pow(D as u32);
    let (mut whole, mut fraction, start) = (scaled / unit, (scaled % unit) as u32, out.len());
    out.extend_from_slice(&[b'-'; 32]);
    let (text, sign) = (&mut out[start..], usize::from(negative));
    let point = sign + whole.checked_ilog10().unwrap_or(0) as usize + 1;
    for digit in text[sign..point].iter_mut().rev() {
        *digit = b'0' + (whole % 10) as u8;
        whole /= 10;
    }
    text[point] = b'.';
    for digits in text[point + 1..][..D].rchunks_mut(3) {
        digits.copy_from_slice(&TRIPLES[fraction as usize % 1000][3 - digits.len()..]);
        fraction /= 1000;
    }
    text[point + D + 1] = end;
    out.truncate(start + point + D + 2);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_print_as_format_prints_them() {
        let mut out = Vec::new();
        let values = [0.0, 0.99996, -0.00004, -12.34567, 98765.43219];
        values.iter().for_each(|&value| push_fixed::<4>(&mut out, value, b' '));
        push_stamp(&mut out, Stamp::from_nanos(1_584_954_936_793_327_157), b' ');
        push_stamp(&mut out, Stamp::from_nanos(-250_000_000), b' ');
        assert_eq!(
            str::from_utf8(&out).unwrap(),
            "0.0000 1.0000 0.0000 -12.3457 98765.4322 1584954936.793327157 -0.250000 "
        );
    }
}
