using Microsoft.Extensions.Primitives;

namespace H3.Fx.Proxy;

/// <summary>Helpers for the hop-by-hop headers that YARP's fixed list does not cover.</summary>
internal static class HeaderRules
{
    /// <summary>The tokens of a comma-separated header, such as the hop-by-hop names in Connection.</summary>
    public static string[] ParseTokens(StringValues connection) =>
        connection.ToString().Split(',', StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries);

    public static bool Has(this IEnumerable<string> names, string name) =>
        names.Contains(name, StringComparer.OrdinalIgnoreCase);

    public static bool HasPrefix(this string name, string prefix) =>
        name.StartsWith(prefix, StringComparison.OrdinalIgnoreCase);
}
