//! The page and its lists and tables, with all text escaped.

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
