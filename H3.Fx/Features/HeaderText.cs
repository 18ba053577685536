using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>Text within a header's value. Setting the header encodes whatever is not printable ASCII.</summary>
internal static class HeaderText
{
    public static string Quoted(string text) =>
        HeaderUtilities.EscapeAsQuotedString(Escape(text, char.IsControl)).ToString();

    public static DateTimeOffset? Date(string? text) =>
        text is not null && HeaderUtilities.TryParseDate(text, out var date) ? date : null;

    public static string Escape(string text, Func<char, bool> needsEscape) =>
        string.Concat(text.Select(c => needsEscape(c) ? Uri.EscapeDataString($"{c}") : $"{c}"));

    public static string RequireToken(string text, string role) =>
        NameValueHeaderValue.TryParse(text, out var parsed) && parsed.Name == text
            ? text
            : throw new ArgumentException($"'{Escape(text ?? "", char.IsControl)}' is not a valid {role}.");
}
