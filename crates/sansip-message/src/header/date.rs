//! The Date header, and the calendar that it needs.

use super::header;
use crate::grammar::{self, Class};
use crate::{Cause, ValueWriter};

/// From the weekday of 1 January 1970.
const WEEKDAYS: [&[u8]; 7] = [b"Thu,", b"Fri,", b"Sat,", b"Sun,", b"Mon,", b"Tue,", b"Wed,"];
const MONTHS: [&[u8]; 12] = [
    b"Jan", b"Feb", b"Mar", b"Apr", b"May", b"Jun", b"Jul", b"Aug", b"Sep", b"Oct", b"Nov", b"Dec",
];
const DAY: u64 = 86_400;

/// When the message was first sent, in GMT, from 1970 to 9999 (§20.17).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Date(u64);

impl Date {
    /// From seconds since 1970. `None` if the year would not have four digits.
    pub fn from_unix_time(seconds: u64) -> Option<Self> {
        (seconds < days_before(10_000) * DAY).then_some(Self(seconds))
    }

    /// The seconds since 1970.
    pub const fn unix_time(&self) -> u64 {
        self.0
    }

    /// The weekday must be one, but says nothing that the date does not.
    fn read(value: &[u8]) -> Option<Self> {
        let mut words = value.split(|&byte| Class::SPACE.has(byte)).filter(|word| !word.is_empty());
        let [weekday, day, month, year, time, zone, rest] =
            core::array::from_fn(|_| words.next().unwrap_or_default());
        if !WEEKDAYS.contains(&weekday) || zone != b"GMT" || !rest.is_empty() {
            return None;
        }
        let [h0, h1, b':', m0, m1, b':', s0, s1] = *time else { return None };
        let within = |digits: &[u8], least, most| {
            grammar::number(digits).map(u64::from).filter(|n| (least..=most).contains(n))
        };
        let (year, month) =
            (within(year, 1970, 9999)?, MONTHS.iter().position(|name| *name == month)?);
        let day = within(day, 1, *month_lengths(year).get(month)?)?;
        let days =
            days_before(year) + month_lengths(year).iter().take(month).sum::<u64>() + day - 1;
        let time = within(&[h0, h1], 0, 23)? * 3600
            + within(&[m0, m1], 0, 59)? * 60
            + within(&[s0, s1], 0, 59)?;
        Some(Self(days * DAY + time))
    }

    fn write_to(&self, out: &mut ValueWriter<'_>) {
        let (days, time) = (self.0 / DAY, self.0 % DAY);
        let mut year = 1970 + days / 366;
        while days_before(year + 1) <= days {
            year += 1;
        }
        let (mut month, mut day) = (0, days - days_before(year));
        while day >= month_lengths(year)[month] {
            (month, day) = (month + 1, day - month_lengths(year)[month]);
        }
        let two = |number: u64| [b'0' + (number / 10) as u8, b'0' + (number % 10) as u8];
        out.text(WEEKDAYS[(days % 7) as usize])
            .text(" ")
            .text(two(day + 1))
            .text(" ")
            .text(MONTHS[month]);
        out.text(" ")
            .number(year)
            .text(" ")
            .text(two(time / 3600))
            .text(":")
            .text(two(time / 60 % 60));
        out.text(":").text(two(time % 60)).text(" GMT");
    }
}

/// The days from 1970 to the start of `year`.
fn days_before(year: u64) -> u64 {
    let leap_days = |year: u64| year / 4 - year / 100 + year / 400;
    (year - 1970) * 365 + leap_days(year - 1) - leap_days(1969)
}

fn month_lengths(year: u64) -> [u64; 12] {
    let february = days_before(year + 1) - days_before(year) - 337;
    [31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
}

header!(Date, DATE, |value| Self::read(value).ok_or(Cause::Date), |this, out| this.write_to(out));
