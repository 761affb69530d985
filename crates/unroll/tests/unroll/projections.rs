use crate::{assert_near, backends, cpu, normals};
use pdd_ssca_unroll::{Backend, Set};

pub(crate) fn sets() -> [Set; 5] {
    [
        Set::orthant(),
        Set::bounded([-0.5, 0.0, f64::NEG_INFINITY], 0.5),
        Set::ball([0.0, 0.0, 1.0], 1.0),
        Set::simplex(1.0),
        Set::half_space([1.0, 2.0, -2.0], -1.0),
    ]
}

fn project(backend: &Backend, set: &Set, points: &[f64]) -> Vec<f64> {
    Backend::read(
        set.project(&backend.tensor(points.to_vec(), [points.len() / 3, 3]).unwrap().into())
            .tensor(),
    )
    .unwrap()
}

#[test]
fn projections_match_worked_examples_on_every_backend() {
    let expected = [
        [2.0, 0.0, 1.5],
        [0.5, 0.0, 0.5],
        [0.872_871_561, -0.436_435_780, 1.218_217_890],
        [0.75, 0.0, 0.25],
        [2.0, -1.0, 1.5],
    ];
    for (backend, accuracy) in backends() {
        for (set, expected) in sets().iter().zip(expected) {
            assert_near(&project(&backend, set, &[2.0, -1.0, 1.5]), &expected, accuracy);
        }
        assert_near(&project(&backend, &sets()[4], &[2.0, 3.0, 0.0]), &[1.0, 1.0, 2.0], accuracy);
        assert_near(&project(&backend, &sets()[3], &[0.0; 3]), &[1.0 / 3.0; 3], accuracy);
    }
}

#[test]
fn no_point_of_the_set_is_nearer() {
    let points = normals(0, 150);
    for set in sets() {
        let nearest = project(&cpu(), &set, &points);
        assert_near(&project(&cpu(), &set, &nearest), &nearest, 1e-12);
        for (point, own) in points.chunks(3).zip(nearest.chunks(3)) {
            assert!(nearest.chunks(3).all(|other| {
                (0..3).map(|j| (point[j] - own[j]) * (other[j] - own[j])).sum::<f64>() < 1e-12
            }));
        }
    }
}
