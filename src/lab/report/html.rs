//! The page and its lists and tables, with all text escaped.

use crate::locate::map::FloorLevels;

pub(super) fn escape(text: &str) -> String {
    crate::base::encoding::printable(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

pub(super) fn list(items: &[String]) -> String {
    format!("<ul>{}</ul>", items.iter().map(|item| format!("<li>{}</li>", escape(item))).collect::<String>())
}

pub(super) fn table(rows: &[(String, String)]) -> String {
    let rows = rows.iter().map(|(name, value)| format!("<tr><th>{}</th><td>{}</td></tr>", escape(name), escape(value)));
    format!("<table>{}</table>", rows.collect::<String>())
}

/// A line of this class, for a legend.
pub(super) fn line_sample(class: &str) -> String {
    format!(r#"<polyline class="{class}" points="-15,0 15,0"/>"#)
}

/// `items` are pieces of SVG about the origin, each with its meaning.
pub(super) fn legend(items: &[(String, &'static str)]) -> String {
    let item = |(svg, meaning): &(String, &str)| {
        format!(r#"<span><svg aria-hidden="true" viewBox="-16 -10 32 20">{svg}</svg> {meaning}</span> "#)
    };
    format!(r#"<p class="legend">{}</p>"#, items.iter().map(item).collect::<String>())
}

/// A single floor needs no heading.
pub(super) fn floor_heading(floors: &FloorLevels, floor: i32) -> String {
    let [_, _, ..] = floors.heights[..] else { return String::new() };
    let height = floors.heights[(floor - floors.first) as usize];
    format!("<h3>Floor {floor}, at {:.1} m</h3>", (height * 10.0).round() / 10.0 + 0.0)
}

/// `sections` are headings, each with its HTML.
pub(super) fn page(title: &str, sections: &[(&str, String)]) -> String {
    let title = escape(title);
    let body: String = sections.iter().map(|(heading, content)| format!("<h2>{heading}</h2>\n{content}\n")).collect();
    format!(
        r#"<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<link rel="icon" href="data:,"><title>pednav: {title}</title><style>{}</style></head>
<body><h1>{title}</h1>
{body}</body></html>
"#,
        include_str!("style.css")
    )
}
