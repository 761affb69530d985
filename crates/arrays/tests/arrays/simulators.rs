use crate::support::{assert_refused, axes, contents, counting, hybrid};
use pdd_ssca_arrays::{Array, Error, Input, Layout, Samples, Selection};

fn read(array: Array, selection: &Selection, layout: &Layout) -> Result<Samples, Error> {
    Input::arrays(vec![("H".into(), array)]).samples(selection, layout)
}

#[test]
fn a_simulators_axes_are_suggested_first() {
    for (shape, suggestion, samples) in [
        (&[32, 4, 1, 1, 64, 1, 12][..], "batch,rx,rx_ant,tx,tx_ant,symbol,subcarrier", 384),
        (&[4, 1, 1, 64, 3, 20], "rx,rx_ant,tx,tx_ant,time,subcarrier", 60),
    ] {
        let message =
            read(counting(shape), &Selection::default(), &hybrid()).unwrap_err().to_string();
        assert!(message.split("axes = \"").nth(1).unwrap().starts_with(suggestion), "{message}");
        let found = read(counting(shape), &axes(suggestion), &hybrid()).unwrap();
        assert_eq!((found.len(), found.dims()), (samples, &[4, 64][..]));
    }
}

#[test]
fn deep_mimo_positions_are_chosen_and_never_taken_for_samples() {
    let shape = [50, 1, 16, 32];
    assert_refused(
        read(counting(&shape), &Selection::default(), &hybrid()),
        &["DeepMIMO", "select_users"],
    );
    assert_eq!(
        read(counting(&shape), &Selection::default(), &hybrid().usual_length("user", 16))
            .unwrap()
            .len(),
        50
    );

    let chosen = read(counting(&shape), &Selection::default().users([3, 40]), &hybrid()).unwrap();
    assert_eq!((chosen.len(), chosen.dims()), (32, &[2, 16][..]));
    // Subcarrier 5 of antenna 1 at position 40.
    assert_eq!(contents(&chosen, 2)[2 * (5 * 32 + 16 + 1)], (40 * 512 + 32 + 5) as f64);
    assert_eq!(
        read(counting(&[50, 1, 16, 32, 3]), &Selection::default().users([3]), &hybrid())
            .unwrap()
            .len(),
        96
    );
    assert_refused(
        read(counting(&shape), &Selection::default().users([50]), &hybrid()),
        &["select_users", "50 users"],
    );
}

#[test]
fn paths_are_not_samples() {
    let decaying = (0..50 * 16 * 10).map(|k| 0.5_f64.powi(k % 10)).collect();
    let array = Array::real(vec![50, 1, 16, 10], decaying).unwrap();
    assert_refused(
        read(array.clone(), &Selection::default().users([1, 2]), &hybrid()),
        &["not samples"],
    );
    assert_refused(read(array, &axes("rx,rx_ant,tx_ant,paths"), &hybrid()), &["not samples"]);
}
