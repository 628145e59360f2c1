//! Rewrites the variants that real receivers send into the one form of each sentence that the parser takes.

use nmea::SentenceType;

/// The letters of a fix's mode, from the most to the least exact.
const MODES: &str = "RFDPAEMSN";

/// One letter for all of a GNS's constellations, or for a maker's own mode.
fn best_mode(modes: &str) -> &'static str {
    // Quectel's "caution" is still a fix.
    let at = MODES.find(|mode| modes.contains(mode) || (mode == 'A' && modes.contains('C'))).unwrap_or(MODES.len() - 1);
    &MODES[at..=at]
}

/// `data` is what follows the sentence's name.
pub(super) fn usual_form(kind: SentenceType, data: &str) -> String {
    let mut fields = Vec::from_iter(data.split(',').map(str::trim));
    match (kind, &mut fields[..]) {
        (SentenceType::GGA, [_, _, _, _, _, quality, ..]) => {
            *quality = match quality.parse::<u8>() {
                // NovAtel and Trimble give a fix with corrections from satellites its own number.
                Ok(9) => "2",
                Ok(usual @ ..9) => &"012345678"[usize::from(usual)..=usize::from(usual)],
                _ => "0",
            };
            // The age and the source of corrections are not used, and are written in many ways.
            fields.truncate(12);
            fields.resize(14, "");
        }
        (SentenceType::GNS, [_, _, _, _, _, modes, ..]) => {
            *modes = best_mode(modes);
            fields.truncate(10);
            fields.resize(12, "");
        }
        (SentenceType::RMC, [_, _, _, _, _, _, _, _, _, rest @ ..]) => {
            // The magnetic variation is not used, and may lack its direction.
            let mode = rest.iter().take(3).skip(1).rfind(|field| !["", "E", "W"].contains(field)).or(rest.get(2));
            let mode = mode.filter(|mode| !mode.is_empty()).map_or("A", |mode| best_mode(mode));
            fields.truncate(9);
            fields.extend(["", "", mode]);
        }
        (SentenceType::GLL, [_, _, _, _, _, _, mode @ ..]) => {
            let mode = mode.first().filter(|mode| !mode.is_empty()).map_or("A", |mode| best_mode(mode));
            fields.truncate(6);
            fields.push(mode);
        }
        (SentenceType::VTG, &mut [course, _, knots, _]) => fields = vec![course, "T", "", "M", knots, "N", "", "K"],
        _ => {}
    }
    fields.join(",")
}
