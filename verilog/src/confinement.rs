//! Which files a job's Verilog may read.
//!
//! The design may come from another party. With `` `include `` or `$readmemh` it could read a file of
//! this party's into the circuit, whose digest the peers are then sent.

use std::path::{Component, Path, PathBuf};

use crate::error::{Error, ForbiddenRead};

/// The files that a design may read.
pub struct Confinement {
    /// The folders that it may read in, by their real paths.
    folders: Vec<PathBuf>,
    /// This party's key, tables and inputs, which it may not read wherever they are.
    secrets: Vec<PathBuf>,
    /// Whether reading a forbidden file is an error. In a run without peers, it only gets a warning.
    pub(crate) is_enforced: bool,
}

impl Confinement {
    /// Allows what is in `folders`, apart from the `secrets`.
    pub fn new(folders: &[&Path], secrets: &[&Path], is_enforced: bool) -> Result<Self, Error> {
        let real_folder = |folder: &&Path| {
            let real = Path::new(".").join(folder).canonicalize();
            real.map_err(|cause| Error::Unreadable {
                path: folder.to_path_buf(),
                cause,
            })
        };
        Ok(Self {
            folders: folders.iter().map(real_folder).collect::<Result<_, _>>()?,
            secrets: secrets
                .iter()
                .flat_map(|path| path.canonicalize())
                .collect(),
            is_enforced,
        })
    }

    /// Whether the design may read `path`. The answer does not show which files exist outside the
    /// folders, so a path that leaves them is refused even if it comes back.
    pub(crate) fn allows(&self, path: &Path) -> bool {
        let Ok(path) = std::path::absolute(path) else {
            return false;
        };
        let start = std::env::current_dir().unwrap_or_default();
        let is_inside = |path: &Path| self.folders.iter().any(|folder| path.starts_with(folder));
        let mut reached = PathBuf::new();
        for component in path.components() {
            match component {
                Component::ParentDir => _ = reached.pop(),
                _ => reached.push(component),
            }
            reached = reached.canonicalize().unwrap_or(reached);
            let mut goals = self.folders.iter().chain([&start]);
            let is_on_the_way = goals.any(|goal| goal.starts_with(&reached));
            if !is_on_the_way && !is_inside(&reached) {
                return false;
            }
        }
        is_inside(&reached) && !self.secrets.contains(&reached)
    }

    /// Refuses a `path` that the design may not read.
    pub(crate) fn admit(&self, path: &Path) -> Result<(), ForbiddenRead> {
        if self.allows(path) {
            return Ok(());
        }
        let is_secret = path
            .canonicalize()
            .is_ok_and(|real| self.secrets.contains(&real));
        Err(match is_secret {
            true => ForbiddenRead::Secret(path.to_owned()),
            false => ForbiddenRead::Outside(path.to_owned()),
        })
    }
}

/// The files in a `list` that Yosys has written with `-E`, where it ran in `home`.
///
/// Only spaces are escaped there, so a name that ends in a backslash would run into the next, and could
/// hide it. The result is then `None`.
pub(crate) fn listed_files(list: &[u8], home: &Path) -> Option<Vec<PathBuf>> {
    let list = str::from_utf8(list).ok()?.strip_suffix('\n')?;
    let (_, names) = list.split_once(": ")?;
    let mut files = Vec::new();
    let mut start_of_name = String::new();
    for word in names.split(' ') {
        let file = home.join(format!("{start_of_name}{word}"));
        match word.strip_suffix('\\') {
            Some(_) if file.symlink_metadata().is_ok() => return None,
            Some(part) => start_of_name += &format!("{part} "),
            None => {
                files.push(file);
                start_of_name.clear();
            }
        }
    }
    Some(files)
}
