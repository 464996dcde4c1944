//! The names that testers give each quantity.

use super::title::Title;
use super::units::Unit;
use crate::Quantity::{self, *};

/// The rank of dates.
pub const CALENDAR: usize = 2;
/// From this rank on, a column is of something other than the battery.
pub const FOREIGN: usize = 6;

/// Words for other parts of a product, which have their own voltages and temperatures.
const OTHER_PARTS: &str = "mos mosfet fet pcb board mcu cpu soc esc motor die chip ic heatsink sink shunt \
    solar pv panel usb adapter inverter regulator servo balancer";

/// Keys of titles, in groups from the best to the worst.
fn aliases(quantity: Quantity) -> &'static [&'static str] {
    match quantity {
        Time => &[
            "testtime totaltime cumulativetime progtime programtime runtime elapsedtime elapsed \
             timeelapsed totaltesttime testduration experimenttime passtime tottime testzeit 总时间",
            "time t zeit temps tiempo seconds secs sec minutes hours millis micros ms uptime timeboot timems timeus timeusec timesec relativetime reltime 时间",
            "timestamp datetime dateandtime dpttime dpt absolutetime abstime realtime systemtime \
             unixtime epoch epochtime utc zeitstempel 绝对时间",
            "date datum",
            "steptime",
        ],
        Current => &[
            "current i cur curr amps amp amperes strom courant corriente 电流",
            "cellcurrent batterycurrent battcurrent batcurrent packcurrent currentmeasured \
             measuredcurrent actualcurrent icell ibat ibatt ipack",
        ],
        Voltage => &[
            "voltage v u volt volts vol potential ecell spannung tension voltaje 电压",
            "cellvoltage batteryvoltage battvoltage batvoltage terminalvoltage voltagemeasured \
             measuredvoltage actualvoltage vcell ucell vbat vbatt battv batv ubat ubatt",
            "ewe e vf packvoltage vpack totalvoltage vfas",
        ],
        Temperature => &["temperature temp t tcell tbat tbatt tsurf ts ts1 温度"],
        Soc => &["soc stateofcharge truesoc soctrue refsoc socref"],
        Counter => &[
            "netdischarge ah qqo netcapacity ahaccu accah amphours amphr netah",
            "capacity cap q charge 容量",
        ],
        ChargeCounter => &[
            "charged chargecapacity chargingcapacity chgcap chgcapacity chgah chargeah qcharge ahcharge ahcha ahch",
        ],
        DischargeCounter => &[
            "discharged dischargecapacity dischargingcapacity dchgcap dchgcapacity disah dischargeah qdischarge ahdischarge ahdch ahdis",
        ],
        Mode => &[
            "md mode status state steptype stepname stepmode command direction step type 工步类型",
        ],
    }
}

/// Words that mark a setting, or a figure derived from a measurement.
const DERIVED: &str = "set limit max min control range nominal target rate density dt delta diff \
    error start end ocv open circuit ref aux supply";

/// How well a title names a quantity; lower is better.
pub fn rank(quantity: Quantity, title: &Title) -> Option<usize> {
    let key = title.key.as_str();
    let unit = title.unit.as_deref();
    let has_unit = unit.is_some_and(|unit| Unit::scaled(quantity, unit).is_some());
    // A time's brackets may hold a format or a zone, such as `h:min:s`.
    let is_format = quantity == Time && key != "t";
    if unit.is_some() && !has_unit && !is_format {
        return None;
    }
    if key == "t" && unit.is_none() && (quantity == Time) != (title.name == "t") {
        return None;
    }
    let groups = aliases(quantity);
    let listed = (groups.iter()).position(|group| group.split(' ').any(|alias| alias == key));
    let has = |words: &str| words.split(' ').any(|word| key.contains(word));
    let is_derived = || {
        let key = key.replace("terminal", "");
        DERIVED
            .split(' ')
            .any(|word| key.contains(word) && (word, quantity) != ("aux", Temperature))
    };
    let has_word = |known: &str| {
        title
            .words()
            .iter()
            .any(|word| known.split_whitespace().any(|it| it == word))
    };
    let ends_in =
        |known: &str| unit.is_none() && title.words().last().is_some_and(|it| it == known);
    let own = |rank| {
        Some(if has_word(OTHER_PARTS) {
            FOREIGN + 1
        } else {
            rank
        })
    };
    match quantity {
        // The size of an impedance test's wave.
        _ if title.name.starts_with('|') && title.name.ends_with('|') => listed.map(|_| FOREIGN),
        _ if listed.is_some() => listed,
        Time if unit.is_some_and(|it| Unit::of(Time, it).is_some()) => match key {
            "test" | "total" | "run" => Some(0),
            _ => None,
        },
        // A radio's transmitter has a battery of its own.
        _ if is_derived() || (key.starts_with("tx") || has("transmitter")) => None,
        Current if has_unit => own(if has("curr") { 3 } else { 4 }),
        Current if key.ends_with("current") && ends_in("current") => own(5),
        // One cell of many is not the battery.
        Voltage if has_unit && has("cell") && key.contains(|it: char| it.is_ascii_digit()) => {
            own(5)
        }
        Voltage if has_unit => own(if has("volt bat cell") { 3 } else { 4 }),
        Voltage if key.ends_with("voltage") && ends_in("voltage") => {
            own(if has("cell") { 5 } else { 4 })
        }
        Temperature => {
            let is_probe = key
                .strip_prefix('t')
                .is_some_and(|it| it.parse::<u8>().is_ok());
            // A lone C, F or K after a name is more often something else.
            let is_marked =
                has_unit && (unit.is_some_and(|it| it.len() > 1) || key.starts_with("aux"));
            let is_named =
                has("temp therm") || (has_unit && (key.starts_with('t') || has_word("t")));
            if !(is_named || is_marked || is_probe || key == "tf") {
                None
            } else if has("chamber amb env room air oven") || key == "tf" {
                Some(FOREIGN)
            } else if has("mos fet") {
                Some(FOREIGN + 1)
            } else {
                own(if has("cell bat surf") { 1 } else { 2 })
            }
        }
        _ => None,
    }
}

/// 1 for a word that means discharge, -1 for charge, and 0 for any other.
pub fn direction(word: &str) -> f64 {
    let has = |part: &str| {
        let mut windows = word.as_bytes().windows(part.len());
        windows.any(|window| window.eq_ignore_ascii_case(part.as_bytes()))
    };
    let is = |whole: &str| word.eq_ignore_ascii_case(whole);
    let is_led_by = |letter: &str| {
        (word.split(['_', '-', ' ']).next()).is_some_and(|it| it.eq_ignore_ascii_case(letter))
    };
    if is_led_by("d")
        || is("dis")
        || ["disch", "dch", "dsch", "dsg", "entlad", "décharge", "放电"]
            .into_iter()
            .any(has)
    {
        1.0
    } else if is_led_by("c")
        || is("cha")
        || is("ch")
        || ["charg", "chg", "chrg", "laden", "充电"]
            .into_iter()
            .any(has)
    {
        -1.0
    } else {
        0.0
    }
}
