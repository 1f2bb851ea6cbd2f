//! The choice of a method, and of a proof.

/// A way to solve a problem.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Whatever gets the right answer soonest, in arithmetic of its own choice.
    #[default]
    Auto,
    /// Sinkhorn's alternate scaling of rows and columns. In a `log-` format, log-domain Sinkhorn.
    Sinkhorn,
    /// Sinkhorn with its scalings absorbed into the kernel, and gamma lowered in stages.
    SinkhornStabilized,
    /// The primal-dual adaptive similar triangles method.
    Pdastm,
    /// PDASTM with a fixed step.
    Stm,
    /// Damped Newton on the dual, with gamma lowered in stages.
    Newton,
}

crate::system::names::named!(Method, "method", {
    Auto => "auto",
    Sinkhorn => "sinkhorn",
    SinkhornStabilized => "sinkhorn-stabilized",
    Pdastm => "pdastm",
    Stm => "stm",
    Newton => "newton",
});

/// The values of a transport problem that its caller hands on, and so must have proved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Values {
    #[default]
    All,
    /// All but the transport cost.
    Objectives,
    None,
}

/// What a proof covers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Prove {
    /// The values, the plan in l1, and for transport every entry and every potential.
    #[default]
    All,
    /// Only the values, and the plan in l1.
    Plan,
}

crate::system::names::named!(Prove, "proof", {
    All => "all",
    Plan => "plan",
});
