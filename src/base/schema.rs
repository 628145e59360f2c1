//! Declares settings once: name, meaning, default and range. Everything else is derived from that.

use std::{fmt, ops::RangeInclusive};

/// The value of one setting, as a file, a flag or a ROS parameter gives it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Value {
    Bool(bool),
    Integer(i64),
    Number(f64),
    Text(String),
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool(value) => value.fmt(f),
            Self::Integer(value) => value.fmt(f),
            Self::Number(value) => write!(f, "{value:?}"),
            Self::Text(value) => value.fmt(f),
        }
    }
}

pub(crate) type Range = RangeInclusive<f64>;

/// A type that one setting can have.
pub(crate) trait Leaf {
    fn get(&self) -> Value;
    /// Takes the text of a value, unless it is not among those that `allowed` describes.
    fn parse(&mut self, text: &str, range: &Range) -> Option<()>;
    fn allowed(&self, range: &Range) -> String;
}

/// One setting within a struct of them.
pub(crate) struct Field<'a> {
    pub key: String,
    pub doc: &'static str,
    pub range: Range,
    pub leaf: &'a mut dyn Leaf,
}

/// A setting, or a struct of them.
pub(crate) trait Tree {
    fn collect<'a>(&'a mut self, key: String, doc: &'static str, range: Range, out: &mut Vec<Field<'a>>);

    /// Every setting below this one, with dotted keys.
    fn fields(&mut self) -> Vec<Field<'_>> {
        let mut out = Vec::new();
        self.collect(String::new(), "", ANY, &mut out);
        out
    }
}

pub(crate) const ANY: Range = f64::MIN..=f64::MAX;

impl<T: Leaf> Tree for T {
    fn collect<'a>(&'a mut self, key: String, doc: &'static str, range: Range, out: &mut Vec<Field<'a>>) {
        out.push(Field { key, doc: doc.trim(), range, leaf: self });
    }
}

impl Leaf for f64 {
    fn get(&self) -> Value {
        Value::Number(*self)
    }

    fn parse(&mut self, text: &str, range: &Range) -> Option<()> {
        *self = text.trim().parse().ok().filter(|number| range.contains(number))?;
        Some(())
    }

    fn allowed(&self, range: &Range) -> String {
        format!("a number from {} to {}", range.start(), range.end())
    }
}

impl Leaf for u32 {
    fn get(&self) -> Value {
        Value::Integer((*self).into())
    }

    fn parse(&mut self, text: &str, range: &Range) -> Option<()> {
        // A launch file cannot add, so a count may be a sum.
        let number: f64 = text.split('+').map(|term| term.trim().parse::<f64>().ok()).sum::<Option<_>>()?;
        *self = (range.contains(&number) && number.fract() == 0.0).then_some(number as u32)?;
        Some(())
    }

    fn allowed(&self, range: &Range) -> String {
        format!("a whole number from {} to {}", range.start(), range.end())
    }
}

impl Leaf for bool {
    fn get(&self) -> Value {
        Value::Bool(*self)
    }

    fn parse(&mut self, text: &str, _: &Range) -> Option<()> {
        // ROS reads YAML 1.1, which has the words; launch files also write the numbers.
        *self = match text.trim().to_ascii_lowercase().as_str() {
            "true" | "yes" | "y" | "on" | "1" => true,
            "false" | "no" | "n" | "off" | "0" => false,
            _ => return None,
        };
        Some(())
    }

    fn allowed(&self, _: &Range) -> String {
        "true or false".into()
    }
}

impl Leaf for String {
    fn get(&self) -> Value {
        Value::Text(self.clone())
    }

    fn parse(&mut self, text: &str, _: &Range) -> Option<()> {
        *self = (!text.contains('\0')).then(|| text.into())?;
        Some(())
    }

    fn allowed(&self, _: &Range) -> String {
        "text".into()
    }
}

/// Declares a struct of settings. A field is `name: Type = default, range;`, with no range where
/// it is not a number, and no default where it is itself a struct of settings.
macro_rules! settings {
    (@or $fallback:expr) => { $fallback };
    (@or $fallback:expr, $given:expr) => { $given };
    ($(#[$meta:meta])* struct $name:ident {
        $($(#[doc = $doc:literal])* $field:ident: $type:ty $(= $default:expr $(, $range:expr)?)?;)*
    }) => {
        $(#[$meta])*
        #[derive(Clone, Debug, PartialEq)]
        pub(crate) struct $name {
            $($(#[doc = $doc])* pub $field: $type,)*
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($field: settings!(@or Default::default() $(, $default)?),)* }
            }
        }

        impl $crate::base::schema::Tree for $name {
            fn collect<'a>(
                &'a mut self,
                key: String,
                _: &'static str,
                _: $crate::base::schema::Range,
                out: &mut Vec<$crate::base::schema::Field<'a>>,
            ) {
                let dot = if key.is_empty() { "" } else { "." };
                $($crate::base::schema::Tree::collect(
                    &mut self.$field,
                    format!("{key}{dot}{}", stringify!($field).trim_start_matches("r#")),
                    concat!($($doc),*),
                    settings!(@or $crate::base::schema::ANY $($(, $range)?)?),
                    out,
                );)*
            }
        }
    };
}

/// Declares a setting that is one of a few words.
macro_rules! choice {
    ($(#[$meta:meta])* enum $name:ident { $($(#[$variant_meta:meta])* $variant:ident = $word:literal,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum $name {
            $($(#[$variant_meta])* $variant,)*
        }

        impl $crate::base::schema::Leaf for $name {
            fn get(&self) -> $crate::base::schema::Value {
                $crate::base::schema::Value::Text(match self { $(Self::$variant => $word,)* }.into())
            }

            fn parse(&mut self, text: &str, _: &$crate::base::schema::Range) -> Option<()> {
                *self = match text.trim().to_ascii_lowercase().as_str() {
                    $($word => Self::$variant,)*
                    _ => return None,
                };
                Some(())
            }

            fn allowed(&self, _: &$crate::base::schema::Range) -> String {
                format!("one of {}", [$($word),*].join(", "))
            }
        }
    };
}

pub(crate) use choice;
pub(crate) use settings;
