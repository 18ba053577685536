using System.Buffers;
using System.Runtime.CompilerServices;
using System.Text;

namespace H3.Fx;

/// <summary>Makes any text safe to stand on one line of a protocol.</summary>
internal static class HttpText
{
    private static readonly SearchValues<char> TokenChars =
        SearchValues.Create("!#$%&'*+-.^_`|~0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz");

    public static string RequireToken(
        string text, string role, [CallerArgumentExpression(nameof(text))] string? parameter = null) =>
        text is [_, ..] && !text.AsSpan().ContainsAnyExcept(TokenChars)
            ? text
            : throw new ArgumentException($"'{OneLine(text ?? "")}' is not a valid {role}.", parameter);

    public static string HeaderValue(string text) =>
        text.AsSpan().ContainsAnyExceptInRange(' ', '~') ? Escape(text, c => c.Value is < ' ' or > '~') : text;

    public static string Url(string text) => Escape(text, c => c.Value is <= ' ' or > '~');

    /// <summary>Percent-encodes control characters and leaves every script readable.</summary>
    public static string OneLine(string text) =>
        text.AsSpan().ContainsAnyInRange('\0', '\x1f') ? Escape(text, c => c.Value < ' ') : text;

    public static string? ReasonPhrase(string? text) =>
        string.Concat((text ?? "").Where(c => c is >= ' ' and <= '~')).Trim() is [_, ..] phrase ? phrase : null;

    public static string Escape(string text, Func<Rune, bool> needsEscape)
    {
        var escaped = new StringBuilder(text.Length);
        foreach (var rune in text.EnumerateRunes())
        {
            escaped.Append(needsEscape(rune) ? Uri.EscapeDataString(rune.ToString()) : rune.ToString());
        }

        return escaped.ToString();
    }
}
