//! What the user says about a log, and what the program wants from it.

/// Settles what a file leaves open. The default settles nothing.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// A quantity's name, and the title or number (from 1) of its column.
    pub columns: Vec<(String, String)>,
    /// A quantity's name, and the unit of its column. For dates, `dmy` or `mdy`.
    pub units: Vec<(String, String)>,
    pub sign: Option<Sign>,
    /// The name of a workbook's sheet, or of a struct in a MAT file.
    pub sheet: Option<String>,
    /// In kelvin, for a log that has no column for it.
    pub temperature: Option<f64>,
    pub decimal: Option<Decimal>,
    /// A column's title, and the value that the rows to be read have there.
    pub rows: Option<(String, String)>,
    /// The battery's, in coulombs. It tells amperes from milliamperes where a log does not.
    pub capacity: Option<f64>,
}

impl ReadOptions {
    pub(crate) fn column(&self, name: &str) -> Option<&str> {
        setting(&self.columns, name)
    }

    pub(crate) fn unit(&self, name: &str) -> Option<&str> {
        setting(&self.units, name)
    }
}

fn setting<'a>(settings: &'a [(String, String)], name: &str) -> Option<&'a str> {
    let found = settings.iter().rfind(|(key, _)| key == name);
    found.map(|(_, value)| value.as_str())
}

/// Which direction of current counts as positive.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sign {
    DischargePositive,
    ChargePositive,
}

/// The mark between a number's whole part and its fraction.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Decimal {
    Point,
    Comma,
}

/// What testers record under many names.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Quantity {
    Time,
    Current,
    Voltage,
    Temperature,
    Soc,
    /// One amp-hour counter for both directions.
    Counter,
    ChargeCounter,
    DischargeCounter,
    /// Words that say whether a row charges or discharges.
    Mode,
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Need {
    /// The column must exist. An empty cell keeps the value above it.
    Required,
    /// Likewise, but the column may be missing.
    Optional,
    /// The column may be missing, and an empty cell is NaN.
    Sparse,
    /// Likewise, and nothing about the column is an error.
    Hint,
}

#[derive(Clone, Debug)]
pub struct Wanted {
    pub name: String,
    /// The SI unit; empty for a plain number.
    pub unit: String,
    /// Lets the column go by the other names of that quantity.
    pub quantity: Option<Quantity>,
    pub need: Need,
    /// Whether resampling conserves its integral, as it does a current's.
    pub is_rate: bool,
    /// For a member of an array: its index and the size. Its `name` ends in `_INDEX`.
    pub member: Option<(usize, usize)>,
}

impl Wanted {
    pub fn new(name: &str, unit: &str, quantity: Option<Quantity>, need: Need) -> Self {
        Self {
            name: name.to_owned(),
            unit: unit.to_owned(),
            quantity,
            need,
            member: None,
            is_rate: quantity == Some(Quantity::Current),
        }
    }

    pub(crate) fn array_name(&self) -> Option<&str> {
        self.member.and(self.name.rsplit_once('_')).map(|it| it.0)
    }

    pub(crate) fn is_cell_voltage(&self) -> bool {
        self.member.is_some() && self.unit == "V" && self.need == Need::Required
    }
}

/// How far apart the rows are to be, in seconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pace {
    AsLogged,
    Every(f64),
    Between(f64, f64),
}

#[derive(Clone, Debug)]
pub struct Request {
    /// Besides the time.
    pub wanted: Vec<Wanted>,
    /// Set for a battery, whose current is then given this sign.
    pub sign: Option<Sign>,
    pub pace: Pace,
    /// As in [`ReadOptions`], which goes first.
    pub capacity: Option<f64>,
}
