//! What is remembered of workers from one connection to the next.

use std::collections::HashMap;

use crate::scheduler::SiteId;

/// A worker whose messages were refused this often may not join again.
pub(super) const MAX_REFUSALS: u32 = 3;

#[derive(Default)]
pub(super) struct Site {
    pub(super) name: String,
    pub(super) last_error: String,
    pub(super) refusals: u32,
}

#[derive(Default)]
pub(super) struct Sites {
    /// The site of each worker's name. Local workers share one site, whose key is `None`.
    ids: HashMap<Option<String>, SiteId>,
    sites: Vec<Site>,
}

impl Sites {
    pub(super) fn of(&mut self, name: &str, is_local: bool) -> SiteId {
        let id = *self.ids.entry((!is_local).then(|| name.to_owned())).or_insert_with(|| {
            self.sites.push(Site::default());
            SiteId(self.sites.len() as u32 - 1)
        });
        name.clone_into(&mut self.get(id).name);
        id
    }

    pub(super) fn get(&mut self, id: SiteId) -> &mut Site {
        &mut self.sites[id.0 as usize]
    }
}
