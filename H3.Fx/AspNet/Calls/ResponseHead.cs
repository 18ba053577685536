using System.Text;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.AspNetCore.OutputCaching;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>Writes a result's status line, headers and cookies.</summary>
internal static class ResponseHead
{
    public const string EventsCaching = "no-cache, no-transform";

    private static readonly string[] Policies =
        [HeaderNames.ContentSecurityPolicy, HeaderNames.ContentSecurityPolicyReportOnly];

    public static void Write(HttpContext http, Exchange exchange, Result result, long? length)
    {
        // By the indexer: HttpResponse finds the feature by a generic virtual call, which shows in profiles.
        var response = (IHttpResponseFeature)http.Features[typeof(IHttpResponseFeature)]!;
        var headers = response.Headers;
        response.StatusCode = result.Status;
        if (result.BodyType is [_, ..] type && !result.ForbidsBody)
        {
            headers.ContentType = type;
        }

        if (result is Result.Redirect redirect)
        {
            headers.Location = redirect.Location;
        }
        else if (result is Result.Iterable { MayBeSniffed: false })
        {
            // Otherwise a browser holds text back until it has enough to guess the type from.
            headers.XContentTypeOptions = "nosniff";
        }
        else if (result is Result.EventStream)
        {
            headers.CacheControl = EventsCaching;
            headers["X-Accel-Buffering"] = "no";
        }

        if (!result.IsBare || exchange.IsPrivate || result.Status == StatusCodes.Status304NotModified)
        {
            WriteAdditions(http, exchange, result);
        }

        headers.ContentLength = result.ForbidsBody ? null : length;
    }

    /// <summary>
    /// What handlers and middleware put on the result. It overrides defaults and outer ASP.NET middleware.
    /// </summary>
    public static void WriteAdditions(HttpContext http, Exchange exchange, Result result)
    {
        if (result.Reason is { } reason)
        {
            http.Features.GetRequiredFeature<IHttpResponseFeature>().ReasonPhrase = reason;
        }

        WriteAdditions(http.Response.Headers, exchange, result, !result.Cookies.IsEmpty && http.Request.IsHttps);
        if (exchange.IsPrivate)
        {
            KeepFromOutputCache(http);
        }

        // A 304's headers replace those of the page that the client holds, whose scripts have the old nonce.
        foreach (var name in http.Response.StatusCode == StatusCodes.Status304NotModified ? Policies : [])
        {
            _ = http.Response.Headers[name].ToString().Contains("'nonce-", StringComparison.OrdinalIgnoreCase)
                && http.Response.Headers.Remove(name);
        }
    }

    public static void WriteAdditions(IHeaderDictionary headers, Exchange exchange, Result result, bool isHttps)
    {
        WriteHeaders(headers, exchange, result.Headers);
        foreach (var cookie in result.Cookies)
        {
            headers.Append(HeaderNames.SetCookie, cookie.ToHeader(isHttps));
        }

        if (exchange.IsPrivate)
        {
            headers.CacheControl = Private(headers.CacheControl);
        }
    }

    public static void WriteHeaders(IHeaderDictionary target, Exchange exchange, ResponseHeaders headers)
    {
        foreach (var (name, _) in headers.Pairs)
        {
            if (!ResponseHeaders.IsCumulative(name))
            {
                target.Remove(name);
            }
        }

        foreach (var (name, value) in headers.Pairs)
        {
            target.Append(name, Ascii.IsValid(value) ? value : Raw(value, exchange.Host.HeaderEncoding(name)));
        }
    }

    /// <summary>ASP.NET Core's output cache does not read Cache-Control, so it has to be told.</summary>
    public static void KeepFromOutputCache(HttpContext http) =>
        http.Features.Get<IOutputCacheFeature>()?.Context.AllowCacheStorage = false;

    public static string Private(string? cacheControl) => string.Join(", ", (cacheControl ?? "")
        .Split(',', StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries)
        .Where(directive => directive.Split('=')[0].ToLowerInvariant() is not ("public" or "private" or "s-maxage"))
        .Prepend("private"));

    // Each character of the value stands for a byte.
    private static string Raw(string value, Encoding? encoding) =>
        encoding?.GetString(Encoding.Latin1.GetBytes(value))
            ?? string.Concat(value.Select(c => char.IsAscii(c) ? $"{c}" : $"%{(int)c:X2}"));
}
