//! Macros for what crosses to Python. Each name is written once, and Python goes by it.

/// A struct of numbers that knows their names.
pub trait Named {
    /// The fields' names, in order.
    const NAMES: &[&str];

    /// The field at this position in [`Self::NAMES`].
    fn field(&self, index: usize) -> f64;

    /// From the value for each position.
    fn of(values: impl FnMut(usize) -> f64) -> Self;
}

/// Declares a struct whose fields are all `f64`, and makes it [`Named`].
macro_rules! record {
    ($(#[$meta:meta])* pub struct $name:ident { $($(#[$doc:meta])* $field:ident,)* }) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy)]
        pub struct $name {
            $($(#[$doc])* pub $field: f64,)*
        }

        impl $name {
            /// NaN throughout.
            pub const BLANK: Self = Self { $($field: f64::NAN,)* };

            /// `change` applied to each field.
            pub fn map(&self, change: impl Fn(f64) -> f64) -> Self {
                Self { $($field: change(self.$field),)* }
            }

            /// The sum, field by field.
            pub fn plus(&self, other: &Self) -> Self {
                Self { $($field: self.$field + other.$field,)* }
            }
        }

        impl $crate::Named for $name {
            const NAMES: &[&str] = &[$(stringify!($field)),*];

            fn field(&self, index: usize) -> f64 {
                [$(self.$field),*][index]
            }

            fn of(values: impl FnMut(usize) -> f64) -> Self {
                let [$($field),*] = std::array::from_fn(values);
                Self { $($field),* }
            }
        }
    };
}

/// An enum whose variants have names. In an array of results, each stands as its position.
pub trait Label: Sized + Copy + 'static {
    /// Each variant with its name, in order.
    const ALL: &[(Self, &str)];

    /// Its position.
    fn code(self) -> f64;

    /// What Python calls it.
    fn name(self) -> &'static str {
        Self::ALL[self.code() as usize].1
    }

    /// The variant of this `name`, which was given as the argument `what`.
    fn named(what: &str, name: &str) -> crate::Result<Self> {
        let found = Self::ALL.iter().find(|label| label.1 == name);
        found.map(|label| label.0).ok_or_else(|| {
            let names: Vec<&str> = Self::ALL.iter().map(|label| label.1).collect();
            crate::Error::Usage(format!(
                "{what} is {name:?}; it must be one of {}",
                names.join(", ")
            ))
        })
    }
}

/// Declares an enum that is a [`Label`].
macro_rules! labels {
    ($(#[$meta:meta])* pub enum $name:ident { $($(#[$doc:meta])* $variant:ident = $text:literal,)* }) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub enum $name {
            $($(#[$doc])* $variant,)*
        }

        impl $crate::Label for $name {
            const ALL: &[(Self, &str)] = &[$((Self::$variant, $text)),*];

            fn code(self) -> f64 {
                f64::from(self as u8)
            }
        }
    };
}

/// How many numbers an output has for each product.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    /// One.
    One,
    /// One for each period, scenario, outcome or run, as the call says.
    Row,
}

/// A struct of `N` arrays to write results into, a row a product in each.
pub trait Outputs<'a, const N: usize> {
    /// Their names and extents, in order.
    const FIELDS: [(&'static str, Extent); N];

    /// From arrays in that order. An empty one is not computed.
    fn of(arrays: [&'a mut [f64]; N]) -> Self;

    /// The arrays in that order, borrowed.
    fn arrays(&mut self) -> [&mut [f64]; N];
}

/// Declares a struct of [`Outputs`], with one of the same fields that holds a task's rows of each.
macro_rules! outputs {
    ($(#[$meta:meta])* pub struct $name:ident[$count:literal] in $rows:ident {
        $($(#[$doc:meta])* $field:ident: $extent:ident,)*
    }) => {
        $(#[$meta])*
        #[derive(Default)]
        pub struct $name<'a> {
            $($(#[$doc])* pub $field: &'a mut [f64],)*
        }

        impl<'a> $crate::Outputs<'a, $count> for $name<'a> {
            const FIELDS: [(&'static str, $crate::Extent); $count] =
                [$((stringify!($field), $crate::Extent::$extent)),*];

            fn of([$($field),*]: [&'a mut [f64]; $count]) -> Self {
                Self { $($field),* }
            }

            fn arrays(&mut self) -> [&mut [f64]; $count] {
                [$(&mut *self.$field),*]
            }
        }

        // Not every job goes by name, or writes every field.
        #[allow(dead_code)]
        pub(crate) struct $rows<'r, 'a> {
            $(pub $field: &'r mut $crate::base::parallel::Rows<'a>,)*
        }

        #[allow(dead_code)]
        impl<'r, 'a> $rows<'r, 'a> {
            pub fn of([$($field),*]: &'r mut [$crate::base::parallel::Rows<'a>; $count]) -> Self {
                Self { $($field),* }
            }
        }
    };
}
