//! Where a result goes, and in which format.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use heapdom_analysis::files::{self, Access};
use heapdom_analysis::{Error, Values};
use serde::Serialize;

use super::arguments::{Common, OutputFormat, Reporting, Writing};
use super::page::Page;
use super::render::terminal::Colour;
use super::{formats, render};

/// A page in a browser scrolls and sorts, so it shows more.
const HTML_ROWS: usize = 300;

pub(super) struct Output {
    pub(super) format: OutputFormat,
    file: Option<PathBuf>,
    top: Option<usize>,
    /// A file with values from a dump is private.
    access: Access,
    /// The inputs of the run. `None` if the file may replace them, or a dump.
    protected: Option<Vec<PathBuf>>,
}

impl Writing {
    pub(super) fn values(&self) -> Values {
        if self.show_values { Values::Shown } else { Values::Hidden }
    }

    /// For bytes that are written as they are to this file, whatever it is called.
    pub(super) fn prepare_file(
        &self,
        file: Option<&Path>,
        inputs: Vec<PathBuf>,
        values: Values,
    ) -> Result<Output, Error> {
        let output = self.output_to(file, inputs, values);
        if let Some(file) = &output.file {
            check_is_file_name(file)?;
            output.check_replaceable(file)?;
        }
        Ok(output)
    }

    fn output_to(&self, file: Option<&Path>, inputs: Vec<PathBuf>, values: Values) -> Output {
        Output {
            format: OutputFormat::Text,
            file: file.filter(|&file| file != Path::new("-")).map(Path::to_owned),
            top: self.top,
            access: if values == Values::Shown { Access::Private } else { Access::Usual },
            protected: (!self.overwrite).then_some(inputs),
        }
    }

    /// Checks all that can be checked before the long work starts. `values` is whether the result will have any.
    pub(super) fn prepare(
        &self,
        formats: &[OutputFormat],
        inputs: Vec<PathBuf>,
        values: Values,
    ) -> Result<Output, Error> {
        let output = self.output_to(self.output.as_deref(), inputs, values);
        let file = output.file();
        if let Some(file) = file {
            output.check_replaceable(file)?;
        }
        let format = match (self.format.or(self.json.then_some(OutputFormat::Json)), file) {
            (Some(format), _) => format,
            (None, Some(file)) => formats::implied_by(file, formats)?.unwrap_or(formats[0]),
            (None, None) => formats[0],
        };
        if !formats.contains(&format) {
            return Err(formats::not_among(&format.name(), formats));
        }
        match file {
            Some(folder) if formats::FOLDERS.contains(&format) && folder.is_file() => {
                return Err(Error::in_file(folder, None, "this is a file; name a folder"));
            }
            Some(file) if !formats::FOLDERS.contains(&format) => check_is_file_name(file)?,
            _ => {}
        }
        Ok(Output { format, ..output })
    }
}

impl Common {
    /// [`Writing::prepare`] for a command that reads the dump and perhaps other files.
    pub(super) fn prepare(
        &self,
        formats: &[OutputFormat],
        also_read: &[&Path],
        values: Values,
    ) -> Result<Output, Error> {
        self.writing.prepare(formats, self.inputs(also_read), values)
    }

    pub(super) fn inputs(&self, also_read: &[&Path]) -> Vec<PathBuf> {
        self.reading.inputs(also_read.iter().copied().chain([&*self.dump]))
    }
}

impl Reporting {
    /// With the dump on standard output, there is no room there for more.
    pub(super) fn beside(self, dump: Option<&Path>) -> Result<Writing, Error> {
        let Self { format, json, top, overwrite } = self;
        if dump.is_some_and(is_stream) && (json || format.is_some()) {
            return Err(Error::Refused("--json and --format need the dump in a file; name one with -o".to_owned()));
        } else if dump == Some(Path::new("-")) && io::stdout().is_terminal() {
            return Err(Error::Refused("a dump would garble the terminal; send it to a file or a pipe".to_owned()));
        }
        Ok(Writing { format, json, top, overwrite, output: None, show_values: false })
    }
}

/// Standard output, a pipe or a device.
pub(super) fn is_stream(file: &Path) -> bool {
    let is_device = file.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir());
    is_device || ["-", "/dev/stdout", "/dev/fd"].iter().any(|stream| file.starts_with(stream))
}

pub(super) fn check_is_file_name(file: &Path) -> Result<(), Error> {
    let fail = |problem: &str| Err(Error::in_file(file, None, problem));
    match file.parent().filter(|folder| !folder.as_os_str().is_empty()) {
        _ if file.is_dir() => fail("this is a folder; name a file"),
        Some(folder) if !folder.is_dir() => fail("its folder does not exist"),
        _ => Ok(()),
    }
}

impl Output {
    pub(super) fn standard(format: OutputFormat) -> Self {
        Self { format, file: None, top: None, access: Access::Usual, protected: None }
    }

    fn check_replaceable(&self, file: &Path) -> Result<(), Error> {
        match &self.protected {
            // A descriptor such as /dev/stdout is appended to.
            Some(inputs) if !is_stream(file) => files::check_replaceable(file, inputs),
            _ => Ok(()),
        }
    }

    pub(super) fn file(&self) -> Option<&Path> {
        self.file.as_deref()
    }

    /// How many rows of a list people see.
    pub(super) fn top(&self, default: usize) -> usize {
        self.top.unwrap_or(if self.format == OutputFormat::Html { HTML_ROWS } else { default })
    }

    /// Writes a value as JSON, or else its page.
    pub(super) fn answer(&self, value: &impl Serialize, page: impl FnOnce() -> Page) -> Result<(), Error> {
        // Making the stream also asks a Windows console to take escape sequences.
        let takes_colour = || anstream::stdout().current_choice() == anstream::ColorChoice::AlwaysAnsi;
        let colour = if self.file.is_none() && takes_colour() { Colour::On } else { Colour::Off };
        self.write(|out| match self.format {
            OutputFormat::Json => render::json(out, value),
            OutputFormat::Markdown => render::markdown::write(out, &page()),
            OutputFormat::Html => render::html::write(out, &page()),
            _ => render::terminal::write(out, &page(), colour),
        })
    }

    pub(super) fn write_folder(&self, folder: &Path, contents: &[(&str, files::Contents<'_>)]) -> Result<(), Error> {
        for (name, _) in contents {
            self.check_replaceable(&folder.join(name))?;
        }
        files::write_folder(folder, self.access, contents)
    }

    pub(super) fn write(&self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Error> {
        if let Some(file) = &self.file {
            // A dump may have been given that name since the run began.
            self.check_replaceable(file)?;
            return files::write_whole(file, self.access, write);
        }
        let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
        match write(&mut out).and_then(|()| out.flush()) {
            // The reader has seen enough, as `head` does.
            Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
                Err(Error::Refused(format!("cannot write the result: {cause}")))
            }
            _ => Ok(()),
        }
    }
}
