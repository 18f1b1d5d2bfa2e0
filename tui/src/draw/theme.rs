//! Colours. The first sixteen differ with each terminal, and some are pale on white, so these come from the fixed part
//! of the palette. Each has a contrast of at least 3.5 against both black and white.

use heapdom_analysis::runtime::Owner;
use ratatui::buffer::Cell;
use ratatui::style::{Color, Modifier, Style};

const GREY: Color = Color::Indexed(244);
const WHITE: Color = Color::Indexed(231);
const SELECTION: Color = Color::Indexed(24);

pub(super) const PLAIN: Style = Style::new();
pub(super) const STRONG: Style = Style::new().bold();
pub(super) const FAINT: Style = Style::new().fg(GREY);
pub(super) const ACCENT: Style = Style::new().fg(Color::Indexed(32));
pub(super) const GOOD: Style = Style::new().fg(Color::Indexed(64));
pub(super) const CAUTION: Style = Style::new().fg(Color::Indexed(166));
pub(super) const WARNING: Style = Style::new().fg(Color::Indexed(167));
/// It has both colours, so that a bar on it is still a light shape on a dark ground.
pub(super) const SELECTED: Style = Style::new().fg(WHITE).bg(SELECTION);

pub(super) const SUSPECT_BOX: Style = dark_on(210);

const fn dark_on(ground: u8) -> Style {
    Style::new().fg(Color::Indexed(16)).bg(Color::Indexed(ground))
}

pub(super) fn box_of(owner: Owner) -> Style {
    dark_on(match owner {
        Owner::Own => 150,
        Owner::Library => 110,
        Owner::Runtime => 250,
    })
}

/// Keeps what the colours said, as far as a terminal without them can.
pub(super) fn remove_colour(cell: &mut Cell) {
    let is_bar = cell.symbol().starts_with(['█', '▏', '▎', '▍', '▌', '▋', '▊', '▉']);
    cell.modifier |= match (cell.fg, cell.bg) {
        // Inverted, a bar would show as a gap.
        (_, SELECTION) if is_bar => Modifier::empty(),
        (_, SELECTION) => Modifier::REVERSED,
        (GREY, _) => Modifier::DIM,
        (_, Color::Reset) => Modifier::empty(),
        (_, ground) if Some(ground) == SUSPECT_BOX.bg => Modifier::UNDERLINED | Modifier::BOLD,
        _ => Modifier::UNDERLINED,
    };
    cell.set_fg(Color::Reset).set_bg(Color::Reset);
}
