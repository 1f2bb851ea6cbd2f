//! Pages and figures.

use unsink::report::{map_svg, sweep_html};
use unsink::study::Sweep;

use crate::{grid, sweep::Textbook, two_by_two};

#[test]
fn the_map_sets_silent_failures_apart() {
    let result =
        Sweep::new(&grid(4, 1), "0.1,0.008", "sinkhorn", "f32,f64").unwrap().run().unwrap();
    let map = map_svg(&result);
    assert_eq!(map.matches("U!").count(), 1, "{result}");
    let digits = result.cell("sinkhorn", "f64", "0.1").unwrap().correct_digits();
    assert!(map.contains(&format!("\n{digits:.1}\n")) && map.contains("kernel underflow"));
}

#[test]
fn a_cell_that_a_limit_cut_short_has_no_shade_of_the_scale() {
    let mut sweep = Sweep::new(&grid(4, 1), "0.1", "sinkhorn", "f64").unwrap();
    let shade = |sweep: &Sweep| {
        let map = map_svg(&sweep.run().unwrap());
        let cell = map[..map.find("<title>").unwrap()].rsplit_once("<rect").unwrap().1;
        let shade = cell.split('"').find(|word| word.starts_with('#')).unwrap().to_string();
        (shade, map.contains("cut short by a limit"))
    };
    assert_eq!(shade(&sweep), ("#1d91c0".into(), false));
    sweep.limits.max_iterations = sweep.run().unwrap().cells[0].iterations * 2 / 3;
    assert_eq!(shade(&sweep), ("#d9d9d9".into(), true));
}

#[test]
fn the_map_of_five_methods_fits_half_a_page() {
    let methods = "sinkhorn,sinkhorn-stabilized,newton,pdastm+restart,pdastm+restart+fixed-kernel";
    let mut sweep = Sweep::new(&grid(3, 1), "1:0.001:7", methods, "f16,bf16,f32,f64").unwrap();
    sweep.limits.max_iterations = 200;
    let map = map_svg(&sweep.run().unwrap());
    let size = map.split("viewBox=\"0 0 ").nth(1).unwrap().split(['"', ' ']).take(2);
    let [width, height] = size.map(|x| x.parse().unwrap()).collect::<Vec<f64>>()[..] else {
        panic!()
    };
    // A4 with margins of 20 mm holds 170 x 257 mm. Text of 11 pixels in 760 then prints at 7 points.
    assert!(width <= 760.0 && height / width <= 257.0 / 2.0 / 170.0, "{width} x {height}");
}

#[test]
fn the_user_picks_the_gammas_that_are_drawn() {
    let sweep = Sweep::new(&two_by_two("1"), "1:0.1:5", "sinkhorn", "f32").unwrap();
    let page = sweep_html(&sweep.clone().with_drawn_gammas("0.178").unwrap().run().unwrap(), None)
        .unwrap();
    assert!(page.matches("sinkhorn, γ = ").count() == 1 && page.contains("sinkhorn, γ = 0.178"));
    crate::assert_refused(sweep.with_drawn_gammas("0.2"), "the sweep has 1, 0.562");
}

#[test]
fn a_page_needs_no_other_file_and_keeps_text_as_text() {
    let sweep = Sweep::new(&two_by_two("1"), "1e-9", "sinkhorn", "f16").unwrap();
    let sweep = sweep.with_solver("<script>\"&\u{1}", Textbook);
    for result in [sweep.run().unwrap(), sweep.assemble(Vec::new()).unwrap()] {
        let page = sweep_html(&result, None).unwrap();
        assert_eq!(page.matches("<svg").count(), 3);
        for stray in ["<script", "\u{1}", "src=", "href=", "NaN", "inf,"] {
            assert!(!page.contains(stray), "{stray}");
        }
    }
}
