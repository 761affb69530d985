//! CSV, as programs and spreadsheets write it.

use pdd_ssca_arrays::{Error, Layout, Samples, Selection, read, read_samples};

use crate::support::*;

fn load(text: &str, selection: &Selection, layout: &Layout) -> Result<Samples, Error> {
    read_samples(&Temporary::with_bytes("data.csv", text), selection, layout)
}

fn gains(text: &str) -> Result<Samples, Error> {
    load(text, &Selection::default(), &Layout::real(&["user"]))
}

#[test]
fn dialects_give_the_same_values() {
    for text in [
        "1.5,-2\n0.25,400\n",
        "\u{feff}a1,a2\r\n1.5,-2\r\n\r\n0.25,4E+02\r\n,\r\n",
        "sep=;\na1;a2\n1,5;-2\n0,25;400",
        "1,5\t\u{2212}2\n0,25\t400\n",
        "\"1,5\",\"-2\"\n\"0,25\",\"400\"\n",
        "Gains; measured 2024\n\nalice,bob\n1.5, -2,\n0.25, 400,\n",
        ",0,1\n0,1.5,-2\n1,0.25,400\n",
        "Unnamed: 0,a[0],a[1]\n0,1.5,-2\n1,0.25,400\n",
        "# a1 a2\n  1.5e0   -2\n# note\n  2.5e-1  400\n",
        "a_2,a_1\n-2,1.5\n400,0.25\n",
        ";1.5;-2\n;0.25;400\n",
    ] {
        let samples = gains(text).unwrap();
        assert_eq!(samples.dims(), [2], "{text}");
        assert_eq!(contents(&samples, 1), [1.5, -2.0, 0.25, 400.0], "{text}");
    }
}

#[test]
fn complex_spellings_give_the_same_values() {
    let layout = hybrid().length("user", 1).length("antenna", 2);
    for text in [
        "1+2i,-0.5i",
        " (1+2j), (0-5e-1j)",
        "1 + 2i;0 \u{2212} 0,5i",
        "1e+0+2e+0j 0+-0.5j",
        "re,im,re,im\n1,2,0,-0.5",
        "h1_re,h2_re,h1_im,h2_im\n1,0,2,-0.5",
        "Im(h1),Re(h1),Im(h2),Re(h2)\n2,1,-0.5,0",
    ] {
        let samples = load(text, &Selection::default(), &layout).unwrap();
        assert_eq!(contents(&samples, 2), [1.0, 2.0, 0.0, -0.5], "{text}");
    }
}

#[test]
fn headings_pick_the_columns() {
    let file = Temporary::with_bytes(
        "gains.csv",
        "site,a1,b1,a2,b2,alpha\nroof,1,2,3,4,9\nhall,5,6,7,8,9\n",
    );
    assert_eq!(read(&file, Some("a")).unwrap().to_real().unwrap(), [1.0, 3.0, 5.0, 7.0]);
    assert_eq!(read(&file, Some("b")).unwrap().to_real().unwrap(), [2.0, 4.0, 6.0, 8.0]);
    assert_refused(read(&file, None), &["--variable"]);
    assert_refused(read(&file, Some("site")), &["line 2", "`roof`"]);
}

#[test]
fn a_column_of_remarks_may_have_gaps() {
    let file = Temporary::with_bytes("gains.csv", "a1,a2,remark\n1,2,\n3,4,rain\n5,6,\n");
    assert_eq!(read(&file, Some("a")).unwrap().to_real().unwrap(), [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
}

#[test]
fn rows_are_split_by_lengths_headings_or_axes() {
    let (default, two_users) = (Selection::default(), hybrid().length("user", 2));
    let imaginary = |samples: Result<Samples, Error>| -> Vec<f64> {
        contents(&samples.unwrap(), 2).into_iter().skip(1).step_by(2).collect()
    };
    let row = "1i,2i,3i,4i";
    assert_eq!(imaginary(load(row, &default, &two_users)), [1.0, 2.0, 3.0, 4.0]);
    assert_eq!(
        imaginary(load(row, &axes("sample,antenna,user"), &two_users)),
        [1.0, 3.0, 2.0, 4.0]
    );
    assert_eq!(
        imaginary(load(&format!("h_1_1,h_2_1,h_1_2,h_2_2\n{row}"), &default, &hybrid())),
        [1.0, 3.0, 2.0, 4.0]
    );
    assert_refused(load(row, &default, &hybrid()), &["number of users"]);
    assert_refused(load(row, &default, &hybrid().length("user", 3)), &["4 values", "3 users"]);

    assert_refused(load("1,2,3,4", &default, &two_users), &["sample,user,antenna,complex"]);
    assert_eq!(
        imaginary(load("1,2,3,4", &axes("sample,user,antenna,complex"), &two_users)),
        [2.0, 4.0]
    );
    let model = two_users.clone().length("antenna", 1);
    assert_refused(
        load("1,2,3,4", &default, &model),
        &["which order", "sample,complex,user,antenna"],
    );
    assert_eq!(
        imaginary(load("1,2,3,4", &axes("sample,complex,user,antenna"), &model)),
        [3.0, 4.0]
    );
    assert_eq!(imaginary(load("1,2,3,4", &axes("sample,user,antenna"), &two_users)), [0.0; 4]);
}

#[test]
fn the_column_numbers_of_pandas_are_a_header() {
    assert_eq!(contents(&gains("0,1,2\n0.5,1.5,2.5\n").unwrap(), 1), [0.5, 1.5, 2.5]);
}

#[test]
fn doubtful_cells_name_the_line_and_value() {
    for (text, phrases) in [
        ("1.5,2\n3,x7\n", ["line 2, column 2", "`x7`"]),
        ("1.5.1,oops\n3,4\n", ["line 1", "`1.5.1`"]),
        ("#N/A,#N/A\n3,4\n", ["line 1", "`#N/A`"]),
        ("1,2,3\n\n4,,6\n", ["line 3", "empty"]),
        ("1,2\n3\n4,5\n", ["line 2", "1 cells"]),
        ("1,5;2\n1.250;4\n", ["line 2", "`1.250`"]),
        ("\"1,234\",2\n3,4\n", ["`1,234`", "thousands"]),
        ("a1,a2\n1,5,2,5\n", ["line 2", "decimal commas"]),
        ("0,1\n0.5,1.5\n", ["line 1", "header"]),
        ("a1,a2\n1,2\n\n3,NaN\n", ["sample 1 ", "line 4"]),
        ("a1,a2\n", ["data.csv", "no samples"]),
    ] {
        assert_refused(gains(text), &phrases);
    }
}
