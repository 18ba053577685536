using Microsoft.AspNetCore.Http;

namespace H3.Fx;

internal static class MethodSet
{
    /// <summary>The method of a route that answers every method.</summary>
    public const string Any = "*";

    public static string Normalise(string method) =>
        HttpMethods.GetCanonicalizedValue(HttpText.RequireToken(method, "HTTP method").ToUpperInvariant());

    /// <summary>The methods for an Allow header: sorted, and with HEAD wherever there is GET.</summary>
    public static IReadOnlyList<string> Allowing(IEnumerable<string> methods) =>
    [
        .. methods
            .Select(Normalise)
            .SelectMany(method => method == HttpMethods.Get ? [method, HttpMethods.Head] : new[] { method })
            .Distinct()
            .Order(StringComparer.Ordinal),
    ];
}
