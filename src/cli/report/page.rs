//! One self-contained HTML page. All text that enters it is escaped here.

use super::plot::Plot;
use crate::config::Config;
use crate::failure::Result;
use crate::output::Folder;
use html_escape::encode_text;

const STYLE: &str = "\
body{font:16px/1.5 system-ui,sans-serif;color:#1b1b1b;background:#fff;max-width:84rem;margin:2rem auto;padding:0 1rem}\
h1{font-size:1.6rem}h2{font-size:1.2rem;margin-top:2rem}\
pre{background:#f5f5f2;padding:1rem;overflow-x:auto;font-size:.9rem}\
.scroll{overflow-x:auto}table{border-collapse:collapse;font-variant-numeric:tabular-nums;white-space:nowrap}\
th,td{padding:.3rem .8rem;text-align:left;border-bottom:1px solid #ddd}\
.note,figcaption{color:#555;font-size:.9rem}.note{white-space:pre-line}\
.plots{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(32rem,100%),1fr));gap:1.5rem}\
figure{margin:0}svg{width:100%;height:auto}";

enum Block {
    Html(String),
    Plot(Plot),
}

pub(crate) struct Page {
    title: String,
    blocks: Vec<Block>,
}

impl Page {
    pub(super) fn new(title: &str) -> Self {
        Self { title: encode_text(title).into(), blocks: Vec::new() }
    }

    fn html(&mut self, html: String) {
        self.blocks.push(Block::Html(html));
    }

    pub(super) fn heading(&mut self, text: &str) {
        self.html(format!("<h2>{}</h2>", encode_text(text)));
    }

    pub(super) fn text(&mut self, text: &str) {
        self.html(format!("<pre>{}</pre>", encode_text(text)));
    }

    /// The first row is the header.
    pub(super) fn table(&mut self, rows: &[Vec<String>], note: &str) {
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
        self.html(format!(
            "<div class=\"scroll\"><table>{rows}</table></div><p class=\"note\">{}</p>",
            encode_text(note)
        ));
    }

    pub(super) fn plots(&mut self, plots: impl IntoIterator<Item = Plot>) {
        self.blocks.extend(plots.into_iter().map(Block::Plot));
    }

    pub(super) fn config(&mut self, config: &Config) {
        let given = config.entries().into_iter().filter(|(_, value)| !value.is_null());
        let lines: Vec<String> = given.map(|(key, value)| format!("{key} = {value}")).collect();
        self.html(format!(
            "<details><summary>Settings</summary><pre>{}</pre></details>",
            encode_text(&lines.join("\n"))
        ));
    }

    /// Writes `report.html`, and each plot as an SVG file beside it.
    pub(crate) fn write(&self, folder: &Folder) -> Result<()> {
        // Only some reports have this plot, so one from an earlier run must not stay. None may exist.
        let _ = std::fs::remove_file(folder.path("beams.svg"));
        let mut body = String::new();
        for group in self.blocks.chunk_by(|a, b| matches!((a, b), (Block::Plot(_), Block::Plot(_))))
        {
            let mut figures = String::new();
            for block in group {
                match block {
                    Block::Html(html) => body += html,
                    Block::Plot(plot) => {
                        let (svg, file) = (plot.to_svg()?, format!("{}.svg", plot.name));
                        folder.write(&file, &svg)?;
                        figures += &format!(
                            "<figure>{svg}<figcaption>{} ({file})</figcaption></figure>",
                            encode_text(&plot.caption)
                        );
                    }
                }
            }
            body.extend(
                (!figures.is_empty()).then(|| format!("<div class=\"plots\">{figures}</div>")),
            );
        }
        let title = &self.title;
        let head = format!(
            "<meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\"><title>{title}</title><style>{STYLE}</style>"
        );
        folder.write("report.html", format!("<!doctype html>\n<html lang=\"en\"><head>{head}</head><body><h1>{title}</h1>{body}</body></html>\n"))
    }
}
