using System.Net;

namespace H3.Fx;

/// <summary>
/// The WHATWG URL standard's application/x-www-form-urlencoded parser. ASP.NET's own loses the order of the
/// fields and the case of their names.
/// </summary>
internal static class UrlEncoded
{
    public static Fields Parse(string text) => new(text.Split('&', StringSplitOptions.RemoveEmptyEntries).Select(Field));

    private static KeyValuePair<string, string> Field(string text) => text.IndexOf('=') switch
    {
        < 0 => new(WebUtility.UrlDecode(text), ""),
        var at => new(WebUtility.UrlDecode(text[..at]), WebUtility.UrlDecode(text[(at + 1)..])),
    };
}
