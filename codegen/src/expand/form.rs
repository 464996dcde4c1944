//! The ways in which a step can keep its covariances, cheapest first.

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Form {
    /// One fixed format per entry. Only the parameters of `rls` blocks have exponents.
    #[default]
    Plain,
    /// The states that are marked have an exponent each, for their row and column.
    Exponents(Vec<bool>),
    /// `L D L'`, with an exponent for each value. No variance is ever subtracted from another.
    Factored,
    /// The same, and the model's own products and functions float too.
    Floating,
    /// For a program in single floats, which needs none of this.
    Single,
}

impl Form {
    pub fn is_factored(&self) -> bool {
        matches!(self, Self::Factored | Self::Floating)
    }
}

#[derive(Clone, Debug, Default)]
pub struct CovariancePlan {
    pub form: Form,
    /// Sigma points are kept so many octaves closer than the ceilings would let them go, where
    /// they could otherwise reach a pole.
    pub octaves_closer: i32,
}
