//! Results that cross to Python as named columns.

/// A struct of numbers that knows their names.
pub trait Named {
    /// The fields' names, in order.
    const NAMES: &[&str];

    /// The field at this position in [`Self::NAMES`].
    fn field(&self, index: usize) -> f64;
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
        }
    };
}
pub(crate) use record;
