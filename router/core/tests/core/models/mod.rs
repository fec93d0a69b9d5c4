//! Seeded random play against simple models of the gear. `MODEL_STEPS` makes the runs longer, and
//! `MODEL_SEED` picks the first seed.

mod echoes;
mod loops;
mod random_rig;
mod runs;
mod synth;
mod voices;
