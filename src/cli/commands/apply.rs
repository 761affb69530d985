use crate::Exit;
use crate::args::{Apply, Common};
use crate::data::FileTable;
use crate::failure::{Failure, Result, require};
use crate::model::Model;
use crate::output;
use crate::summary::{engine_json, merged};
use arrays::Array;
use pdd_ssca::{Complex64, Policy, ProblemError, Table};
use rayon::prelude::*;
use serde_json::{Map, json};

pub(crate) fn run(args: &Apply, common: &Common) -> Result<Exit> {
    let path =
        args.data.data.as_ref().ok_or_else(|| Failure("give the samples with --data".into()))?;
    arrays::check_output(&args.out)?;
    let same_file =
        args.out.canonicalize().is_ok_and(|out| path.canonicalize().is_ok_and(|path| path == out));
    require(!same_file, || {
        format!("--out is the data file {}; choose another name", path.display())
    })?;
    let (model, archive) = Model::load(&args.model)?;
    let policy = model.policy(&common.compute()?)?;
    let table = model.read(&archive, path, &args.data)?;

    let (samples, decisions) = (table.rows(), decide(&policy, &table)?);
    drop(table);
    let complex = |values: &[f64]| {
        values.as_chunks().0.iter().map(|&[re, im]| Complex64::new(re, im)).collect()
    };
    let arrays = match &model {
        Model::Hybrid(precoder) => vec![
            (
                "F",
                Array::complex(vec![precoder.antennas(), precoder.rf_chains()], precoder.analog())?,
            ),
            (
                "G",
                Array::complex(
                    vec![samples, precoder.rf_chains(), precoder.users()],
                    complex(&decisions),
                )?,
            ),
        ],
        Model::Cmac(policy) => {
            vec![("p", Array::real(vec![samples, policy.problem().users()], decisions)?)]
        }
        Model::Custom(policy) => {
            let (x, width) = (&policy.point().x, policy.network().definition().decisions);
            let mut arrays = vec![("y", Array::real(vec![samples, width], decisions)?)];
            if !x.is_empty() {
                arrays.insert(0, ("x", Array::real(vec![x.len()], x.clone())?));
            }
            arrays
        }
        Model::Uplink(model) => vec![
            ("p", Array::real(vec![model.powers().len()], model.powers().into())?),
            (
                "U",
                Array::complex(
                    vec![samples, model.powers().len(), model.problem().antennas()],
                    complex(&decisions),
                )?,
            ),
        ],
    };
    arrays::write(
        &args.out,
        &arrays.iter().map(|(name, array)| (*name, array)).collect::<Vec<_>>(),
    )?;

    let shapes: Map<_, _> =
        arrays.iter().map(|(name, array)| ((*name).into(), json!(array.shape()))).collect();
    let listed: Vec<String> =
        arrays.iter().map(|(name, array)| format!("{name} {:?}", array.shape())).collect();
    let summary = merged(
        json!({"out": args.out.display().to_string(), "samples": samples, "arrays": shapes}),
        engine_json(policy.network()),
    );
    output::print_result(
        common.json,
        &summary,
        format_args!("Wrote {} to {}.", listed.join(" and "), args.out.display()),
    )?;
    Ok(Exit::Done)
}

/// In the order of the file, widening only a chunk of it to f64 at a time.
fn decide(policy: &Policy, table: &FileTable) -> Result<Vec<f64>> {
    let (width, outputs) = (table.width(), policy.network().definition().decisions);
    let chunk = ((1 << 17) / width).max(64);
    let mut decisions = vec![0.0; table.rows() * outputs];
    let chunks = decisions.par_chunks_mut(chunk * outputs).enumerate();
    chunks.try_for_each(|(index, out)| decide_rows(policy, table, index * chunk, out))?;
    Ok(decisions)
}

/// Fills `out` with the decisions for the rows from `first` on.
fn decide_rows(policy: &Policy, table: &FileTable, first: usize, out: &mut [f64]) -> Result<()> {
    let (width, rows) = (table.width(), out.len() / policy.network().definition().decisions);
    let mut samples = vec![0.0; rows * width];
    for (row, sample) in (first..).zip(samples.chunks_mut(width)) {
        table.fill(row, sample);
    }
    let decisions = policy.decide(&samples);
    if matches!(decisions, Err(ProblemError::NotFinite(_))) {
        let row = first
            + samples.chunks(width).position(|sample| policy.decide(sample).is_err()).unwrap_or(0);
        return Err(Failure(format!(
            "sample {row} (counted from 0) overflows the model; check that it has the units of the training data"
        )));
    }
    out.copy_from_slice(&decisions?);
    Ok(())
}
