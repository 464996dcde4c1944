//! The first start of a pack, half an hour of use, a week switched off, and the next start.

#![no_std]
#![no_main]

mod board;
mod pack;

use board::{Board, CELLS};
use core::panic::PanicInfo;
use cortex_m_semihosting::debug::{self, EXIT_FAILURE, EXIT_SUCCESS, ExitStatus};
use cortex_m_semihosting::{hprint, hprintln};
use pack::{Pack, Saved, gauge};

const ERASED_FLASH: Saved = [0xFF; gauge::SAVED_SIZE];

#[cortex_m_rt::entry]
fn main() -> ! {
    if !gauge::Estimator::self_test() {
        hprintln!("the self-test failed");
        exit(EXIT_FAILURE);
    }
    let (board, pack) = (&mut Board::new(), &mut Pack::new());
    start(pack, board, &ERASED_FLASH, 0);
    for _ in 0..3 {
        run(pack, board, 600);
    }
    let saved = pack.save();
    let seconds_off = board.power_down();
    start(pack, board, &saved, seconds_off);
    exit(EXIT_SUCCESS)
}

fn start(pack: &mut Pack, board: &mut Board, saved: &Saved, seconds_off: i32) {
    match pack.start(board, saved, seconds_off) {
        true => hprintln!("restored"),
        false => hprintln!("started afresh"),
    }
    run(pack, board, 60);
}

/// `share` is in counts of 0.01 %.
fn print_share(name: &str, share: i32) {
    hprint!("{} {}.{:02} %, ", name, share / 100, share % 100);
}

/// Reports the last step, with the flags of all.
fn run(pack: &mut Pack, board: &mut Board, steps: u32) {
    let (mut out, mut status) = (gauge::Output::default(), 0);
    for _ in 0..steps {
        board.wait();
        out = pack.step(board);
        status |= out.status;
    }
    let lowest = (0..CELLS).min_by_key(|&it| out.cell_soc[it]).unwrap_or(0);
    print_share("level", out.level);
    let minutes = out.time_to_empty / 6;
    hprint!("empty in {} min, lowest cell {} ", minutes, lowest + 1);
    print_share("at", out.cell_soc[lowest]);
    print_share("imbalance", out.imbalance);
    hprintln!("flags {:#x}", status);
}

fn exit(status: ExitStatus) -> ! {
    loop {
        debug::exit(status);
    }
}

#[panic_handler]
fn panic(_: &PanicInfo) -> ! {
    exit(EXIT_FAILURE)
}
