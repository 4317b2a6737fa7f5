//! TTR against bits a byte, as in the corpus paper's figure 2: a point for each file and method.
//!
//! The dictionary is not counted, as in the papers. A file without words has no TTR and no point.
//! A file's points share a column. Its name stands above the chart, where it hides nothing, and a
//! line leads from it down the column.

use std::path::{Path, PathBuf};

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;

use super::rows::{Kind, Row};
use crate::commands::samples::shown;

const WIDTH: u32 = 1000;
/// Without the names.
const HEIGHT: u32 = 600;
const MARGIN: i32 = 20;
/// The legend has a column of its own, where it hides no point.
const LEGEND_WIDTH: u32 = 280;
const FONT: (&str, u32) = ("sans-serif", 16);

/// More names than this do not fit side by side, so none is written and points are drawn smaller.
const MAX_NAMED: usize = 32;
/// A longer name loses its start.
const MAX_NAME_CHARS: usize = 28;
const NAME_SIZE: i32 = 13;
/// The width assumed for a character of a name, since only the viewer knows the font.
const NAME_CHAR_WIDTH: i32 = 8;
const NAME_PITCH: i32 = 17;
const LEADER_HEIGHT: i32 = 24;
const LEADER_COLOUR: RGBColor = RGBColor(190, 200, 215);

/// Okabe and Ito's colours, which colour-blind readers can tell apart. Black is docstore's.
const COLOURS: [RGBColor; 7] = [
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(240, 228, 66),
];

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

/// The last of `methods` is docstore.
pub fn draw(rows: &[Row<'_>], methods: &[&str]) -> Result<String> {
    let files = rows.iter().filter(|row| row.kind == Kind::File);
    let mut files: Vec<_> = files.filter_map(|row| Some((row.counts.ttr()?, row))).collect();
    files.sort_by(|(one, _), (other, _)| one.total_cmp(other));
    let series = |method: usize| {
        let points = files.iter().map(move |(ttr, row)| (*ttr, row.figures[method].cost));
        points.filter_map(|(ttr, cost)| Some((ttr, cost.bits_per_byte()?)))
    };
    let all = (0..methods.len()).flat_map(series);
    let (right, top) = all.fold((1f64, 1f64), |(right, top), (x, y)| (x.max(right), y.max(top)));

    let named = if files.len() <= MAX_NAMED { &files[..] } else { &[] };
    let has_categories = rows.iter().filter(|row| row.kind == Kind::Category).count() > 1;
    let names: Vec<_> = named.iter().map(|(_, row)| name(row.path, has_categories)).collect();
    let longest = names.iter().map(|name| name.chars().count() as i32).max();
    let above = longest.map_or(0, |chars| chars * NAME_CHAR_WIDTH + LEADER_HEIGHT);

    let mut svg = String::new();
    {
        let size = (WIDTH, HEIGHT + above as u32);
        let page = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        page.fill(&WHITE)?;
        let (area, legend) = page.margin(above, 0, 0, 0).split_horizontally(WIDTH - LEGEND_WIDTH);
        let mut chart = ChartBuilder::on(&area)
            .margin(MARGIN)
            .x_label_area_size(50)
            .y_label_area_size(60)
            .build_cartesian_2d((1.0 - right * 0.05).max(0.0)..right * 1.05, 0.0..top * 1.05)?;
        let mut mesh = chart.configure_mesh();
        if !named.is_empty() {
            mesh.disable_x_mesh();
        }
        mesh.max_light_lines(0)
            .label_style(FONT)
            .x_desc("TTR (words over distinct words)")
            .y_desc("Bits a byte, dictionary not counted")
            .draw()?;
        let feet: Vec<_> = named.iter().map(|&(ttr, _)| chart.backend_coord(&(ttr, 0.0))).collect();
        draw_names(&page, &names, &feet, above + MARGIN)?;

        for (method, &name) in methods.iter().enumerate() {
            let is_docstore = method + 1 == methods.len();
            let colour = if is_docstore { BLACK } else { COLOURS[method % COLOURS.len()] };
            // Discs alternate with rings, so similar colours differ in shape and seven give 14 marks.
            let filled = is_docstore || method % 2 == 0;
            let style = ShapeStyle { color: colour.mix(0.8), filled, stroke_width: 2 };
            let radius = if named.is_empty() { 2 } else { 4 };
            chart.draw_series(series(method).map(|at| Circle::new(at, radius, style)))?;
            let entry = EmptyElement::at((10, MARGIN + 10 + 22 * method as i32))
                + Circle::new((0, 0), 5, style)
                + Text::new(name.to_owned(), (12, -6), FONT);
            legend.draw(&entry)?;
        }
        page.present()?;
    }
    Ok(svg)
}

/// Draws each name vertically above `top`, as near to its column as its neighbours allow.
fn draw_names(page: &Area<'_>, names: &[String], feet: &[(i32, i32)], top: i32) -> Result<()> {
    let mut places: Vec<_> = feet.iter().map(|&(x, _)| x).collect();
    places.iter_mut().fold(0, |least, place| {
        *place = least.max(*place);
        *place + NAME_PITCH
    });
    places.iter_mut().rfold((WIDTH - LEGEND_WIDTH) as i32, |most, place| {
        *place = most.min(*place);
        *place - NAME_PITCH
    });
    let base = top - LEADER_HEIGHT;
    for ((name, &foot), place) in names.iter().zip(feet).zip(places) {
        page.draw(&PathElement::new([(place, base), (foot.0, top), foot], LEADER_COLOUR))?;
        let upright = (FONT.0, NAME_SIZE).into_font().transform(FontTransform::Rotate270);
        page.draw(&Text::new(name.clone(), (place - NAME_SIZE / 3, base - 4), upright))?;
    }
    Ok(())
}

fn name(path: &Path, with_category: bool) -> String {
    let parts = path.components().count().saturating_sub(1 + usize::from(with_category));
    let name = shown(&PathBuf::from_iter(path.components().skip(parts))).to_string();
    // The back end escapes markup, but not what XML forbids outright.
    let name = name.replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    match name.char_indices().nth_back(MAX_NAME_CHARS) {
        Some((at, last_lost)) => format!("…{}", &name[at + last_lost.len_utf8()..]),
        None => name,
    }
}
