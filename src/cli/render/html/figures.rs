//! Charts, cards and diagrams. They need no script.

use heapdom_analysis::runtime::Owner;
use heapdom_analysis::text;
use maud::{Markup, html};

use super::blocks::{Writer, fragment};
use crate::cli::figure::{Banner, Bar, Card, Chart, Figure, Ink, Line, Step, StepRole, Timeline};

impl Ink {
    /// Its class in the style sheet, and its name in a legend.
    fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::Suspect(verdict) => (verdict.name(), verdict.name()),
            Self::Code(Owner::Own) => ("own", "your code"),
            Self::Code(Owner::Library) => ("library", "libraries"),
            Self::Code(Owner::Runtime) => ("runtime", "the runtime"),
            Self::Healthy => ("healthy", "healthy"),
            Self::WholeHeap => ("whole-heap", "the live heap"),
            Self::OffHeap => ("off-heap", "outside the heap"),
        }
    }

    pub(super) fn class(self) -> &'static str {
        self.names().0
    }
}

impl Writer<'_> {
    pub(super) fn figure(&self, figure: &Figure) -> Markup {
        let id = figure.anchor().map(|anchor| fragment(&anchor));
        html! { @match figure {
            Figure::Banner(banner) => (self.banner(banner)),
            Figure::Charts(charts) => .charts {
                @for chart in charts.iter().filter(|chart| !chart.bars.is_empty()) { (self.chart(chart)) }
            },
            Figure::Timeline(timeline) => .charts { @for line in &timeline.lines { (self.line(timeline, line)) } },
            Figure::Card(card) => article.card.(Ink::Suspect(card.verdict).class()) id=[id] { (self.card(card)) },
            Figure::Path(steps) => ol.path { @for step in steps { (self.step(step)) } },
            Figure::Fold(fold) => details id=[id] open[fold.is_open] {
                summary { (self.spans(&fold.summary)) }
                (self.page(&fold.body))
            },
            Figure::Picture(tree) => (self.picture(tree)),
        } }
    }

    fn banner(&self, Banner { ink, sentence, detail, tiles }: &Banner) -> Markup {
        html! {
            .banner.(ink.class()) {
                strong { (self.limits.text(sentence)) }
                (self.limits.text(detail))
            }
            dl.tiles { @for (figure, name) in tiles { div { dt { (name) } dd { (figure) } } } }
        }
    }

    fn chart(&self, Chart { title, whole, bars }: &Chart) -> Markup {
        let length = |bar: &Bar| bar.parts.iter().map(|&(_, bytes)| bytes as f64).sum::<f64>();
        let whole = bars.iter().map(length).fold((*whole).max(1) as f64, f64::max);
        let inks = bars.iter().flat_map(|bar| &bar.parts).filter(|(_, bytes)| *bytes > 0).map(|&(ink, _)| ink);
        html! { figure {
            figcaption { b { (title) } (legend(inks)) }
            @for bar in bars.iter().take(self.limits.items) { .bar {
                span { (self.linked(bar.leads_to.as_ref(), html! { (self.limits.text(&bar.label)) })) }
                span.n { (bar.figure) }
                .track { @for &(ink, bytes) in bar.parts.iter().filter(|(_, bytes)| *bytes > 0) {
                    i.(ink.class()) style=(format!("width:{:.1}%", 100.0 * bytes as f64 / whole)) {}
                } }
            } }
        } }
    }

    /// Each line has a chart of its own, since a small leak would be flat beside the whole heap.
    fn line(&self, Timeline { moments, end, .. }: &Timeline, line: &Line) -> Markup {
        let highest = line.bytes.iter().copied().max().unwrap_or(0);
        let latest = moments[moments.len() - 1];
        // In percent of the plot, from its top left corner.
        let place = |(&moment, &bytes): (&f64, &u64)| {
            [100.0 * moment / latest, 100.0 - 90.0 * bytes as f64 / highest.max(1) as f64]
        };
        let points: Vec<[f64; 2]> = moments.iter().zip(&line.bytes).map(place).collect();
        let outline = points.iter().map(|[x, y]| format!("{x:.1},{y:.1}")).collect::<Vec<_>>().join(" ");
        let sizes: Vec<String> = line.bytes.iter().map(|&bytes| text::bytes(bytes)).collect();
        html! { figure.timeline.(line.ink.class()) {
            figcaption {
                b { (self.linked(line.leads_to.as_ref(), html! { (self.limits.text(&line.label)) })) }
                span.n { (line.rate) }
            }
            .plot role="img" aria-label=(sizes.join(", ")) {
                svg viewBox="0 0 100 100" preserveAspectRatio="none" {
                    polygon points=(format!("0,100 {outline} 100,100")) {}
                    polyline points=(outline) {}
                }
                @for ([x, y], size) in points.iter().zip(&sizes) { i style=(format!("left:{x:.1}%;top:{y:.1}%")) title=(size) {} }
            }
            .ends { span { (sizes[0]) " at first" } span { (sizes[sizes.len() - 1]) " at " (end) } }
        } }
    }

    fn card(&self, Card { number, verdict, size, headline, body }: &Card) -> Markup {
        html! {
            header {
                span.badge { @if let Some(number) = number { "#" (number) " " } (verdict.name()) }
                " " b { (size) }
                h3 { (self.limits.text(headline)) }
            }
            (self.page(body))
        }
    }

    fn step(&self, Step { role, text, note }: &Step) -> Markup {
        let class = match role {
            StepRole::Plain => None,
            StepRole::Folded => Some("folded"),
            StepRole::Holder => Some("holder"),
            StepRole::End => Some("end"),
        };
        html! { li class=[class] { span {
            (self.limits.text(text))
            @if !note.is_empty() { small { (self.limits.text(note)) } }
        } } }
    }
}

/// Names each ink once.
pub(super) fn legend(inks: impl Iterator<Item = Ink>) -> Markup {
    let mut distinct = Vec::new();
    for ink in inks {
        if !distinct.contains(&ink) {
            distinct.push(ink);
        }
    }
    html! { span.legend { @for ink in distinct { span.(ink.class()) { (ink.names().1) } } } }
}
