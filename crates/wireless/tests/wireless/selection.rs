use crate::{SELECTED, assert_close, assert_matches_differences, complex, cpu, random_case};
use nalgebra::DMatrix;
use pdd_ssca_wireless::{Channels, Complex64, Engine, FirstLayer, Geometry, Hybrid, Precoder};
use unroll::{Archive, Point, Policy, Purpose};

/// Each member's power and rate under zero forcing with water-filling, by a plain inverse.
fn zero_forcing(gram: &DMatrix<Complex64>, set: &[usize], prices: &[f64]) -> Vec<(f64, f64)> {
    let inverse = gram.select_rows(set).select_columns(set).try_inverse().unwrap();
    let member = |(place, &user): (usize, &usize)| {
        let cost = inverse[(place, place)].re;
        let level = (prices[user] / cost).max(1.0);
        ((level - 1.0) * cost, level.ln())
    };
    set.iter().enumerate().map(member).collect()
}

#[test]
fn layer_0_is_greedy_zero_forcing() {
    let (problem, point, samples) = random_case([9, 5, 5, 0, 400], SELECTED, 1);
    let values = problem.network(&cpu(), Engine::Fused).unwrap().values(&point, &samples).unwrap();
    let analog = DMatrix::from_row_slice(9, 5, &point.x).map(Complex64::cis);
    let projector = &analog * analog.ad_mul(&analog).try_inverse().unwrap() * analog.adjoint();
    let (mut same_sets, mut sizes) = (0, [0; 6]);
    for (sample, values) in complex(&samples).chunks(45).zip(values.chunks(6)) {
        let channel = DMatrix::from_row_slice(5, 9, sample);
        let gram = (&channel * &projector * channel.adjoint()).unscale(4e-12);
        let utility = |set: &Vec<usize>| {
            let members = zero_forcing(&gram, set, &point.multipliers).into_iter().zip(set);
            members
                .map(|((power, rate), &user)| point.multipliers[user] * rate - power)
                .sum::<f64>()
        };
        let (mut greedy, mut total) = (Vec::new(), 0.0);
        while let Some(best) = (0..5)
            .filter(|user| !greedy.contains(user))
            .map(|user| [greedy.clone(), vec![user]].concat())
            .max_by(|a, b| utility(a).total_cmp(&utility(b)))
            .filter(|best| utility(best) > total)
        {
            (total, greedy) = (utility(&best), best);
        }
        greedy.sort_unstable();
        let served: Vec<usize> = (0..5).filter(|user| values[user + 1] > 0.0).collect();
        sizes[served.len()] += 1;
        // The dither decides near ties otherwise.
        if served == greedy && !served.is_empty() {
            same_sets += 1;
            let (powers, rates): (Vec<_>, Vec<_>) =
                zero_forcing(&gram, &served, &point.multipliers).into_iter().unzip();
            assert_close(&values[..1], &[powers.iter().sum()], 1e-8);
            assert_close(
                &served.iter().map(|user| values[user + 1]).collect::<Vec<_>>(),
                &rates,
                1e-8,
            );
        }
    }
    assert!(
        same_sets > 380 && sizes.iter().filter(|&&count| count > 10).count() > 1,
        "{same_sets}, {sizes:?}"
    );
}

#[test]
fn its_jacobian_matches_finite_differences_at_any_depth() {
    for layers in [0, 1, 4] {
        let (problem, point, samples) = random_case([7, 5, 4, layers, 9], SELECTED, 2);
        assert_matches_differences(
            &problem.network(&cpu(), Engine::Fused).unwrap(),
            &point,
            &samples,
        );
    }
}

fn samples_of_one_user(count: usize) -> Vec<f64> {
    Geometry::random(8, 1, 0).unwrap().channels().source().pass(0, Purpose::Test, count).to_vec()
}

#[test]
fn equal_users_take_turns() {
    let triplets: Vec<f64> =
        samples_of_one_user(3000).chunks(16).flat_map(|row| row.repeat(3)).collect();
    let channels = Channels::from_samples(complex(&triplets), 3, 8).unwrap();
    let problem = Hybrid::builder(&channels, [4.0]).build().unwrap();
    for engine in [Engine::Fused, Engine::Burn] {
        let network = problem.network(&cpu(), engine).unwrap();
        let values = network.values(&network.start(), &triplets).unwrap();
        assert!(
            values.chunks(4).all(|slot| slot[1..].iter().filter(|&&rate| rate > 0.0).count() <= 1)
        );
        for user in 1..4 {
            let turns = values.chunks(4).filter(|slot| slot[user] > 0.0).count();
            assert!(turns > 600, "{turns}");
        }
    }
}

fn untrained(problem: &Hybrid) -> Precoder {
    problem.precoder(&problem.network(&cpu(), Engine::Auto).unwrap().start()).unwrap()
}

#[test]
fn the_data_decides_the_layers_unless_they_are_fixed() {
    let varied = Geometry::random(8, 2, 0).unwrap().channels();
    let one = varied.source().pass(0, Purpose::Test, 1).to_vec();
    let fixed = Channels::from_samples(complex(&one.repeat(50)), 2, 8).unwrap();
    let form = |builder: pdd_ssca_wireless::HybridBuilder| {
        let precoder = untrained(&builder.build().unwrap());
        (precoder.first_layer(), precoder.layers())
    };
    assert!(matches!(form(Hybrid::builder(&varied, [4.0])), (FirstLayer::Selected, 1 | 2)));
    assert_eq!(form(Hybrid::builder(&fixed, [4.0])), (FirstLayer::Everyone, 5));
    let told = Hybrid::builder(&varied, [4.0]).first_layer(FirstLayer::Everyone).layers(7);
    assert_eq!(form(told), (FirstLayer::Everyone, 7));
}

#[test]
fn a_stored_policy_keeps_its_layers() {
    let (channels, folder) =
        (Geometry::random(8, 2, 0).unwrap().channels(), tempfile::tempdir().unwrap());
    let network = |builder: pdd_ssca_wireless::HybridBuilder| {
        builder.build().unwrap().network(&cpu(), Engine::Auto).unwrap()
    };
    let by_default = network(Hybrid::builder(&channels, [3.0]));
    let papers =
        network(Hybrid::builder(&channels, [3.0]).first_layer(FirstLayer::Everyone).layers(5));
    let (point, samples): (Point, _) =
        (papers.start(), channels.source().pass(0, Purpose::Test, 9).to_vec());
    let expected = papers.decisions(&point, &samples).unwrap();
    assert_ne!(by_default.decisions(&point, &samples).unwrap(), expected);

    let mut format_1 = Archive::new("model");
    format_1.set("format_version", &1).unwrap();
    format_1.insert_point(&point);
    format_1.save(folder.path().join("old")).unwrap();
    Policy::new(papers, point).unwrap().save(folder.path().join("new")).unwrap();
    for name in ["old", "new"] {
        let policy = Policy::load(by_default.clone(), folder.path().join(name)).unwrap();
        assert_eq!(policy.decide(&samples).unwrap(), expected);
    }
}
