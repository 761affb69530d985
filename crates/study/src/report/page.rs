//! One self-contained HTML page. All text that enters it is escaped here.

use super::plot::Plot;
use crate::error::Result;
use html_escape::encode_text;
use serde_json::{Map, Value};

const STYLE: &str = "\
body{font:16px/1.5 system-ui,sans-serif;color:#1b1b1b;background:#fff;max-width:84rem;margin:2rem auto;padding:0 1rem}\
h1{font-size:1.6rem}h2{font-size:1.2rem;margin-top:2rem}\
pre{background:#f5f5f2;padding:1rem;overflow-x:auto;font-size:.9rem}\
.scroll{overflow-x:auto}table{border-collapse:collapse;font-variant-numeric:tabular-nums;white-space:nowrap}\
th,td{padding:.3rem .8rem;text-align:left;border-bottom:1px solid #ddd}\
.note,figcaption{color:#555;font-size:.9rem}.note{white-space:pre-line}\
.plots{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(32rem,100%),1fr));gap:1.5rem}\
figure{margin:0}svg{width:100%;height:auto}";

/// Whether a page is one of ours, of any version.
pub(crate) fn is_own_page(html: &str) -> bool {
    html.starts_with("<!doctype html>\n<html lang=\"en\"><head>")
        && html.contains(".note,figcaption{")
}

pub(crate) struct Page {
    title: String,
    body: String,
    /// The name and the contents of a file for each plot.
    pub(crate) plots: Vec<(String, String)>,
}

impl Page {
    pub(crate) fn new(title: &str) -> Self {
        Self { title: encode_text(title).into(), body: String::new(), plots: Vec::new() }
    }

    fn add(&mut self, html: String) {
        self.body += &html;
    }

    pub(crate) fn heading(&mut self, text: &str) {
        self.add(format!("<h2>{}</h2>", encode_text(text)));
    }

    pub(crate) fn text(&mut self, text: &str) {
        self.add(format!("<pre>{}</pre>", encode_text(text)));
    }

    /// The first row is the header.
    pub(crate) fn table(&mut self, rows: &[Vec<String>], note: &str) {
        let row = |(index, cells): (usize, &Vec<String>)| {
            let tag = if index == 0 { "th" } else { "td" };
            format!(
                "<tr>{}</tr>",
                cells
                    .iter()
                    .map(|cell| format!("<{tag}>{}</{tag}>", encode_text(cell)))
                    .collect::<String>()
            )
        };
        let rows: String = rows.iter().enumerate().map(row).collect();
        self.add(format!(
            "<div class=\"scroll\"><table>{rows}</table></div><p class=\"note\">{}</p>",
            encode_text(note)
        ));
    }

    pub(crate) fn plots(&mut self, plots: impl IntoIterator<Item = Plot>) -> Result<()> {
        let mut figures = String::new();
        for plot in plots {
            let stem: String =
                plot.name.chars().filter(|&c| c.is_alphanumeric() || c == '-').collect();
            let (svg, file) = (plot.to_svg()?, format!("{stem}.svg"));
            figures += &format!(
                "<figure>{svg}<figcaption>{} ({file})</figcaption></figure>",
                encode_text(&plot.caption)
            );
            self.plots.push((file, svg));
        }
        self.add(format!("<div class=\"plots\">{figures}</div>"));
        Ok(())
    }

    pub(crate) fn settings(&mut self, entries: Map<String, Value>) {
        let given = entries.into_iter().filter(|(_, value)| !value.is_null());
        let lines: Vec<String> = given.map(|(key, value)| format!("{key} = {value}")).collect();
        self.add(format!(
            "<details><summary>Settings</summary><pre>{}</pre></details>",
            encode_text(&lines.join("\n"))
        ));
    }

    pub(crate) fn html(&self) -> String {
        let Self { title, body, .. } = self;
        let head = format!(
            "<meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\"><title>{title}</title><style>{STYLE}</style>"
        );
        format!(
            "<!doctype html>\n<html lang=\"en\"><head>{head}</head><body><h1>{title}</h1>{body}</body></html>\n"
        )
    }
}
