//! Unbounded integers that cost no allocation while they fit a machine word.

use std::cmp::Ordering;
use std::fmt;
use std::ops::{Add, BitAnd, BitOr, BitXor, Mul, Neg, Sub};
use std::sync::Arc;

use num_bigint::BigInt;
use num_traits::{Euclid, ToPrimitive};

/// The longest numeral we read, in characters. Conversion takes quadratic time.
pub const MAX_DIGITS: usize = 10_000;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Int(Repr);

/// `Big` never holds a value that fits `Small`, so derived equality is numeric equality.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Repr {
    Small(i64),
    Big(Arc<BigInt>),
}

impl Int {
    pub const ZERO: Int = Int::new(0);
    pub const ONE: Int = Int::new(1);

    pub const fn new(value: i64) -> Int {
        Int(Repr::Small(value))
    }

    /// Reads unsigned digits.
    pub fn parse(digits: &str, radix: u32) -> Option<Int> {
        if digits.len() > MAX_DIGITS || !digits.chars().all(|c| c.is_digit(radix)) {
            return None;
        }
        match i64::from_str_radix(digits, radix) {
            Ok(value) => Some(Int::new(value)),
            Err(_) => BigInt::parse_bytes(digits.as_bytes(), radix).map(Int::from),
        }
    }

    pub fn small(&self) -> Option<i64> {
        match self.0 {
            Repr::Small(value) => Some(value),
            Repr::Big(_) => None,
        }
    }

    pub fn fits_32_bits(&self) -> bool {
        self.small().is_some_and(|value| i32::try_from(value).is_ok())
    }

    pub fn index(&self) -> Option<usize> {
        self.small().and_then(|value| usize::try_from(value).ok())
    }

    pub fn big(&self) -> BigInt {
        match &self.0 {
            Repr::Small(value) => BigInt::from(*value),
            Repr::Big(value) => BigInt::clone(value),
        }
    }

    pub fn is_zero(&self) -> bool {
        *self == Int::ZERO
    }

    pub fn is_negative(&self) -> bool {
        *self < Int::ZERO
    }

    /// The number of bits in the magnitude.
    pub fn bits(&self) -> u64 {
        match &self.0 {
            Repr::Small(value) => u64::from(64 - value.unsigned_abs().leading_zeros()),
            Repr::Big(value) => value.bits(),
        }
    }

    pub fn power_of_two(exponent: u64) -> Int {
        Int::from(BigInt::from(1) << exponent)
    }

    pub fn div_euclid(&self, divisor: &Int) -> Option<Int> {
        (!divisor.is_zero())
            .then(|| self.combine(divisor, i64::checked_div_euclid, |a, b| a.div_euclid(&b)))
    }

    pub fn rem_euclid(&self, divisor: &Int) -> Option<Int> {
        (!divisor.is_zero())
            .then(|| self.combine(divisor, i64::checked_rem_euclid, |a, b| a.rem_euclid(&b)))
    }

    #[inline]
    fn combine(
        &self,
        other: &Int,
        small: impl Fn(i64, i64) -> Option<i64>,
        big: impl Fn(BigInt, BigInt) -> BigInt,
    ) -> Int {
        match self.small().zip(other.small()).and_then(|(a, b)| small(a, b)) {
            Some(value) => Int::new(value),
            None => Int::from(big(self.big(), other.big())),
        }
    }
}

macro_rules! operator {
    ($trait:ident, $method:ident, $small:expr) => {
        impl $trait for &Int {
            type Output = Int;
            fn $method(self, other: &Int) -> Int {
                self.combine(other, $small, $trait::$method)
            }
        }
    };
}
operator!(Add, add, i64::checked_add);
operator!(Sub, sub, i64::checked_sub);
operator!(Mul, mul, i64::checked_mul);
operator!(BitAnd, bitand, |a, b| Some(a & b));
operator!(BitOr, bitor, |a, b| Some(a | b));
operator!(BitXor, bitxor, |a, b| Some(a ^ b));

impl Neg for &Int {
    type Output = Int;
    fn neg(self) -> Int {
        &Int::ZERO - self
    }
}

impl From<BigInt> for Int {
    fn from(value: BigInt) -> Int {
        value.to_i64().map_or_else(|| Int(Repr::Big(Arc::new(value))), Int::new)
    }
}

impl From<usize> for Int {
    fn from(value: usize) -> Int {
        i64::try_from(value).map_or_else(|_| BigInt::from(value).into(), Int::new)
    }
}

impl From<bool> for Int {
    fn from(value: bool) -> Int {
        Int::new(value.into())
    }
}

impl std::str::FromStr for Int {
    type Err = String;
    fn from_str(text: &str) -> Result<Int, String> {
        let value = match text.strip_prefix('-') {
            Some(digits) => Int::parse(digits, 10).map(|value| -&value),
            None => Int::parse(text, 10),
        };
        value.ok_or_else(|| format!("`{text}` is not an integer"))
    }
}

impl Ord for Int {
    fn cmp(&self, other: &Int) -> Ordering {
        match (&self.0, &other.0) {
            (Repr::Small(a), Repr::Small(b)) => a.cmp(b),
            _ => self.big().cmp(&other.big()),
        }
    }
}

impl PartialOrd for Int {
    fn partial_cmp(&self, other: &Int) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Int {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Repr::Small(value) => value.fmt(f),
            Repr::Big(value) => value.fmt(f),
        }
    }
}

impl serde::Serialize for Int {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.0 {
            Repr::Small(value) => serializer.serialize_i64(*value),
            Repr::Big(value) => serde_json::value::RawValue::from_string(value.to_string())
                .map_err(serde::ser::Error::custom)?
                .serialize(serializer),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arithmetic_crosses_the_word_boundary_and_returns() {
        let past = &Int::new(i64::MAX) + &Int::ONE;
        assert_eq!(serde_json::to_string(&past).unwrap(), "9223372036854775808");
        assert_eq!(&past - &Int::ONE, Int::new(i64::MAX));
        assert_eq!(Int::new(i64::MIN).div_euclid(&Int::new(-1)), Some(past));
    }

    #[test]
    fn division_is_euclidean() {
        for (a, b, quotient, remainder) in [(-7, 2, -4, 1), (7, -2, -3, 1), (-7, -2, 4, 1)] {
            assert_eq!(Int::new(a).div_euclid(&Int::new(b)), Some(Int::new(quotient)));
            assert_eq!(Int::new(a).rem_euclid(&Int::new(b)), Some(Int::new(remainder)));
        }
        assert_eq!(Int::ONE.div_euclid(&Int::ZERO), None);
    }
}
