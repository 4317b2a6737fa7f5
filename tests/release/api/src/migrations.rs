//! `docstore_migrations`.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::panic::{RefUnwindSafe, UnwindSafe};

use docstore_migrations::{Format, Migration, Step, Subject, Unsupported, check, run};

functions! {
    fn <check>(format: Format, features: u16) -> Result<(), Unsupported>;
    fn <run>[S: Subject](
        subject: &S,
        steps: &[Step<S>],
        target: Format,
    ) -> Result<Migration, S::Error>;
}

implements! {
    Format: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Copy + Debug + PartialEq +
        Eq + PartialOrd + Ord + Hash + Display
}
patterns! {
    Format {
        Format(a) => (a: u16),
    }
}
const _: Format = Format::CURRENT;
const _: Format = Format::OLDEST;

implements! {
    Migration: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + PartialEq + Eq
}
patterns! {
    Migration {
        Migration { from, to, steps, .. } => (from: Format, to: Format, steps: Vec<&'static str>),
    }
}

implements!(for [S: Subject] Step<S>: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
patterns! {
    for [S: Subject] Step<S> {
        Step { from, summary, apply } => (
            from: Format, summary: &'static str, apply: fn(&S) -> Result<(), S::Error>
        ),
    }
}

struct LeastSubject;

impl Subject for LeastSubject {
    type Error = Unsupported;

    fn format(&self) -> Result<Format, Self::Error> {
        unreachable!()
    }
}

const _: Option<&dyn Subject<Error = Unsupported>> = None;
functions! {
    fn <Subject::format>[S: Subject + ?Sized](this: &S) -> Result<Format, S::Error>;
}

implements! {
    Unsupported: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug + PartialEq +
        Eq + std::error::Error + Display
}
patterns! {
    Unsupported {
        Unsupported::Newer { found, newest } => (found: Format, newest: Format),
        Unsupported::Older(a) => (a: Format),
        Unsupported::Features(a) => (a: u16),
        _,
    }
}
