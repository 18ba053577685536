namespace H3.Fx.Proxy;

/// <summary>Edits a Set-Cookie line as text, since a parser would lose whatever it rejects.</summary>
internal static class CookieRewriter
{
    public static string Rewrite(string line, ProxyOptions options)
    {
        var parts = line.Split(';');
        var attributes = parts.Skip(1).Select(part => Attribute(part, options)).OfType<string>();
        return string.Join(';', attributes.Prepend(parts[0]));
    }

    private static string? Attribute(string attribute, ProxyOptions options)
    {
        if (attribute.Split('=', 2, StringSplitOptions.TrimEntries) is not [var name, var value])
        {
            return attribute;
        }

        var rewrite = name.ToLowerInvariant() switch
        {
            "domain" => options.RewriteCookieDomain,
            "path" => options.RewriteCookiePath,
            _ => null,
        };
        return rewrite is null ? attribute
            : rewrite(value) is { } changed ? $" {name}={changed.Replace(";", "%3B", StringComparison.Ordinal)}"
            : null;
    }
}
