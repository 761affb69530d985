use crate::Toy;
use pdd_ssca_unroll::{Archive, GradientProjection, Network, Point, Policy};

fn bytes() -> Vec<u8> {
    let mut archive = Archive::new("model");
    archive.set("note", &[1, 2]).unwrap();
    archive.insert("table", Some(2), &[1.0, 2.0, 3.0, 4.0]);
    archive.to_bytes()
}

#[test]
fn damage_is_refused_or_harmless() {
    let (bytes, intact) = (bytes(), Archive::from_bytes(&bytes()).unwrap());
    assert_eq!(intact.array("table").unwrap(), [1.0, 2.0, 3.0, 4.0]);
    for position in 0..bytes.len() {
        assert!(Archive::from_bytes(&bytes[..position]).is_err());
        for bit in 0..8 {
            let mut flipped = bytes.clone();
            flipped[position] ^= 1 << bit;
            assert!(Archive::from_bytes(&flipped).ok().is_none_or(|archive| archive == intact));
        }
    }
}

#[test]
fn a_newer_format_asks_for_an_upgrade() {
    let mut archive = Archive::new("model");
    archive.set("format_version", &(archive.format_version() + 1)).unwrap();
    assert!(Archive::from_bytes(&archive.to_bytes()).unwrap_err().to_string().contains("upgrade"));
}

#[test]
fn a_policy_survives_saving() {
    let solver = GradientProjection::learned(1, 3, 0.1, &crate::cpu()).unwrap();
    let network = Network::new(Toy::new(|_, y, _| vec![y.sum(), y.sum()]), solver).unwrap();
    let (point, folder) =
        (Point::new(vec![0.1, 0.2], vec![0.3], vec![0.4, 0.5, 0.6]), tempfile::tempdir().unwrap());
    Policy::new(network.clone(), point.clone())
        .unwrap()
        .save(folder.path().join("policy"))
        .unwrap();
    assert_eq!(Policy::load(network, folder.path().join("policy")).unwrap().point(), &point);
}
