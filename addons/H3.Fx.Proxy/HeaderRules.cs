using Microsoft.Extensions.Primitives;

namespace H3.Fx.Proxy;

/// <summary>What YARP's own list of hop-by-hop headers leaves to do, in both directions.</summary>
internal static class HeaderRules
{
    /// <summary>The names that a Connection header reserves for its own hop.</summary>
    public static string[] NamedBy(StringValues connection) =>
        connection.ToString().Split(',', StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries);

    public static bool Has(this IEnumerable<string> names, string name) =>
        names.Contains(name, StringComparer.OrdinalIgnoreCase);

    public static bool Begins(this string name, string prefix) =>
        name.StartsWith(prefix, StringComparison.OrdinalIgnoreCase);
}
