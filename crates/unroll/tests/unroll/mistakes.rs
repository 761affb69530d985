use crate::{Functions, Toy, normals};
use pdd_ssca_unroll::{Error, Expr, GradientProjection, Majorization, Network, Point};

fn network(functions: Functions) -> Network {
    Network::new(Toy::new(functions), GradientProjection::fixed(2, 0.1)).unwrap()
}

fn cubes(y: &Expr, factors: [f64; 3]) -> Vec<Expr> {
    vec![
        y.square().sum(),
        Expr::with_gradient(y.tensor().powi_scalar(3).sum_dim(1), (y.square() * factors).tensor()),
    ]
}

#[test]
fn the_gradient_check_names_the_function_and_the_entry() {
    let check = |network: Network| network.check_gradients(&network.start(), &normals(0, 12));
    check(network(|_, y, _| cubes(y, [3.0; 3]))).unwrap();
    let error = check(network(|_, y, _| cubes(y, [3.0, 3.0, 3.01]))).unwrap_err();
    assert!(
        matches!(&error, Error::WrongGradient { function, entry: 2, .. } if function == "gain"),
        "{error}"
    );
    let forgotten =
        check(network(|_, y, _| vec![y.tensor().exp().sum_dim(1).into(), y.sum()])).unwrap_err();
    assert!(forgotten.to_string().contains("`cost` in y[0] is 0"), "{forgotten}");
}

#[test]
fn mistakes_in_a_problem_are_errors() {
    let cases: [(Functions, &str); 6] = [
        (|_, y, _| vec![y.sum()], "return 2"),
        (|_, y, _| vec![y.sum(), y.square()], "in `gain`, an expression of shape [4, 3]"),
        (|x, y, _| vec![(y * x).sum().exp(), y.sum()], "in `cost`"),
        (|_, y, _| vec![y.column(7) + 1.0, y.sum()], "columns 7..8"),
        (
            |x, y, _| vec![y.sum(), Expr::with_gradient(y.sum().tensor(), x.tensor())],
            "one column for each decision",
        ),
        (|_, y, _| vec![y.sum(), y.sum().ln() + (-y.sum()).ln()], "came out as NaN"),
    ];
    for (functions, cause) in cases {
        let network = network(functions);
        let message = network.values(&network.start(), &normals(0, 12)).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn wrong_sizes_and_solvers_are_errors() {
    let toy = Toy { constraints: |y, _| vec![y.sum()], ..Toy::new(|_, y, _| cubes(y, [3.0; 3])) };
    let (projection, majorization) = (
        Network::new(toy.clone(), GradientProjection::fixed(2, 0.1)).unwrap(),
        Network::new(toy, Majorization::new(2, 1.0)).unwrap(),
    );
    let (point, samples) = (projection.start(), normals(0, 6));
    for (result, cause) in [
        (projection.values(&point, &samples), "use `Majorization`"),
        (majorization.values(&point, &samples), "`constraint_tau`"),
        (projection.values(&point, &samples[1..]), "not whole samples"),
        (projection.values(&Point::default(), &samples), "needs [2, 1, 0]"),
    ] {
        let message = result.unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
#[cfg(not(feature = "wgpu"))]
fn a_missing_backend_says_how_to_get_it() {
    let error = pdd_ssca_unroll::Backend::new(pdd_ssca_unroll::BackendKind::Wgpu).unwrap_err();
    assert!(error.to_string().contains("--features wgpu"));
}
