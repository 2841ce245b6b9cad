//! The types that a request can be parsed into.

use std::ops::Deref;

use serde::de::DeserializeOwned;

use super::FieldErrors;

/// A type that a request can be parsed into.
///
/// This is any `DeserializeOwned` type, either alone or wrapped in [`Valid`], [`Lenient`] or both.
/// The trait is sealed, so you cannot implement it yourself.
pub trait Payload: sealed::Build {}

impl<T: sealed::Build> Payload for T {}

/// The validation rules of a type. They are checked when you parse the type as [`Valid<T>`].
///
/// You can write the checks by hand, or call a validation crate, as this example does with garde.
///
/// ```
/// # #[cfg(not(feature = "json"))] fn main() {}
/// # #[cfg(feature = "json")] #[tokio::main] async fn main() {
/// use body_limit::parse::{self, FieldErrors, Valid, Validate};
///
/// #[derive(Debug, serde::Deserialize, garde::Validate)]
/// struct User {
///     #[garde(length(min = 1))]
///     name: String,
///     #[garde(range(max = 150))]
///     age: u32,
/// }
///
/// impl Validate for User {
///     fn validate(&self, errors: &mut FieldErrors) {
///         if let Err(report) = garde::Validate::validate(self) {
///             report.iter().for_each(|(path, error)| errors.add(path, error));
///         }
///     }
/// }
///
/// let request = http::Request::new(String::from(r#"{"name": "", "age": 200}"#));
/// let problem = parse::json::<Valid<User>>(request, 1024).await.unwrap_err();
/// assert_eq!(problem.status(), 422);
/// assert_eq!(problem.errors().len(), 2);
/// # }
/// ```
pub trait Validate {
    /// Checks the value, and adds each field that is not valid to `errors`.
    fn validate(&self, errors: &mut FieldErrors);
}

/// A wrapper that makes the parser [validate](Validate) the value. If validation fails, the request
/// is rejected with a 422.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Valid<T>(pub T);

impl<T> Deref for Valid<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

/// A wrapper that makes the parser ignore unknown fields, at any depth. Without it, an unknown
/// field is an error.
///
/// ```
/// # #[cfg(feature = "form")] {
/// use body_limit::parse::{self, Lenient};
///
/// #[derive(serde::Deserialize)]
/// struct Page { page: u32 }
///
/// let uri = "/?page=2&utm_source=mail".parse().unwrap();
/// assert!(parse::query::<Page>(&uri).is_err());
/// assert_eq!(parse::query::<Lenient<Page>>(&uri).unwrap().0.page, 2);
/// # }
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Lenient<T>(pub T);

impl<T> Deref for Lenient<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: Validate> Validate for Lenient<T> {
    fn validate(&self, errors: &mut FieldErrors) {
        self.0.validate(errors);
    }
}

mod sealed {
    use super::{DeserializeOwned, FieldErrors, Lenient, Valid, Validate};

    #[allow(unnameable_types, reason = "that is what seals it")]
    pub trait Build: Sized {
        type Data: DeserializeOwned;
        const LENIENT: bool;

        fn build(data: Self::Data, invalid: &mut FieldErrors) -> Self;
    }

    impl<T: DeserializeOwned> Build for T {
        type Data = T;
        const LENIENT: bool = false;

        fn build(data: T, _: &mut FieldErrors) -> T {
            data
        }
    }

    impl<T: Build + Validate> Build for Valid<T> {
        type Data = T::Data;
        const LENIENT: bool = T::LENIENT;

        fn build(data: T::Data, invalid: &mut FieldErrors) -> Self {
            let value = T::build(data, invalid);
            value.validate(invalid);
            Self(value)
        }
    }

    impl<T: Build> Build for Lenient<T> {
        type Data = T::Data;
        const LENIENT: bool = true;

        fn build(data: T::Data, invalid: &mut FieldErrors) -> Self {
            Self(T::build(data, invalid))
        }
    }
}
