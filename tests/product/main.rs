//! The product as its users meet it: the command line, the examples and the stored formats.

mod assurances;
mod automatic;
mod backends;
mod channels;
mod close_users;
mod cmac;
mod configs;
mod custom_problem;
mod hard_inputs;
mod hybrid;
mod interruption;
mod other_problems;
mod overwriting;
mod own_application;
mod radios;
mod stored_formats;
mod studies;
mod support;
mod textbook;
mod uplink;
