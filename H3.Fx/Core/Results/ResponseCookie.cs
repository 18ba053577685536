using Microsoft.Net.Http.Headers;
using SameSiteMode = Microsoft.AspNetCore.Http.SameSiteMode;

namespace H3.Fx;

/// <summary>
/// A cookie to set. By default it covers the whole site, is hidden from scripts, is SameSite=Lax, and is Secure
/// when the request came over HTTPS.
/// </summary>
/// <param name="Name">The name: an HTTP token.</param>
/// <param name="Value">Any text. It is percent-encoded on the wire, and <see cref="Event.Cookies"/> decodes it.</param>
public sealed record ResponseCookie(string Name, string Value)
{
    private const int MaxBytes = 4096;

    /// <summary>The name: an HTTP token.</summary>
    public string Name { get; } = HttpText.RequireToken(Name, "cookie name");

    /// <summary>Any text.</summary>
    public string Value { get; init; } = Value ?? throw new ArgumentNullException(nameof(Value));

    /// <summary>The path under which the browser sends the cookie.</summary>
    public string Path { get; init; } = "/";

    /// <summary>The domain whose subdomains share the cookie, or null for this host alone.</summary>
    public string? Domain { get; init; }

    /// <summary>How long the cookie lives.</summary>
    public TimeSpan? MaxAge { get; init; }

    /// <summary>When the cookie ends.</summary>
    public DateTimeOffset? Expires { get; init; }

    /// <summary>Whether scripts are kept from reading the cookie.</summary>
    public bool HttpOnly { get; init; } = true;

    /// <summary>Whether it travels over HTTPS only. Null means: on HTTPS, and wherever browsers demand it.</summary>
    public bool? Secure { get; init; }

    /// <summary>Whether requests from other sites carry the cookie.</summary>
    public SameSiteMode SameSite { get; init; } = SameSiteMode.Lax;

    /// <summary>Whether the browser keeps a separate copy for each top-level site.</summary>
    public bool Partitioned { get; init; }

    private bool BrowsersDemandSecure =>
        SameSite == SameSiteMode.None
        || Partitioned
        || Name.StartsWith("__Secure-", StringComparison.OrdinalIgnoreCase)
        || Name.StartsWith("__Host-", StringComparison.OrdinalIgnoreCase);

    internal bool Replaces(ResponseCookie other) =>
        Name == other.Name
        && Path == other.Path
        && string.Equals(Domain?.TrimStart('.'), other.Domain?.TrimStart('.'), StringComparison.OrdinalIgnoreCase);

    internal ResponseCookie RequireFit() => Name.Length + Uri.EscapeDataString(Value).Length is > MaxBytes and var size
        ? throw new ArgumentException(
            $"The cookie '{Name}' has {size} bytes once encoded, and browsers drop any above {MaxBytes}.")
        : this;

    internal string ToHeader(bool isHttps)
    {
        var header = new SetCookieHeaderValue(Name, Uri.EscapeDataString(Value))
        {
            Path = Attribute(Path),
            Domain = Domain is null ? null : Attribute(Domain),
            MaxAge = MaxAge,
            Expires = Expires,
            HttpOnly = HttpOnly,
            Secure = Secure ?? (isHttps || BrowsersDemandSecure),
            SameSite = (Microsoft.Net.Http.Headers.SameSiteMode)SameSite,
        };
        return Partitioned ? $"{header}; partitioned" : header.ToString();
    }

    private static string Attribute(string text) => HttpText.Url(text).Replace(";", "%3B", StringComparison.Ordinal);
}
