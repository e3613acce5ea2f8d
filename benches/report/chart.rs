//! Charts of AND gates per second, with both axes logarithmic.

use std::path::Path;

use plotters::prelude::*;

/// Each protocol's, and then a lighter one for its malicious form.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(86, 180, 233),
    RGBColor(0, 120, 80),
    RGBColor(120, 200, 140),
    RGBColor(213, 94, 0),
    RGBColor(240, 180, 60),
];

/// Writes `docs/charts/<file>`, with a line for each named series.
pub(crate) fn draw(file: &str, x_label: &str, series: &[(String, Vec<(f64, f64)>); 6]) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/charts");
    std::fs::create_dir_all(&folder).expect("a folder for the charts");
    let path = folder.join(file);
    let area = SVGBackend::new(&path, (680, 440)).into_drawing_area();
    let xs: Vec<f64> = series[0].1.iter().map(|point| point.0).collect();
    let ys = series
        .iter()
        .flat_map(|(_, points)| points)
        .map(|point| point.1);
    let (low, high) = ys.fold((f64::MAX, 0.0_f64), |(low, high), y| {
        (low.min(y), high.max(y))
    });
    let x_axis = (xs[0] * 0.9..xs[xs.len() - 1] * 1.1)
        .log_scale()
        .with_key_points(xs);

    area.fill(&WHITE).unwrap();
    let mut chart = ChartBuilder::on(&area)
        .margin(14)
        .x_label_area_size(42)
        .y_label_area_size(64)
        .build_cartesian_2d(x_axis, (low / 2.0..high * 8.0).log_scale())
        .unwrap();
    let mut mesh = chart.configure_mesh();
    mesh.x_desc(x_label)
        .y_desc("Million AND gates per second, start to exit");
    mesh.x_label_formatter(&|x| format!("{x:.0}"))
        .y_label_formatter(&|y| format!("{}", y / 1e6));
    mesh.label_style(("sans-serif", 15))
        .light_line_style(TRANSPARENT)
        .draw()
        .unwrap();
    for ((name, points), colour) in series.iter().zip(COLOURS) {
        let line = LineSeries::new(points.clone(), colour.filled().stroke_width(2)).point_size(3);
        let key = move |(x, y)| PathElement::new([(x, y), (x + 18, y)], colour.stroke_width(2));
        chart.draw_series(line).unwrap().label(name).legend(key);
    }
    let mut legend = chart.configure_series_labels();
    legend
        .position(SeriesLabelPosition::UpperLeft)
        .background_style(WHITE);
    legend.label_font(("sans-serif", 15)).draw().unwrap();
    area.present().unwrap();
}
