//! One binary, so that the tests share their compiled examples and run side by side.

mod accuracy;
mod agreement;
mod arithmetic;
mod attribution;
mod audit;
mod ceilings;
mod cycles;
mod entry_points;
mod gauges;
mod generated;
mod identification;
mod in_service;
mod language;
mod lives;
mod lowering;
mod measured;
mod products;
mod random_specs;
mod reference;
mod refusals;
mod search;
mod single_floats;
mod small_inputs;
mod spline;
mod upkeep;
