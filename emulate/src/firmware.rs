//! Cross-compiles an estimator's files, and links them with the harness.

use crate::cores::Core;
use crate::trace::Tally;
use crate::{Code, Error, rust};
use object::{Object, ObjectSection, ObjectSymbol};
use qestim_printer::{File, Language};
use std::fs;
use tempfile::TempDir;

pub(crate) const ELF: &str = "firmware.elf";

/// The generated files have a folder of their own, so that no estimator's name can clash.
const GENERATED: &str = "generated";

/// Stack that the harness and the libraries may need besides the step's own frame.
const SPARE_STACK: u64 = 256;

pub(crate) struct Firmware {
    pub core: &'static Core,
    /// Holds [`ELF`].
    pub dir: TempDir,
    /// The generated `.c` or `.rs` file.
    pub source: File,
    pub outputs: usize,
    /// The compiler's name and version.
    pub compiler: String,
    /// What the estimator was compiled to.
    pub object: &'static str,
    /// The step's stack frame, where the compiler reports it.
    pub frame_bytes: u64,
    pub image: Image,
    pub sizes: Sizes,
}

/// The estimator's part of flash.
#[derive(Default)]
pub(crate) struct Image {
    pub start: u64,
    pub bytes: Vec<u8>,
    /// The address of the step function.
    pub step: u64,
}

/// In bytes.
#[derive(Default)]
pub(crate) struct Sizes {
    /// The image, and the start values of the globals.
    pub flash: u64,
    pub state: u64,
    pub globals: u64,
    /// What the harness and the estimator leave.
    pub free_flash: u64,
    pub free_ram: u64,
}

/// What an emulator makes of the firmware.
#[derive(Default)]
pub(crate) struct Run {
    /// Per step, the outputs and then the status.
    pub results: Vec<Vec<i32>>,
    pub stack_bytes: u64,
    pub tally: Tally,
}

impl Image {
    /// The bytes from `address` on, if it lies in the image.
    pub fn at(&self, address: u64) -> Option<&[u8]> {
        let offset = usize::try_from(address.checked_sub(self.start)?).ok()?;
        self.bytes.get(offset..).filter(|rest| !rest.is_empty())
    }
}

impl Firmware {
    pub fn build(code: &Code, core: &'static Core) -> Result<Self, Error> {
        let mut firmware = Self {
            core,
            dir: TempDir::with_prefix("qestim-")?,
            source: file_ending_in(code, [".c", ".rs"])?.clone(),
            outputs: code.interface.outputs.len(),
            compiler: String::new(),
            object: "estimator.o",
            frame_bytes: 0,
            image: Image::default(),
            sizes: Sizes::default(),
        };
        firmware.find_library()?;
        let (prefix, header) = match code.language {
            Language::C => (code.interface.name.as_str(), firmware.compile_c(code)?),
            Language::Rust => ("glue", firmware.compile_rust(code)?),
        };
        firmware.compile_harness(&[
            &format!("-DESTIMATOR_HEADER=\"{header}\""),
            &format!("-DESTIMATOR={prefix}"),
            &format!("-DINPUTS={}", code.interface.inputs.len()),
            &format!("-DOUTPUTS={}", firmware.outputs),
        ])?;
        firmware.link(&[])?;
        firmware.read_elf(&format!("{prefix}_step"))?;
        firmware.check_stack(firmware.frame_bytes)?;
        Ok(firmware)
    }

    /// A stack that reaches the variables would corrupt them.
    pub fn check_stack(&self, stack_bytes: u64) -> Result<(), Error> {
        let variables = self.sizes.state + self.sizes.globals;
        let available = (variables + self.sizes.free_ram).saturating_sub(SPARE_STACK);
        (self.core.memory).fits("RAM", variables + stack_bytes, available)
    }

    /// On AVR, `batch` goes into flash behind the code.
    pub fn link(&self, batch: &[u8]) -> Result<(), Error> {
        self.link_with(batch, &[])
    }

    pub fn link_with(&self, batch: &[u8], more_flags: &[String]) -> Result<(), Error> {
        let start_up = match self.core.board {
            Some(_) => "-nostartfiles",
            None => {
                self.write("batch.bin", batch)?;
                let source =
                    ".section .inputs, \"a\"\n.global batch\nbatch: .incbin \"batch.bin\"\n";
                self.write("batch.s", source)?;
                "batch.s"
            }
        };
        let flags = ["-Wl,--gc-sections", "-Tlink.ld", "-o", ELF];
        let inputs = [start_up, "harness.o", self.object, "-lm"];
        let more: Vec<&str> = more_flags.iter().map(String::as_str).collect();
        self.gcc(&[&flags[..], &more, &inputs].concat()).map(drop)
    }

    fn gcc(&self, arguments: &[&str]) -> Result<String, Error> {
        let arguments = [self.core.flags, &["-O2"], arguments].concat();
        self.core.toolchain.gcc.run(self.dir.path(), &arguments)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> Result<(), Error> {
        Ok(fs::write(self.dir.path().join(name), contents)?)
    }

    fn find_library(&self) -> Result<(), Error> {
        let (gcc, library) = (self.core.toolchain.gcc, self.core.toolchain.library);
        let path = gcc.run(self.dir.path(), &[&format!("-print-file-name={library}")])?;
        // gcc echoes the bare name of a file that it cannot find.
        match path.trim() == library {
            true => Err(gcc.missing(library)),
            false => Ok(()),
        }
    }

    /// Gives the header's path.
    fn compile_c(&mut self, code: &Code) -> Result<String, Error> {
        qestim_printer::write_files(&self.dir.path().join(GENERATED), &code.files)?;
        let source = format!("{GENERATED}/{}", self.source.name);
        // With no `errno` to set, an FPU's square root is one instruction.
        let flags = ["-std=c99", "-fno-math-errno", "-gdwarf-4", "-fstack-usage"];
        // As in any firmware, the linker is to drop what is not called.
        let sections = ["-ffunction-sections", "-fdata-sections"];
        self.gcc(&[&flags[..], &sections, &["-c", &source, "-o", self.object]].concat())?;

        let version = self.gcc(&["-dumpversion"])?;
        self.compiler = format!("{} {} -O2", self.core.toolchain.gcc.name, version.trim());
        let step = format!("{}_step", code.interface.name);
        let frames = fs::read_to_string(self.dir.path().join("estimator.su"))?;
        self.frame_bytes = frame_of(&step, &frames)
            .ok_or_else(|| Error::Firmware(format!("the frame of `{step}` is not reported")))?;
        let header = file_ending_in(code, [".h"])?;
        Ok(format!("{GENERATED}/{}", header.name))
    }

    /// Gives the header's path.
    fn compile_rust(&mut self, code: &Code) -> Result<String, Error> {
        let target = self.core.rust_target.ok_or(Error::NoRustTarget(code.mcu))?;
        self.compiler = rust::compile(
            &self.source,
            &code.files,
            &code.interface,
            target,
            self.dir.path(),
        )?;
        self.object = rust::LIBRARY;
        self.write("rust.h", include_str!("../firmware/rust.h"))?;
        Ok("rust.h".to_owned())
    }

    fn compile_harness(&self, defines: &[&str]) -> Result<(), Error> {
        let (harness, script) = match &self.core.board {
            Some(board) => {
                self.write("board.h", board.header)?;
                let script = include_str!("../firmware/qemu.ld");
                (include_str!("../firmware/harness.c"), script)
            }
            None => {
                let script = include_str!("../firmware/avr.ld");
                (include_str!("../firmware/avr_harness.c"), script)
            }
        };
        let memory = &self.core.memory;
        let script = format!(
            "flash_start = {};\nram_start = {};\nram_bytes = {};\n{script}",
            memory.flash_start, memory.ram_start, memory.ram_bytes
        );
        self.write("link.ld", script)?;
        self.write("harness.c", harness)?;
        self.write("interface.h", include_str!("../firmware/interface.h"))?;
        // Freestanding, lest the harness call `memset` and so add it to the estimator's flash.
        let flags = ["-std=gnu99", "-ffreestanding", "-c", "harness.c"];
        self.gcc(&[&flags, defines].concat()).map(drop)
    }

    fn read_elf(&mut self, step: &str) -> Result<(), Error> {
        let unreadable = |error: object::Error| Error::Firmware(error.to_string());
        let absent = |name: &str| Error::Firmware(format!("it has no `{name}`"));
        let bytes = fs::read(self.dir.path().join(ELF))?;
        let elf = object::File::parse(&*bytes).map_err(unreadable)?;
        let symbol = |name| elf.symbol_by_name(name).ok_or_else(|| absent(name));
        let address = |name| symbol(name).map(|it| it.address());
        let size = |name| elf.section_by_name(name).map_or(0, |it| it.size());

        let (start, end) = (address("estimator_start")?, address("estimator_end")?);
        let text = elf
            .section_by_name(".text")
            .ok_or_else(|| absent(".text"))?;
        let code = text.data_range(start, end - start).map_err(unreadable)?;
        self.image = Image {
            start,
            bytes: code.ok_or_else(|| absent("estimator_end"))?.to_vec(),
            // The lowest bit only marks Thumb code.
            step: address(step)? & !1,
        };

        let memory = &self.core.memory;
        let flash = end - start + size(".data");
        let flash_for_estimator = memory.flash_bytes - (start - memory.flash_start);
        memory.fits("flash", flash, flash_for_estimator)?;
        let variables = address("stack_bottom")? - memory.ram_start;
        self.sizes = Sizes {
            flash,
            // A Rust estimator that keeps nothing has no symbol.
            state: symbol("state").map_or(0, |it| it.size()),
            globals: size(".data") + size(".bss"),
            free_flash: flash_for_estimator - flash,
            free_ram: memory.ram_bytes.saturating_sub(variables),
        };
        memory.fits("RAM", variables, memory.ram_bytes)
    }
}

fn file_ending_in<'a, const N: usize>(
    code: &'a Code,
    suffixes: [&str; N],
) -> Result<&'a File, Error> {
    let matches = |file: &&File| suffixes.iter().any(|suffix| file.name.ends_with(suffix));
    (code.files.iter().find(matches))
        .ok_or_else(|| Error::Firmware(format!("there is no {} file", suffixes.join(" or "))))
}

/// Reads the lines of `-fstack-usage`, such as `gauge.c:40:10:gauge_step\t24\tstatic`.
fn frame_of(function: &str, report: &str) -> Option<u64> {
    let (_, rest) = report.split_once(&format!(":{function}\t"))?;
    rest.split('\t').next()?.parse().ok()
}
