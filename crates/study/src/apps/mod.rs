//! The applications. Each is a folder, and one line in [`Lab::on`](crate::Lab::on).

pub(crate) mod cmac;
pub(crate) mod hybrid;
pub(crate) mod own;
mod rates;
pub(crate) mod uplink;
