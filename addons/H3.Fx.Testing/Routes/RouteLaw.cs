namespace H3.Fx.Testing;

/// <summary>What holds for every route, whatever it is sent.</summary>
public enum RouteLaw
{
    /// <summary>No request gets a 5xx, or a body that breaks off.</summary>
    NoServerError,

    /// <summary>Every request is answered in time, and a body that has a length or is JSON ends.</summary>
    NoHang,

    /// <summary>An invalid request gets a 4xx that names the input.</summary>
    InvalidInput,

    /// <summary>No input comes back as markup in a page, or as a header of its own.</summary>
    Escaping,

    /// <summary>A response has a declared status and fits its schema, where the route declares any.</summary>
    Declared,

    /// <summary>HEAD agrees with GET.</summary>
    Head,

    /// <summary>A request ends once its client has left.</summary>
    Cleanup,
}

/// <summary>A route law was broken.</summary>
public sealed class RouteLawException : Exception
{
    internal RouteLawException(RouteViolation violation, RouteInfo route, string curl, ulong seed) : base(string.Join(
        Environment.NewLine,
        $"The law {violation.Law} is broken by '{route}': {violation.Reason}",
        curl,
        $"Seed: {seed}")) =>
        (Law, Route, Curl, Seed) = (violation.Law, route, curl, seed);

    /// <summary>The law.</summary>
    public RouteLaw Law { get; }

    /// <summary>The route.</summary>
    public RouteInfo Route { get; }

    /// <summary>
    /// The simplest request found that breaks it, as a command for a POSIX shell. If it shows what another request
    /// stored, that one is on the line before.
    /// </summary>
    public string Curl { get; }

    /// <summary>The seed that finds it again.</summary>
    public ulong Seed { get; }
}

internal sealed record RouteViolation(RouteLaw Law, string Reason);
