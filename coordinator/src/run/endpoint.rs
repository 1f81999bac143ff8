//! Starts the server of a run, and tells workers where it is.

use std::collections::BTreeMap;
use std::sync::Arc;

use snr_core::Id;
use snr_proto::JoinFile;
use tokio::sync::mpsc;
use tokio::task::AbortHandle;

use super::RunOptions;
use crate::folder::JOIN;
use crate::hub::WorkerId;
use crate::identity::Identity;
use crate::kept::KeptFiles;
use crate::server::{self, Incoming, Shared};
use crate::{Error, Folder};

pub(super) struct Endpoint {
    pub(super) server: AbortHandle,
    pub(super) incoming: mpsc::Receiver<(WorkerId, Incoming)>,
    /// The join file that is written to the output folder.
    pub(super) join: JoinFile,
    /// The join file for workers on this machine.
    pub(super) local_join: JoinFile,
}

impl Endpoint {
    pub(super) fn open(
        folder: &Folder,
        options: &RunOptions,
        files: BTreeMap<Id, Vec<u8>>,
    ) -> Result<Self, Error> {
        let mut identity = Identity::load_or_create(folder)?;
        let listening =
            server::listen(options.listen_address(), identity.port, options.advertise.as_deref())?;
        identity.port = Some(listening.port);
        identity.save(folder)?;
        let join = identity.join_file(listening.advertised);
        folder.replace_private(JOIN, join.to_text().as_bytes())?;
        let (sender, incoming) = mpsc::channel(256);
        let shared = Arc::new(Shared::new(&identity.secret, files, KeptFiles::of(folder), sender));
        let server = tokio::spawn(server::serve(listening.listener, identity.tls()?, shared)).abort_handle();
        Ok(Self { server, incoming, join, local_join: identity.join_file(vec![listening.local]) })
    }
}
