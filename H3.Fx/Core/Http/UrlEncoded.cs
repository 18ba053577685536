using System.Text;
using System.Web;

namespace H3.Fx;

/// <summary>
/// The WHATWG URL standard's application/x-www-form-urlencoded parser. ASP.NET's own loses the order of the
/// fields and the case of their names.
/// </summary>
internal static class UrlEncoded
{
    /// <param name="text">The fields.</param>
    /// <param name="escapes">The charset of the percent-encoded bytes, if not UTF-8.</param>
    /// <param name="maxFields">How many fields there may be.</param>
    public static Fields Parse(string text, Encoding? escapes = null, int maxFields = int.MaxValue)
    {
        var fields = new List<KeyValuePair<string, string>>();
        foreach (var range in text.AsSpan().Split('&'))
        {
            var field = text.AsSpan(range);
            var end = field.IndexOf('=') is >= 0 and var sign ? sign : field.Length;
            if (!field.IsEmpty)
            {
                fields.Add(fields.Count < maxFields
                    ? new(Decode(field[..end], escapes), Decode(field[Math.Min(end + 1, field.Length)..], escapes))
                    : throw TooManyFields(maxFields));
            }
        }

        return new(fields);
    }

    public static HttpException TooManyFields(int limit) =>
        new(413, FormattableString.Invariant($"The form has more than the limit of {limit:N0} fields."));

    // The standard has no %uXXXX escapes, which HttpUtility would decode.
    private static string Decode(ReadOnlySpan<char> text, Encoding? escapes) => text.ContainsAny('%', '+')
        ? HttpUtility.UrlDecode(text.ToString().Replace("%u", "%25u"), escapes ?? Encoding.UTF8)
        : text.ToString();
}
