namespace H3.Fx.Testing;

/// <summary>A stream law was broken.</summary>
public sealed class StreamLawException : Exception
{
    internal StreamLawException(Violation violation, FaultPlan plan, ulong? seed) : base(
        $"The law {violation.Law} is broken: {violation.Reason}{Environment.NewLine}Plan: {plan}"
        + (seed is null ? "" : $"{Environment.NewLine}Seed: {seed}")) =>
        (Law, Plan, Seed) = (violation.Law, plan, seed);

    /// <summary>The law.</summary>
    public StreamLaw Law { get; }

    /// <summary>The simplest plan found that breaks it.</summary>
    public FaultPlan Plan { get; }

    /// <summary>The seed that finds it again, or null if the plan was given.</summary>
    public ulong? Seed { get; }
}

internal sealed record Violation(StreamLaw Law, string Reason);
