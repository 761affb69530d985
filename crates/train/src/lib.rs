//! The PDD-SSCA trainer: calibration, evaluation, checkpoints and generic baselines.
