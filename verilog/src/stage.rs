//! Copies of a design's files that Yosys can read.
//!
//! Yosys takes neither a byte-order mark nor UTF-16, and would parse a file's name as part of a
//! command or expand it as a pattern. So each file is decoded into a folder of our own, under a
//! number, as is each that it names in an `` `include `` or a `$readmemh`. Lines keep their numbers.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::confinement::Confinement;
use crate::error::Error;
use crate::text::{read, tokens};

/// The keywords that a file's name may follow.
const NAMERS: [&[u8]; 3] = [b"`include", b"$readmemh", b"$readmemb"];

pub(crate) struct Stage<'a> {
    /// The confinement, if it is enforced.
    confinement: Option<&'a Confinement>,
    folder: TempDir,
    /// The folder's path, with a slash. It is safe in a command and in a Verilog string.
    prefix: String,
    /// Where a name is looked for, as well as beside the file that has it.
    folders: Vec<PathBuf>,
    /// The files by their numbers, as the user would name them.
    pub(crate) originals: Vec<PathBuf>,
    numbers: HashMap<PathBuf, usize>,
    /// The numbers of the files that another file names.
    included: HashSet<usize>,
    reads_tables: bool,
}

/// A file for Yosys to read.
pub(crate) struct StagedFile {
    pub(crate) copy: String,
    /// Whether it is Verilog, and not SystemVerilog.
    pub(crate) plain: bool,
}

impl<'a> Stage<'a> {
    /// Copies `sources`, and returns those to read, in order.
    pub(crate) fn new(
        sources: &[&Path],
        confinement: Option<&'a Confinement>,
    ) -> Result<(Self, Vec<StagedFile>), Error> {
        let confinement = confinement.filter(|confinement| confinement.is_enforced);
        if let Some(confinement) = confinement {
            sources
                .iter()
                .try_for_each(|source| confinement.admit(source))?;
        }
        let folder = plain_folder().map_err(Error::CannotWrite)?;
        let mut stage = Self {
            confinement,
            prefix: format!("{}/", folder.path().display()).replace('\\', "/"),
            folder,
            folders: sources
                .iter()
                .map(|source| folder_of(source).to_owned())
                .collect(),
            originals: Vec::new(),
            numbers: HashMap::new(),
            included: HashSet::new(),
            reads_tables: false,
        };
        sources.iter().for_each(|source| _ = stage.enlist(source));
        let given = stage.originals.len();
        let mut texts = Vec::new();
        while let Some(path) = stage.originals.get(texts.len()).cloned() {
            let text = read(&path).map_err(|cause| Error::Unreadable {
                path: path.clone(),
                cause,
            })?;
            texts.push(stage.redirect(&text, folder_of(&path))?);
        }
        for (number, text) in texts.iter().enumerate() {
            let beside = folder_of(&stage.originals[number]).to_owned();
            let text = stage.redirect_tables(text, &beside)?;
            stage.write(&copy_name(number), &text)?;
        }

        // A module may be declared only once, and a package must come before its users.
        let declares = |number: usize, word: &[u8]| tokens(&texts[number]).any(|t| t == word);
        let is_twice = |n: usize| stage.included.contains(&n) && declares(n, b"module");
        let mut order = Vec::from_iter((0..given).filter(|&number| !is_twice(number)));
        if order.iter().any(|&number| declares(number, b"package")) {
            order.sort_by_cached_key(|&n| declares(n, b"module") && !declares(n, b"package"));
        }
        let staged = |number: usize| {
            let extension = stage.originals[number].extension().unwrap_or_default();
            StagedFile {
                copy: stage.name(number),
                plain: ["v", "vh"]
                    .iter()
                    .any(|e| extension.eq_ignore_ascii_case(e)),
            }
        };
        let files = order.into_iter().map(staged).collect();
        Ok((stage, files))
    }

    /// `text` with the names of `$readmem` tables replaced by their copies' names. Any string may be such a name,
    /// through a parameter or a macro. It is replaced only where Yosys would misread the original or not find it.
    pub(crate) fn redirect_tables(&mut self, text: &[u8], beside: &Path) -> Result<Vec<u8>, Error> {
        let mut out = Vec::with_capacity(text.len());
        for token in tokens(text) {
            if let [b'"', name @ .., b'"'] = token
                && self.reads_tables
                && let Some(path) = self.find(name, beside)
                && let Ok(table) = read(&path)
                && fs::read(self.home().join(&*String::from_utf8_lossy(name)))
                    .ok()
                    .as_ref()
                    != Some(&table)
            {
                let number = self.enlist(&path);
                out.extend(format!("\"{}\"", self.write(&copy_name(number), &table)?).bytes());
            } else {
                out.extend(token);
            }
        }
        Ok(out)
    }

    /// Where Yosys runs, so that a name that a macro or a parameter gives is found there.
    pub(crate) fn home(&self) -> &Path {
        &self.folders[0]
    }

    /// Writes a file into the folder, and returns its name for Yosys.
    pub(crate) fn write(&self, name: &str, content: &[u8]) -> Result<String, Error> {
        fs::write(self.path(name), content).map_err(Error::CannotWrite)?;
        Ok(format!("{}{name}", self.prefix))
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// `message` with the user's names for the files.
    pub(crate) fn translate(&self, message: &str) -> String {
        let mut message = message.to_owned();
        for (number, original) in self.originals.iter().enumerate() {
            message = message.replace(&self.name(number), &original.display().to_string());
        }
        message.replace(&self.prefix, "")
    }

    fn name(&self, number: usize) -> String {
        format!("{}{}", self.prefix, copy_name(number))
    }

    fn enlist(&mut self, path: &Path) -> usize {
        let identity = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        *self.numbers.entry(identity).or_insert_with(|| {
            self.originals.push(path.to_owned());
            self.originals.len() - 1
        })
    }

    /// `text` with each file that it names, and that exists, replaced by its copy.
    fn redirect(&mut self, text: &[u8], beside: &Path) -> Result<Vec<u8>, Error> {
        let mut out = Vec::with_capacity(text.len());
        let mut names_file = false;
        for token in tokens(text) {
            self.reads_tables |= NAMERS[1..].contains(&token);
            match token {
                [b'"', name @ .., b'"'] if names_file => match self.find(name, beside) {
                    Some(path) => {
                        let number = self.enlist(&path);
                        self.included.insert(number);
                        out.extend(format!("\"{}\"", self.name(number)).bytes());
                    }
                    None => {
                        self.check_name(name, beside)?;
                        out.extend(token);
                    }
                },
                _ => out.extend(token),
            }
            let between = token == b"(" || token[0].is_ascii_whitespace();
            names_file = NAMERS.contains(&token) || names_file && between;
        }
        Ok(out)
    }

    /// The file that `name` stands for. One that the design may not read is not looked for.
    fn find(&self, name: &[u8], beside: &Path) -> Option<PathBuf> {
        let paths = self.candidates(name, beside).into_iter();
        let is_allowed = |path: &PathBuf| self.confinement.is_none_or(|limits| limits.allows(path));
        paths.filter(is_allowed).find(|path| path.is_file())
    }

    /// Refuses a `name` that points to where the design may not read, whether or not a file is there.
    fn check_name(&self, name: &[u8], beside: &Path) -> Result<(), Error> {
        match (self.confinement, self.candidates(name, beside).first()) {
            (Some(confinement), Some(path)) => Ok(confinement.admit(path)?),
            _ => Ok(()),
        }
    }

    fn candidates(&self, name: &[u8], beside: &Path) -> Vec<PathBuf> {
        let Ok(name) = str::from_utf8(name) else {
            return Vec::new();
        };
        let folders = [self.home(), beside].into_iter();
        let folders = folders.chain(self.folders.iter().map(PathBuf::as_path));
        let folders = folders.chain([Path::new("")]);
        folders.map(|folder| folder.join(name)).collect()
    }

    /// Whether `path` is one of the files that have been written here.
    pub(crate) fn holds(&self, path: &Path) -> bool {
        path.parent() == Some(self.folder.path())
    }
}

fn copy_name(number: usize) -> String {
    format!("source{number}.v")
}

fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(Path::new(""))
}

/// A temporary folder whose path means nothing special to Yosys.
fn plain_folder() -> io::Result<TempDir> {
    let is_plain = |path: &PathBuf| {
        let plain = |c: char| {
            c.is_ascii_alphanumeric() || "/_-.".contains(c) || cfg!(windows) && ":\\~".contains(c)
        };
        path.is_absolute() && path.to_str().is_some_and(|path| path.chars().all(plain))
    };
    let parent = [std::env::temp_dir(), "/tmp".into()]
        .into_iter()
        .find(is_plain);
    let parent =
        parent.ok_or_else(|| io::Error::other("the temporary folder's path must be plain"))?;
    tempfile::Builder::new()
        .prefix("gmw-run")
        .tempdir_in(parent)
}
