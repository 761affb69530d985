//! Hybrid precoding and power control: problems, Burn modules and a fused CPU kernel.
