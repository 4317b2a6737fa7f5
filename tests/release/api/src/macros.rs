//! Each macro turns a line of the listing into code that compiles only while that line is true.
//!
//! Generic parameters stand in square brackets, which a macro can match and angle brackets not.

/// Each function can be called with these arguments, and gives this result.
macro_rules! functions {
    ($(
        $(#[$attribute:meta])*
        $($qualifier:ident)+ <$path:path> $([$($generics:tt)*])?
            ($($name:ident: $type:ty),* $(,)?) $(-> $result:ty)?;
    )*) => {$(
        $(#[$attribute])*
        const _: () = {
            $($qualifier)+ call $(<$($generics)*>)? ($($name: $type),*) $(-> $result)? {
                $path($($name),*)
            }
        };
    )*};
}

/// The type has these traits.
macro_rules! implements {
    (for [$($generics:tt)*] $type:ty: $($traits:tt)+) => {
        const _: () = {
            fn check<$($generics)*>(value: Box<$type>) -> Box<impl ?Sized + $($traits)+> {
                value
            }
        };
    };
    ($type:ty: $($traits:tt)+) => {
        implements!(for ['a] $type: $($traits)+);
    };
}

/// These patterns cover the type, and bind values of these types. A pattern without `..` compiles
/// only while a caller could also build the value.
macro_rules! patterns {
    (
        for [$($generics:tt)*] $type:ty {
            $($pattern:pat $(=> ($($name:ident: $field:ty),*))?,)*
        }
    ) => {
        const _: () = {
            fn take_apart<$($generics)*>(value: $type) {
                match value {
                    $($pattern => { $($(let _: $field = $name;)*)? })*
                }
            }
        };
    };
    ($($listing:tt)*) => {
        patterns!(for [] $($listing)*);
    };
}
